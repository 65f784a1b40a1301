"""CSV, xlsx and Parquet files, and DataFrames, as plain rows of fields. Nothing is evaluated."""

import csv
import datetime as dt
import io
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.tables import limits
from calibration.tables.fields import Field, Percentage, is_number, tidy
from calibration.tables.limits import check_limit
from calibration.tables.options import ReadOptions
from calibration.tables.text import decode, read_bytes
from cell_params.errors import InputError, unknown

DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls or password-protected workbook",
    b"\x1f\x8b": "a compressed file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"%PDF": "a PDF",
    **{bytes([0x80, protocol]): "a pickle, which is never opened" for protocol in range(2, 6)},
}
SAVE_AS = "Save the table as CSV, xlsx or Parquet."


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, each with the number that the user's editor gives it."""

    name: str
    form: str
    rows: list[list[Field]]
    lines: list[int]
    delimiter: str = ""
    sheet: str = ""


def read_grids(path: Path, options: ReadOptions, max_rows: int = limits.MAX_ROWS) -> list[Grid]:
    """A grid for each sheet. The content decides the format, since extensions are often wrong."""
    data = read_bytes(path)
    for magic, kind in OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path.name} is {kind}. {SAVE_AS}")
    if not data.startswith((b"PK\x03\x04", b"PAR1")):
        return [_delimited(data, path.name, options, max_rows)]
    is_parquet = data.startswith(b"PAR1")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions we never read
            if is_parquet:
                return [_parquet(data, path.name, max_rows)]
            return _workbook(data, path.name, options.sheet, max_rows)
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        kind = "Parquet file" if is_parquet else "xlsx workbook"
        raise InputError(f"{path.name} is not a readable {kind} ({error}). {SAVE_AS}") from None


def frame_grid(frame: pd.DataFrame, name: str, max_rows: int, form: str = "DataFrame") -> Grid:
    """The header is row 0, and the data count from 1."""
    _check_shape(name, len(frame), len(frame.columns), max_rows)
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame]
    columns = [
        # Widening a float32 would turn 0.1 into 0.10000000149.
        map(_field, column.astype(str).astype(float) if column.dtype == "float32" else column)
        for _, column in frame.items()
    ]
    rows = [list(map(_field, header)), *map(list, zip(*columns, strict=True))]
    return Grid(name, form, *_collect(name, enumerate(rows), max_rows))


def _check_shape(name: str, rows: int, columns: int, max_rows: int) -> None:
    check_limit(name, rows, max_rows, "rows")
    check_limit(name, columns, limits.MAX_COLUMNS, "columns")
    check_limit(name, rows * columns, limits.MAX_FIELDS, "fields")


def _collect(
    name: str, numbered: Iterable[tuple[int, list[Field]]], max_rows: int
) -> tuple[list[list[Field]], list[int]]:
    rows: list[list[Field]] = []
    lines = []
    width = 0
    for line, row in numbered:
        if row.count("") < len(row):
            while len(row) > limits.MAX_COLUMNS and row[-1] == "":
                row.pop()
            if len(row) > width or len(rows) > max_rows or len(rows) * width > limits.MAX_FIELDS:
                width = max(width, len(row))
                _check_shape(name, len(rows), width, max_rows)
            rows.append(row)
            lines.append(line)
    return rows, lines


def _field(value: Any) -> Field:
    if isinstance(value, str):
        return tidy(value)
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, float | numbers.Real | Decimal):
        return int(value) if isinstance(value, int) and abs(value) < 2**63 else float(value)
    if isinstance(value, dt.timedelta):
        return f"{round(value.total_seconds() * 1e6)}e-6 s"
    return tidy(str(value))


def _delimited(data: bytes, name: str, options: ReadOptions, max_rows: int) -> Grid:
    text, encoding = decode(data, name, options.encoding)
    check_limit(name, text.count("\n") - 1, limits.MAX_ROWS, "rows")
    declared = re.match(r'"?sep=([^"\n])', text, flags=re.IGNORECASE)
    delimiter = options.delimiter or (declared[1] if declared else _likeliest_delimiter(text))
    check_limit(name, text.count(delimiter), limits.MAX_FIELDS, "fields")
    form = f"{encoding} text separated by {DELIMITERS.get(delimiter, repr(delimiter))}"
    return Grid(name, form, *_collect(name, _records(text, delimiter, name), max_rows), delimiter)


def _split(text: str, delimiter: str) -> Any:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _records(text: str, delimiter: str, name: str) -> Iterator[tuple[int, list[Field]]]:
    reader = _split(text, delimiter)
    line, width = 1, 2
    advice = 'Look for a quote (") that is never closed.'
    try:
        for row in reader:
            if reader.line_num > line and any(
                part.count(delimiter) >= width - 1 and re.search(rf"{re.escape(delimiter)}\d", part)
                for field in row
                for part in field.split("\n")[1:]
            ):
                raise InputError(f"{name} row {line} has other rows inside one field. {advice}")
            yield line, list(map(tidy, row))
            line, width = reader.line_num + 1, max(width, len(row))
    except csv.Error as error:
        raise InputError(f"{name} row {line} is not part of a table ({error}). {advice}") from None


def _likeliest_delimiter(text: str) -> str:
    """The one that sets most numbers free."""
    head = text[:100_000]

    def numbers_freed(delimiter: str) -> int:
        rows = [row for row in _split(head[:30_000], delimiter) if len(row) > 1][:150]
        # One column of decimal commas splits too, but its header does not.
        if not any(re.search(r"[^\W\d]", field) for row in rows for field in row):
            return 0
        return sum(is_number(field.strip()) for row in rows for field in row) + 1

    scores = {delimiter: numbers_freed(delimiter) for delimiter in ";\t,|"}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best] <= 1 and len(re.findall(r"\d[ \t]+[-+.]?\d", head)) > head.count("\n") / 2:
        return " "
    return best


def _workbook(data: bytes, name: str, wanted: str | None, max_rows: int) -> list[Grid]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_limit(name, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if wanted not in (None, "*"):
        sheets = [sheet for sheet in book.worksheets if sheet.title.lower() == str(wanted).lower()]
        if not sheets:
            raise InputError(f"{name}: {unknown('sheet', str(wanted), book.sheetnames)}")
    grids = []
    for sheet in sheets:
        where = f"{name} sheet '{sheet.title}'" if len(book.worksheets) > 1 else name
        rows, lines = _collect(where, _sheet_rows(sheet, where), max_rows)
        grids.append(Grid(where, "xlsx workbook", rows, lines, sheet=sheet.title))
    return grids


def _sheet_rows(sheet: Any, name: str) -> Iterator[tuple[int, list[Field]]]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    fields = 0
    for line, cells in enumerate(sheet.iter_rows(), start=1):
        fields += len(cells)
        check_limit(name, line, limits.MAX_ROWS, "rows")
        check_limit(name, fields, limits.MAX_FIELDS, "fields")
        yield line, list(map(_sheet_field, cells))


def _sheet_field(cell: Any) -> Field:
    field = _field(cell.value)
    # A quoted or escaped % in a format is decoration, and does not scale what is shown.
    if not isinstance(field, str) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return Percentage(field)
    return field


def _parquet(data: bytes, name: str, max_rows: int) -> Grid:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(data))
    about = file.metadata
    _check_shape(name, about.num_rows, about.num_columns, max_rows)
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    unpacked = sum(group.total_byte_size for group in groups)
    check_limit(name, unpacked, limits.MAX_UNPACKED_BYTES, "bytes when unpacked")
    frame = file.read(use_threads=False).to_pandas(ignore_metadata=True, use_threads=False)
    return frame_grid(
        frame.drop(columns="__index_level_0__", errors="ignore"), name, max_rows, "Parquet"
    )
