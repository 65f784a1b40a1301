"""The cyclers' own files. `benchmarks/cyclers.py` checks real ones against their counters."""

import struct
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from calibration.data.cyclers import native
from calibration.data.cyclers.reading import read_export
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError

JET = b"\0\1\0\0Standard Jet DB\0"


@pytest.fixture(scope="module")
def log(cycler):
    return cycler(interval_s=300).test(2.0).log()


def assert_same(read, log):
    np.testing.assert_allclose(read.time_s, log.t, atol=2e-3)
    np.testing.assert_allclose(read.current_a, -log.i, atol=1e-6)
    np.testing.assert_allclose(read.voltage_v, log.v, atol=1e-4)


def mpr(log, version=2, unknown=(999,)):
    def module(name, body):
        sizes = (2**32 - 1, len(body), 0, version) if version >= 10 else (len(body), version)
        return struct.pack(f"<6s10s25x{len(sizes)}I8x", b"MODULE", name.ljust(10), *sizes) + body

    numbers = [1, 2, 4, *unknown[:1], 6, *unknown[1:], 8]
    head = struct.pack("<IH" if version >= 10 else "<IB", len(log), len(numbers))
    head += struct.pack(f"<{len(numbers)}H", *numbers)
    layout = struct.Struct(f"<xd{2 * len(unknown[:1])}xf{2 * len(unknown[1:])}xf")
    records = b"".join(layout.pack(row.t, row.v, 1e3 * row.i) for row in log.itertuples())
    data = head.ljust({3: 406, 11: 1007}.get(version, 405), b"\0") + records
    start = bytes(585) + struct.pack("<d", 45376.5)
    magic = b"BIO-LOGIC MODULAR FILE\x1a".ljust(52)
    return magic + module(b"VMP data", data) + module(b"VMP LOG", start)


@pytest.mark.parametrize("version", [2, 3, 11])
@pytest.mark.parametrize("unknown", [(), (999,)])
def test_biologic(log, tmp_path, version, unknown):
    (tmp_path / "a.mpr").write_bytes(mpr(log, version, unknown))
    read = read_export(tmp_path / "a.mpr")
    assert_same(read, log)
    assert read.starts == pytest.approx([pd.Timestamp("2024-03-25 12:00Z").timestamp()], abs=1)


def test_biologic_files_that_cannot_be_trusted(log, tmp_path):
    for content, message in (
        (mpr(log)[:1500], "cut off.*ends inside"),
        (mpr(log, version=7), "version 7"),
        (mpr(log, unknown=(998, 999)), "no voltage column"),
    ):
        (tmp_path / "a.mpr").write_bytes(content)
        with pytest.raises(InputError, match=message):
            read_export(tmp_path / "a.mpr")


def nda(log, version=29):
    """Neware's records of 86 bytes, with the current in its range of 6 A."""
    step_s = log.t - log.step.map(log.groupby("step").t.last().shift(fill_value=0))
    records = [
        struct.pack(
            "<BxIIHBBQii40xH5Bxi4x",
            *(0x55, row.Index + 1, 0, row.step + 1, {1: 1, -1: 2, 0: 4}[np.sign(row.i)], row.step),
            *(round(1e3 * step_s[row.Index]), round(1e4 * row.v), round(1e4 * row.i)),
            *(*row.date.timetuple()[:6], 6000),
        )
        for row in log.itertuples()
    ]
    return (b"NEWARE20240325" + bytes([version])).ljust(4096, b"\0") + b"".join(records)


def test_neware(log, tmp_path):
    pytest.importorskip("fastnda")
    (tmp_path / "a.nda").write_bytes(nda(log))
    assert_same(read_export(tmp_path / "a.nda"), log)
    (tmp_path / "b.nda").write_bytes(nda(log, version=200))
    with pytest.raises(InputError, match="unknown version"):
        read_export(tmp_path / "b.nda")


@pytest.mark.parametrize(
    ("name", "library", "content"),
    [
        ("a.nda", "fastnda", b"NEWARE" + bytes(2000)),
        ("a.ndax", "fastnda", b"PK\3\4"),
        ("a.res", "access_parser", JET + bytes(5000)),
    ],
    ids=["nda", "ndax", "res"],
)
def test_a_damaged_file_and_a_missing_extra(tmp_path, monkeypatch, name, library, content):
    pytest.importorskip(library)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match="cut off, damaged or of an unknown version"):
        read_export(tmp_path / name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=r"p2d-ageing\[cyclers\]"):
        read_export(tmp_path / name)


def test_one_of_an_arbin_databases_tests_is_chosen(log, tmp_path, monkeypatch):
    columns = {"Data_Point": log.index, "Test_Time": log.t, "Current": log.i, "Voltage": log.v}
    one = pd.DataFrame(dict.fromkeys(native.ARBIN, 0.0) | columns)[::-1]
    records = pd.concat([one.assign(Test_ID=1, Current=0.0), one.assign(Test_ID=2)])
    sensors = records[["Test_ID", "Data_Point"]].assign(Data_Type=1, X=20.0 + records.Test_ID)
    tables = {"Channel_Normal_Table": records, "Auxiliary_Table": sensors}
    header = SimpleNamespace(number_of_rows=len(records))
    database = SimpleNamespace(
        parse_table=lambda name: tables[name].to_dict("list"),
        get_table=lambda name: SimpleNamespace(table_header=header),
    )
    monkeypatch.setattr(native, "access_parser", SimpleNamespace(AccessParser=lambda _: database))
    path = tmp_path / "a.res"
    path.write_bytes(JET)
    with pytest.raises(InputError, match="tests 1, 2"):
        read_export(path)
    read = read_export(path, ReadOptions(sheet="2"))
    assert_same(read, log)
    assert set(read.temperature_c) == {22}
    header.number_of_rows += 1
    with pytest.raises(InputError, match="cut off"):
        read_export(path, ReadOptions(sheet="2"))
