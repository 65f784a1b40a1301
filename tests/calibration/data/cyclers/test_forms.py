"""Logs in the forms that labs save them, and logs whose columns contradict one another."""

import numpy as np
import pandas as pd
import pytest

from calibration.data.cyclers import logs
from calibration.data.cyclers.extraction import Settings, extract_checkups
from calibration.data.cyclers.reading import read_export
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError


@pytest.fixture(scope="module")
def log(cycler):
    log = cycler(interval_s=300).test(2.0).log()
    passed_ah = log.i * log.t.diff().fillna(0) / 3600
    return log.assign(into=passed_ah.clip(lower=0).cumsum(), out=-passed_ah.clip(upper=0).cumsum())


@pytest.fixture
def write(tmp_path, log):
    def write(columns, edit=str, **options):
        usual = {"Current (A)": log.i, "Voltage (V)": log.v}
        frame = pd.DataFrame({k: v for k, v in (usual | columns).items() if v is not None})
        text = frame.to_csv(index=False, lineterminator="\n", **options)
        (tmp_path / "log.csv").write_text(edit(text), encoding="utf-8")
        return tmp_path / "log.csv"

    return write


def capacity_ah(read, **settings):
    (found,) = extract_checkups(read, Settings(**settings)).table.capacity_ah
    return pytest.approx(found, rel=1e-6)


def noted(read, text):
    return any(text in note for note in read.notes)


def unix(log):
    return (log.date - pd.Timestamp(0)).dt.total_seconds()


CLOCKS = {
    "12 hours": lambda log: {"Date": log.date.dt.strftime("%m/%d/%Y %I:%M:%S %p")},
    "dotted": lambda log: {"Date": log.date.dt.strftime("%d.%m.%Y %H.%M.%S")},
    "German": lambda log: {"Datum": log.date.dt.strftime("%d. Mär %Y %H:%M:%S")},
    "apart": lambda log: {"Date": log.date.dt.date, "Time": log.date.dt.time},
    "under time/s": lambda log: {"time/s": log.date.dt.strftime("%m/%d/%Y %H:%M:%S.000")},
    "Unix ms": lambda log: {"timestamp": (1000 * unix(log)).astype(int)},
    "Unix ms as time": lambda log: {"time": (1000 * unix(log)).astype(int)},
    "uptime": lambda log: {"timestamp": log.t},
    "minutes": lambda log: {"time_min": log.t / 60},
    "duration": lambda log: {"Time": pd.to_timedelta(log.t, unit="s").astype(str)},
    "days alone": lambda log: {"Date": (log.date + pd.Timedelta("11h")).dt.date, "Time (s)": log.t},
}


@pytest.mark.parametrize("form", CLOCKS)
def test_clocks(log, write, form, monkeypatch):
    monkeypatch.delattr("pyarrow.compute.strptime")  # on Windows it knows no AM or PM
    read = read_export(write(CLOCKS[form](log)))
    np.testing.assert_allclose(read.time_s - read.time_s[0], log.t - log.t[0], atol=1e-3)


@pytest.mark.parametrize(
    ("edit", "options"),
    [
        (lambda text: text.replace("-", "−"), {}),
        (lambda text: "".join(f'"{line}"\n' for line in text.splitlines()), {}),
        (lambda text: text.replace(",", " , "), {}),
        (lambda text: text.replace("\n", "\n\n# checked\n", 1), {}),
        (lambda text: text[:1500] + "\0" * 512 + text[1530:], {}),
        (str, {"decimal": ","}),
        (str, {"decimal": ",", "sep": ";"}),
        (str, {"sep": " "}),
    ],
)
@pytest.mark.parametrize("block_bytes", [700, 10**6])
def test_text(log, write, edit, options, block_bytes, monkeypatch):
    monkeypatch.setattr(logs, "LIMITS", logs.LIMITS._replace(block_bytes=block_bytes))
    columns = {"t_s": log.t, "current_µA": 1e6 * log.i, "voltage_mV": 1e3 * log.v}
    path = write(columns | {"Current (A)": None, "Voltage (V)": None}, edit, **options)
    assert capacity_ah(read_export(path)) == 2


def test_a_row_of_totals_is_no_record(log, write):
    path = write({"Time (s)": log.t}, lambda text: "," + text.replace("\n", "\n,"))
    path.write_text(path.read_text().removesuffix(",") + "Total,0,400,9e5")
    assert len(read_export(path).time_s) == len(log)


def test_a_title_in_another_script_needs_no_option(log, write):
    path = write({"Time (s)": log.t})
    path.write_bytes("Ячейка 7\n".encode("cp1251") + path.read_bytes())
    assert capacity_ah(read_export(path)) == 2


@pytest.mark.parametrize("headed", [True, False])
def test_records_that_run_over_later_sheets(log, tmp_path, headed):
    frame = pd.DataFrame({"Date": log.date, "Time": log.t / 60, "Current": log.i, "Voltage": log.v})
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        pd.DataFrame({"Test": range(200)}).to_excel(book, sheet_name="Info", index=False)
        frame[:60].to_excel(book, sheet_name="Channel_1", index=False)
        frame[60:].to_excel(book, sheet_name="Channel_2", index=False, header=headed)
        frame[-2:].assign(Cycle=1).to_excel(book, sheet_name="Statistics", index=False)
    np.testing.assert_allclose(read_export(tmp_path / "log.xlsx").time_s, log.t)


@pytest.mark.parametrize(
    "header", ["Surface Temperature / degC", "temperature_t3_celsius", "Temperature T5 / degC"]
)
def test_the_cells_own_temperature_is_preferred(log, write, header):
    others = {"Ambient Temperature / degC": 25, "Temperature T1 / degC": -9999}
    read = read_export(write({"Test Time / s": log.t, **others, header: 31}))
    assert set(read.temperature_c) == {31}


@pytest.mark.parametrize(("header", "unit_s"), [("Time (s)", 1e-3), ("Time", 60), ("t/h", 1)])
def test_dates_settle_the_unit_of_time(log, write, header, unit_s):
    read = read_export(write({"Date": log.date, header: log.t / unit_s}))
    assert capacity_ah(read) == 2
    assert noted(read, "by the dates")


def test_clocks_that_no_unit_reconciles_are_refused(log, write):
    path = write({"Date": log.date, "Time (s)": log.t / 7})
    with pytest.raises(InputError, match="7 times as fast"):
        read_export(path)
    assert capacity_ah(read_export(path, ReadOptions(columns={"Time (s)": "ignore"}))) == 2


@pytest.mark.parametrize(
    ("columns", "unit"),
    [
        ({"Time (s)": 1, "Current": 1e3, "Discharge capacity (Ah)": 1}, "mA,"),
        ({"Time (s)": 1, "Current (A)": 1, "Discharge capacity": 1e3}, "mAh"),
        ({"Time": 1 / 60, "Current (A)": 1, "Capacity (Ah)": 1}, "min"),
        ({"Time (s)": 1, "Current (A)": 1e3, "Discharge capacity (Ah)": 1}, None),
        ({"Time": 1, "Current": 1e3, "Discharge capacity": 1}, None),  # mA, or else ms
    ],
)
def test_counters_settle_an_open_unit_or_stop(log, write, columns, unit):
    values = (np.c_[log.t, log.i, log.out] * list(columns.values())).T
    path = write({"Current (A)": None} | dict(zip(columns, values, strict=True)))
    if unit is None:
        with pytest.raises(InputError, match=r"counts 0\.001 times the charge"):
            read_export(path)
    else:
        assert capacity_ah(read_export(path)) == 2
        assert noted(read_export(path), f"is in {unit}")


def test_counters_that_contradict_the_voltage_are_noted(log, write):
    read = read_export(write({"t/s": log.t, "Q charge/Ah": log.out, "Q discharge/Ah": log.into}))
    assert capacity_ah(read) == 2
    assert noted(read, "by the counters it is the reverse")


@pytest.mark.parametrize("counted", [True, False])
def test_a_charge_whose_voltage_relaxes_is_no_discharge(write, counted):
    time_s = np.arange(0.0, 1200, 20)
    current_a = np.select([time_s < 200, time_s == 200], [6.0, 0], 1)
    voltage_v = 3.38 + 3e-5 * time_s + 0.1 * np.exp(-abs(time_s - 200) / 30)
    columns = {"Time (s)": time_s, "Current (A)": current_a, "Voltage (V)": voltage_v}
    counters = {"Charge_Capacity": np.cumsum(current_a) / 180, "Discharge_Capacity": 0}
    with pytest.raises(InputError, match="never discharges"):
        capacity_ah(read_export(write(columns | counters if counted else columns)))


def test_a_capacity_far_from_the_cells_is_refused(log, write):
    read = read_export(write({"Time (s)": 1e3 * log.t}))
    assert noted(extract_checkups(read, Settings()), "lasts 2,000 hours")
    with pytest.raises(InputError, match="2000 Ah from a cell of 2 Ah"):
        capacity_ah(read, capacity_ah=2)
