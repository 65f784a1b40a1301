import struct
import zipfile

import openpyxl
import pytest

from calibration.data.checkups.reading import ReadOptions, read_checkups
from cell_params.errors import InputError

ROWS = [["days", "Capacity fade (%)"], [0, 0], [30, 2.5]]


def ods(path, rows):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<a><table:table table:name="A">{body}</table:table></a>')


def xls(path, rows):
    """One sheet of BIFF8 records, as the only stream of a compound file."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def cell(row, column, value):
        place = struct.pack("<HHH", row, column, 0)
        if isinstance(value, str):
            return record(0x204, place + struct.pack("<HB", len(value), 0) + value.encode())
        return record(0x203, place + struct.pack("<d", value))

    def part(kind, body):
        return record(0x809, struct.pack("<HH12x", 0x600, kind)) + body + record(0x0A)

    def entry(name, kind, child, start, size):
        label = f"{name}\0".encode("utf-16-le")
        return struct.pack(
            "<64sHBBiii36xiQ", label, len(label), kind, 1, -1, -1, child, start, size
        )

    cells = b"".join(cell(r, c, v) for r, row in enumerate(rows) for c, v in enumerate(row))
    stream = part(5, record(0x85, struct.pack("<IHBB", 37, 0, 1, 0) + b"A")) + part(0x10, cells)
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x8i109i", 62, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0, *[-1] * 108
    )
    chain = struct.pack("<128i", -3, -2, *range(3, 10), -2, *[-1] * 118)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    path.write_bytes(header + chain + folder.ljust(512, b"\0") + stream.ljust(4096, b"\0"))


@pytest.mark.parametrize("write", [ods, xls])
def test_older_and_open_workbooks(tmp_path, write):
    path = tmp_path / "table"
    write(path, ROWS)
    assert read_checkups(path).frame.soh.tolist() == [1, 0.975]

    write(path, [*ROWS[:2], [30, 0.025]])  # as 2.5 % is stored, if it is shown with its sign
    with pytest.raises(InputError, match="capacity_loss:fraction"):
        read_checkups(path)
    told = ReadOptions(columns={"Capacity fade (%)": "capacity_loss:fraction"})
    assert read_checkups(path, options=told).frame.soh.tolist() == [1, 0.975]

    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match="cut off"):
        read_checkups(path)


def test_a_stray_value_in_the_far_corner_is_refused_before_the_sheet_is_filled(tmp_path):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "table.xlsx")
    with pytest.raises(InputError, match="limit"):
        read_checkups(tmp_path / "table.xlsx")
