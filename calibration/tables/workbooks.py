"""The sheets of xlsx, xls and ods workbooks, as grids. Nothing is evaluated."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from calibration.tables.fields import Percentage
from calibration.tables.grids import FrameBlock, Grid
from calibration.tables.limits import MAX_CHECKUPS, MAX_COLUMNS, Limits, check_limit
from cell_params.errors import InputError, unknown
from cell_params.lazy import lazy_imports

with lazy_imports():
    import openpyxl
    import python_calamine

XLS, ODS = UNFORMATTED = ("xls workbook", "ods workbook")
PERCENT_FORMAT = re.compile(rb'(?s)cellXfs.*numFmtId="(?:9|10)".*cellXfs>|formatCode="[^"]*%')
# A value in column AAA or beyond, or in row 100,000 or below.
FAR_CELL = re.compile(rb'c r="(?=[A-Z]{3}|[A-Z]+[0-9]{6})([A-Z]+)([0-9]+)"[^>/]*>')


def workbook_grids(data: bytes, name: str, wanted: str | None, limits: Limits) -> list[Grid]:
    """The visible sheets, or the one that is `wanted`."""
    form, has_percentages = XLS, False
    if data.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(archive, name, limits)
            members = archive.namelist()
            form = ODS if "content.xml" in members else "xlsx workbook"
            styles = archive.read("xl/styles.xml") if "xl/styles.xml" in members else b""
            has_percentages = bool(PERCENT_FORMAT.search(styles))
    book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = [s for s in book.sheets_metadata if s.typ == python_calamine.SheetTypeEnum.WorkSheet]
    titles = [s.name for s in sheets if s.visible == python_calamine.SheetVisibleEnum.Visible]
    if wanted not in (None, "*"):
        titles = [s.name for s in sheets if s.name.lower() == str(wanted).lower()]
        if not titles:
            raise InputError(f"{name}: {unknown('sheet', str(wanted), book.sheet_names)}")
    grids = []
    for title in titles:
        where = f"{name} sheet '{title}'" if len(sheets) > 1 else name
        sheet = book.get_sheet_by_name(title)
        height, width = (last + 1 for last in sheet.end or (-1, -1))
        _check_shape(where, height, width, limits)
        rows = sheet.to_python(skip_empty_area=False)
        if has_percentages and height <= MAX_CHECKUPS:  # a longer one is a log, which has none
            _mark_percentages(rows, data, title)
        block = FrameBlock.of(pd.DataFrame(rows, dtype=object), 1)
        check_limit(where, len(block.lines) - 1, limits.rows, "rows")
        grids.append(Grid(where, form, block, sheet=title))
    return grids


def _check_shape(name: str, height: int, width: int, limits: Limits) -> None:
    check_limit(name, width, MAX_COLUMNS, "columns")
    check_limit(name, height * width, limits.block_fields, "fields")


def _check_size(archive: zipfile.ZipFile, name: str, limits: Limits) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(name, unpacked, limits.unpacked_bytes, "bytes when unpacked")
    # The library fills the whole rectangle, so one stray value in a far corner would end the run.
    for member in archive.namelist():
        if member.startswith("xl/worksheets/"):
            height = width = 0
            for cell in FAR_CELL.finditer(archive.read(member)):
                height, width = max(height, int(cell[2])), max(width, 26 ** (len(cell[1]) - 1))
            _check_shape(name, height, width, limits)


def _mark_percentages(rows: list[list[Any]], data: bytes, title: str) -> None:
    """Only the slower library tells how a number is shown."""
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    book[title].reset_dimensions()  # some programs state a wrong size
    for row, cells in zip(rows, book[title].iter_rows(), strict=False):
        for at, (value, cell) in enumerate(zip(row, cells, strict=False)):
            # A quoted or escaped % in a format is decoration, and does not scale what is shown.
            if type(value) in (int, float) and "%" in re.sub(
                r'"[^"]*"|\\.', "", cell.number_format or ""
            ):
                row[at] = Percentage(value)
