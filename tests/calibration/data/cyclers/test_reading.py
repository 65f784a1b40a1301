import contextlib
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.data.cyclers import logs, record
from calibration.data.cyclers.extraction import Settings, extract_checkups
from calibration.data.cyclers.reading import read_export
from calibration.data.cyclers.record import DAY_S, join
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError


@pytest.fixture(scope="module")
def log(cycler):
    return cycler(interval_s=300).test(2.0).test(1.9).log()


def assert_same(read, log):
    np.testing.assert_allclose(read.time_s, log.t, atol=2e-3)
    np.testing.assert_allclose(read.current_a, -log.i, atol=1e-9)
    np.testing.assert_allclose(read.voltage_v, log.v, atol=1e-9)


def plain(folder, log, header="Time (s),Current (A),Voltage (V)"):
    path = folder / "log.csv"
    path.write_text(header + "\n" + log[["t", "i", "v"]].to_csv(index=False, header=False))
    return path


@settings(max_examples=4)
@given(capacity_ah=st.floats(0.5, 3), size_a=st.floats(0.3, 4), bottom=st.floats(0, 0.8))
def test_every_format_reads_back_the_same(cycler, save, vendor, capacity_ah, size_a, bottom):
    log = cycler(interval_s=200).test(capacity_ah).cycles(1, bottom, size_a).log()
    path = save(log, vendor)
    before = path.read_bytes()
    read = read_export(path)
    assert_same(read, log)
    assert read.starts == pytest.approx([pd.Timestamp("2024-03-25 10:00Z").timestamp()], abs=1)
    assert not (read.temperature_c < 0).any()
    assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)


def test_blocks_join_up(log, save, vendor, monkeypatch):
    monkeypatch.setattr(logs, "LIMITS", logs.LIMITS._replace(block_bytes=1500))
    assert_same(read_export(save(log, vendor)), log)


def test_workbook(log, save):
    read = read_export(save(log, "arbin.xlsx"))
    assert_same(read, log)
    assert len(read.starts) == 1


@pytest.mark.parametrize("sign", [1, -1])
def test_voltage_settles_the_sign_of_an_unknown_file(log, tmp_path, sign):
    assert_same(read_export(plain(tmp_path, log.assign(i=sign * log.i))), log)


def test_a_given_sign_is_obeyed(log, tmp_path):
    read = read_export(plain(tmp_path, log), ReadOptions(discharge_sign="positive"))
    assert_same(read, log.assign(i=-log.i))


def test_an_unsigned_hold_keeps_the_direction_before_it(log, save):
    rows = log.index[log.step == 3][-4:]
    held = log.copy()
    held.loc[rows, ["i", "v", "step"]] = [
        (-a, log.v[rows[0] - 1], 99) for a in (0.8, 0.5, 0.3, 0.1)
    ]
    assert_same(read_export(save(held, "maccor.csv")), held)


def test_columns_can_be_named(log, tmp_path):
    path = plain(tmp_path, log.assign(i=1e3 * log.i), "Time (s),Fluss (mA),Voltage (V)")
    with pytest.raises(InputError, match="--column current="):
        read_export(path)
    with pytest.raises(InputError, match="no voltage column"):
        read_export(path, ReadOptions(columns={"Fluss (mA)": "current", "absent": "voltage"}))
    assert_same(read_export(path, ReadOptions(columns={"Fluss (mA)": "current"})), log)


def test_units_are_not_guessed(log, tmp_path):
    with pytest.raises(InputError, match="is in kA"):
        read_export(
            plain(tmp_path, log, "Time,I (kA),Voltage"), ReadOptions(columns={"I (kA)": "current"})
        )
    with pytest.raises(InputError, match="not one cell's voltage"):
        read_export(plain(tmp_path, log.assign(v=1e3 * log.v), "Time,Current,Voltage"))


def test_unreadable_rows_are_named(log, tmp_path):
    path = plain(tmp_path, log.assign(v=log.v.astype(object).mask(log.index == 20, "OVER")))
    read = read_export(path)
    assert_same(read, log.drop(20))
    assert any(note.endswith("be read: 22.") for note in read.notes)


def test_time_that_runs_back_is_refused_unless_dates_mend_it(log, tmp_path, save):
    restarted = log.assign(t=log.t.where(log.index < 50, log.t - log.t[49]))
    with pytest.raises(InputError, match="row 52: time runs back"):
        read_export(plain(tmp_path, restarted))
    assert_same(read_export(save(restarted)), log)


def test_dates_reveal_a_pause_but_summer_time_is_none(log, save):
    later = (log.step > 4).astype(int)
    paused = read_export(save(log.assign(date=log.date + later * pd.Timedelta(days=3))))
    np.testing.assert_allclose(paused.time_s, log.t + later * 3 * DAY_S, atol=1)  # dates are in s
    assert_same(read_export(save(log.assign(date=log.date + later * pd.Timedelta(hours=1)))), log)


def test_files_are_ordered_by_their_dates(cycler, save, vendor):
    late = read_export(save(cycler().test(1.8).log("2024-04-24 10:00"), vendor))
    early = read_export(save(cycler().test(2.0).log("2024-03-25 10:00"), vendor))
    table = extract_checkups(join([late, early]), Settings()).table
    assert list(table.soh) == pytest.approx([1, 0.9])
    assert table.days[1] == pytest.approx(30 - 0.4 / 24, abs=1e-4)


def test_ambiguous_dates_need_an_order(cycler, save):
    paths = [save(cycler().test(2.0).log(day)) for day in ("2024-03-04", "2024-03-06")]
    with pytest.raises(InputError, match="--dates"):
        join([read_export(path) for path in paths])
    for order, days in (("mdy", 2), ("dmy", 61)):
        joined = join([read_export(path, ReadOptions(date_order=order)) for path in paths])
        assert extract_checkups(joined, Settings()).table.days[1] == pytest.approx(days)


def test_undated_files_need_their_days(log, tmp_path):
    read = read_export(plain(tmp_path, log))
    with pytest.raises(InputError, match=r"--separate.*--start-days"):
        join([read, read])
    assert list(extract_checkups(join([read, read], [0, 9]), Settings()).table.days) == [0, 9]


def test_dead_time_between_steps_passes_no_charge(log, tmp_path):
    step_s = log.t - log.step.map(log.groupby("step").t.last().shift(fill_value=0))
    columns = {"Test Time (s)": log.t + 20 * log.step, "Step Time (s)": step_s}
    path = tmp_path / "log.csv"
    pd.DataFrame(columns | {"Current (A)": log.i, "Voltage (V)": log.v}).to_csv(path, index=False)
    assert extract_checkups(read_export(path), Settings()).table.capacity_ah[0] == pytest.approx(
        1.9
    )


def test_the_cyclers_counter_exposes_a_rounded_current(log, tmp_path):
    path = tmp_path / "log.csv"
    counter = (-log.i.clip(upper=0) * log.t.diff().fillna(0) / 3.6).groupby(log.step).cumsum()
    for scale, doubted in ((1, False), (0.9, True)):
        columns = {"time/s": log.t, "I/A": log.i, "Ecell/V": log.v}
        pd.DataFrame(columns | {"Q discharge/mA.h": scale * counter}).to_csv(path, index=False)
        notes = extract_checkups(read_export(path), Settings()).notes
        assert any("the cycler counted" in note for note in notes) == doubted


@pytest.mark.parametrize(
    ("limit", "value", "name"),
    [
        ("MAX_ROWS", 50, "arbin.csv"),
        ("rows", 50, "cell.bdf.parquet"),
        ("file_bytes", 1000, "arbin.csv"),
        ("unpacked_bytes", 1000, "arbin.xlsx"),
        ("MAX_YEARS", 1e-4, "arbin.csv"),
        ("MAX_CYCLES", 1, "arbin.csv"),
    ],
)
def test_limits(log, save, monkeypatch, limit, value, name):
    if limit.isupper():
        monkeypatch.setattr(record, limit, value)
    else:
        monkeypatch.setattr(logs, "LIMITS", logs.LIMITS._replace(**{limit: value}))
    with pytest.raises(InputError, match="limit"):
        extract_checkups(read_export(save(log, name)), Settings())


@pytest.mark.parametrize("name", ["log.pkl", "log.csv", "log.mat", "log.parquet", "log.xlsx"])
def test_a_pickle_is_never_loaded(tmp_path, name):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    (tmp_path / name).write_bytes(pickle.dumps(Marker(), protocol=0))
    with pytest.raises(InputError):
        read_export(tmp_path / name)
    assert not (tmp_path / "ran").exists()


@given(
    start=st.sampled_from([b"", b"PAR1", b"\xff\xfe", b"Time,Current,Voltage\n", b"a\n,b\n,,c\n"]),
    content=st.binary(max_size=200) | st.text('0123456789,.;-\n\r" e').map(str.encode),
    suffix=st.sampled_from([".csv", ".xlsx", ".parquet", ".nda"]),
)
def test_arbitrary_bytes_give_only_our_error(tmp_path_factory, start, content, suffix):
    path = tmp_path_factory.mktemp("bytes") / f"log{suffix}"
    path.write_bytes(start + content)
    with pytest.raises(InputError):
        extract_checkups(read_export(path), Settings())


@settings(max_examples=4)
@given(where=st.floats(0, 1), cut=st.integers(0, 300), junk=st.binary(max_size=8))
def test_a_damaged_export_gives_a_table_or_our_error(log, save, vendor, where, cut, junk):
    path = save(log, vendor)
    content = path.read_bytes()
    at = int(where * len(content))
    path.write_bytes(content[:at] + junk + content[at + cut :])
    with contextlib.suppress(InputError):
        assert (extract_checkups(read_export(path), Settings()).table.capacity_ah > 0).all()
