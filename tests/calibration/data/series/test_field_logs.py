"""Logs as inverters, home servers and dispatch models write them, against the use that they log."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import ReadOptions, read_usage
from calibration.data.series import gathering, spikes
from calibration.data.series.synthetic_usage import EXAMPLE_LOGS, example_usage
from cell_params import InputError


def home(step_min=15, days=3, start="2025-05-05"):
    """A battery that goes from 20 to 90 % and back each day."""
    hours = np.arange(0, 24 * days, step_min / 60)
    soc = np.interp(hours % 24, [0, 7, 9, 15, 18, 24], [50, 20, 20, 90, 90, 50]).round(3)
    times = pd.Timestamp(start) + pd.to_timedelta(np.round(60 * hours), "min")
    return pd.DataFrame({"timestamp": times, "soc_pct": soc})


def power(hours):
    return np.select([(hours % 24 >= 9) & (hours % 24 < 14), hours % 24 >= 18], [-1300.0, 1000.0])


def daily_cycles(usage):
    return abs(np.diff(usage.soc, append=usage.soc[0])).sum() / 2 / (usage.seconds / 86400)


def discharged_wh(usage):
    return (
        usage.power_w.clip(0) @ np.diff(usage.time_s, append=usage.time_s[0] + usage.seconds) / 3600
    )


LOG = home()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.csv"

    def written_and_read(log, pack_kwh=None, pack_ah=None, **options):
        path.write_text(log if isinstance(log, str) else log.to_csv(index=False))
        notes = []
        usage = read_usage(path, ReadOptions(**options), notes, pack_kwh=pack_kwh, pack_ah=pack_ah)
        return usage, "\n".join(notes)

    return written_and_read


@given(
    step_min=st.sampled_from([1, 5, 15, 60]),
    false=st.sampled_from([0, 0, 255, -1, 6553.5]),
    rows=st.integers(1, 3),
    hour=st.integers(1, 20),
)
def test_a_daily_dropout_or_error_code_adds_no_cycles(read, step_min, false, rows, hour):
    log, rows = home(step_min), 1 if step_min == 60 else rows
    place = np.arange(len(log)) % (1440 // step_min) - hour * 60 // step_min
    usage, notes = read(log.assign(soc_pct=log.soc_pct.mask((place >= 0) & (place < rows), false)))
    assert daily_cycles(usage) == pytest.approx(0.7, abs=0.03)
    assert f"{3 * rows} value(s)" in notes


@pytest.mark.parametrize(
    ("rows", "false"), [([30], 100), ([70, 71], 40), ([0], 0), (range(8, 24), 0)]
)
def test_spikes_and_long_dropouts_go_unless_they_are_to_be_kept(read, rows, false):
    log = LOG.assign(soc_pct=LOG.soc_pct.mask(LOG.index.isin(rows), false))
    assert read(log)[0].soc == pytest.approx(LOG.soc_pct.drop(rows) / 100)
    assert read(log, keep_outliers=True)[0].soc == pytest.approx(log.soc_pct / 100)


@pytest.mark.parametrize(
    "day",
    [
        [0] * 3 + [85, 100] + [100] * 13 + [15, 0] + [0] * 4,  # trading at nearly 1C
        [100] * 23 + [0],  # one full cycle in two hours
        [60, 40, 20, 0, 0, 0, 0, 0, 0, 10, 30, 55, 80] + [100] * 8 + [90, 80, 70],
        [80] * 8 + [55, 25, 85, 60, 35] + [35] * 5 + [45, 55, 65, 75, 80, 80],  # a fast charge
    ],
)
def test_real_use_is_not_taken_for_spikes(read, day):
    usage, _ = read(pd.DataFrame({"time_h": range(24 * 7), "soc_pct": day * 7}))
    assert usage.soc == pytest.approx(np.array(day * 7) / 100)


@pytest.mark.parametrize("name", EXAMPLE_LOGS)
def test_the_examples_have_no_spikes_at_any_step(name):
    usage = example_usage(name)
    for stride in (1, 3, 12):
        assert not spikes.false_states(usage.time_s[::stride], usage.soc[::stride].round(2)).any()


@pytest.mark.parametrize(
    ("stride", "share", "on_change"), [(12, 0.04, False), (1, 0.004, True), (1, 0.3, False)]
)
@pytest.mark.parametrize("name", EXAMPLE_LOGS)
def test_random_zeros_all_go_from_a_year_of_use(name, stride, share, on_change):
    usage = example_usage(name)
    time_s, soc = usage.time_s[::stride], usage.soc[::stride].round(2)
    soc = np.where(np.random.default_rng(0).random(len(soc)) < share, 0, soc)
    logged = (np.diff(soc, prepend=2) != 0) | (not on_change)
    assert (spikes.false_states(time_s[logged], soc[logged]) == (soc[logged] == 0)).all()


def test_spikes_of_power_and_temperature_go(read):
    hours = np.arange(0, 72, 0.25)
    log = pd.DataFrame({"time_h": hours, "power_w": power(hours), "temp_c": 20.0})
    log.loc[5, "power_w"], log.loc[9, "temp_c"], log.loc[20, "temp_c"] = 65535, -127, 85
    usage, _ = read(log, discharge_sign="positive")
    assert discharged_wh(usage) == 3 * 6000
    assert set(usage.temperature_c) == {20}


@given(st.lists(st.sampled_from([1, 5, 15, 60]), min_size=2, max_size=5))
def test_a_step_that_changes_loses_no_energy(read, steps_min):
    hours = np.concatenate([24 * d + np.arange(0, 1440, m) / 60 for d, m in enumerate(steps_min)])
    log = pd.DataFrame({"time_min": (60 * hours).round(), "power_w": power(hours)})
    usage, _ = read(log, discharge_sign="positive")
    assert discharged_wh(usage) == pytest.approx(6000 * len(steps_min))


def test_energy_that_gaps_would_lose_is_asked_about(read):
    hours = np.arange(0, 72, 1 / 12)
    log = pd.DataFrame({"time_h": hours, "power_w": power(hours)})
    log = log[~(hours % 24 > 18.5) | (hours % 24 > 23.4)]
    with pytest.raises(InputError, match="--gaps hold"):
        read(log, discharge_sign="positive")
    assert discharged_wh(read(log, discharge_sign="positive", gaps="hold")[0]) == pytest.approx(
        18e3
    )


def test_a_long_outage_is_asked_about_and_a_stamp_from_1970_goes(read):
    log = pd.concat([LOG, home(start="2025-07-01")])
    with pytest.raises(InputError, match="--gaps skip"):
        read(log)
    assert daily_cycles(read(log, gaps="skip")[0]) == pytest.approx(0.7)
    log = LOG.assign(timestamp=LOG.timestamp.mask(LOG.index == 30, pd.Timestamp("1970-01-01")))
    assert daily_cycles(read(log)[0]) == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("header", "full", "told"),
    [
        ("soc_kwh", 13.5, {"pack_kwh": 13.5}),
        ("State of charge (Wh)", 13500, {"pack_kwh": 13.5}),
        ("Stored energy [MWh]", 4, {"pack_kwh": 4000}),
        ("SOC (Ah)", 280, {"pack_ah": 280}),
        ("soc", 13.5, {"pack_kwh": 13.5}),
        ("soc", 280, {"pack_ah": 280}),
        ("soc", 100, {"pack_kwh": 13.5}),
        ("E_kwh", 40, {"pack_kwh": 40, "columns": {"E_kwh": "soc"}}),
        ("E", 40, {"pack_kwh": 40, "columns": {"E": "soc:kWh"}}),
        ("soc", 255, {"columns": {"soc": "soc:255"}}),
        ("soc", 1000, {"columns": {"soc": "soc:1000"}}),
    ],
)
def test_state_of_charge_on_any_scale(read, header, full, told):
    log = pd.DataFrame({"timestamp": LOG.timestamp, header: LOG.soc_pct / 100 * full})
    assert read(log, **told)[0].soc == pytest.approx(LOG.soc_pct / 100)


@pytest.mark.parametrize(
    ("header", "full", "told", "flag"),
    [
        ("soc_kwh", 13.5, {}, "as --pack-kwh"),
        ("soc_kwh", 13.5, {"pack_kwh": 10}, "Check --pack-kwh"),
        ("soc", 13.5, {}, "12% full in percent.*soc=soc:UNIT"),
        ("soc", 80, {"pack_kwh": 80}, "72% full in percent or 90% full in kWh"),
        ("soc", 1000, {}, "soc=soc:UNIT"),
        ("soc", 255, {}, "soc=soc:UNIT"),
        ("soc_pct", 1000, {}, "soc_pct=soc:UNIT"),
        ("soc_pct", 1, {}, "uses only 0.9 %"),
    ],
)
def test_a_scale_that_is_open_or_wrong_names_its_flag(read, header, full, told, flag):
    with pytest.raises(InputError, match=flag):
        read(pd.DataFrame({"timestamp": LOG.timestamp, header: LOG.soc_pct / 100 * full}), **told)


def long_table(**sensors):
    tables = (
        pd.DataFrame({"entity_id": f"sensor.{name}", "state": values}, LOG.index).assign(
            last_changed=LOG.timestamp + pd.Timedelta(minutes=number)
        )
        for number, (name, values) in enumerate(sensors.items())
    )
    return pd.concat(tables)


@pytest.mark.parametrize("block_bytes", [2**24, 9000])
@pytest.mark.parametrize("columns", [{}, {"state": "soc:%", "last_changed": "date"}])
def test_the_sensors_of_a_long_table_are_told_apart(read, monkeypatch, block_bytes, columns):
    monkeypatch.setattr(gathering, "LIMITS", gathering.LIMITS._replace(block_bytes=block_bytes))
    level = LOG.soc_pct.astype(str).mask(LOG.index == 5, "unavailable")
    others = {"door": "open", "oven_temperature": 180, "battery_min_soc": 10, "battery_power": 3}
    usage, notes = read(long_table(**others, battery_temp=24, battery_level=level), columns=columns)
    assert usage.soc == pytest.approx(LOG.soc_pct.drop(5) / 100)
    assert set(usage.temperature_c) == {24}
    assert "sensors not used: 'sensor.door'" in notes


@pytest.mark.parametrize("names", [("a", "b"), ("phone_battery", "home_soc")])
@pytest.mark.parametrize("columns", [{}, {"state": "soc:%"}])
def test_sensors_that_cannot_be_told_apart_are_listed(read, names, columns):
    log = long_table(**dict(zip(names, (40, LOG.soc_pct), strict=True)))
    with pytest.raises(InputError, match=rf"'sensor.{names[1]}'.*--column 'sensor.{names[0]}=soc"):
        read(log, columns=columns)
    usage, _ = read(log, columns=columns | {f"sensor.{names[1]}": "soc"})
    assert usage.soc == pytest.approx(LOG.soc_pct / 100)


def test_a_load_that_is_logged_as_it_changes_holds(read):
    log = long_table(battery_power=power(np.arange(len(LOG)) / 4)).assign(unit="W")
    log = log[(log.state.diff() != 0) | (log.index < 12) | (log.index > 280)]
    assert discharged_wh(read(log, discharge_sign="positive")[0]) == pytest.approx(18e3)


@pytest.mark.parametrize("start", ["2025-12-30", "2024-02-28"])
@pytest.mark.parametrize(
    "styles",
    [
        {"timestamp": "%Y%m%d%H%M%S"},
        {"time": "%Y%m%d%H%M"},
        {"time": "%Y%m%d%H"},
        {"time": "%Y%m%d:%H%M"},
        {"Time stamp": "%b %d, %I:%M %p"},
        {"Time": "%d %b %H:%M"},
        {"Date/Time": " %m/%d  %H:%M:%S"},
        {"Date": "%Y-%m-%d", "Hour": "%H"},
        {"Date": "%m/%d/%Y", "Time": "%H:%M"},
    ],
)
def test_stamps_of_every_kind(read, start, styles):
    log = home(60, start=start)
    stamps = {header: log.timestamp.dt.strftime(style) for header, style in styles.items()}
    usage, _ = read(pd.DataFrame(stamps | {"soc_pct": log.soc_pct}))
    assert usage.time_s == pytest.approx(
        3600 * (24 * (log.timestamp[0].day_of_year - 1) + log.index)
    )


@pytest.mark.parametrize("style", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
@pytest.mark.parametrize("days", [1, 3])
def test_day_and_month_need_no_question_where_the_log_settles_them(read, style, days):
    log = home(days=days)
    usage, _ = read(log.assign(timestamp=log.timestamp.dt.strftime(style)))
    assert usage.time_s == pytest.approx(86400 * 124 + 900 * log.index)


def test_columns_of_one_name_matter_only_if_they_are_needed(read):
    log = LOG.assign(a=1, b=2).set_axis(["timestamp", "soc_pct", "Current", "Current"], axis=1)
    assert read(log)[0].soc == pytest.approx(LOG.soc_pct / 100)
    log = LOG.assign(a=50).set_axis(["timestamp", "SOC", "SOC"], axis=1)
    with pytest.raises(InputError, match="--column 'SOC #1=soc'"):
        read(log)
    assert set(read(log, columns={"SOC #2": "soc"})[0].soc) == {0.5}


@pytest.mark.parametrize(
    ("log", "told", "cause"),
    [
        (LOG.assign(soc_pct=LOG.soc_pct.mask(LOG.index % 2 == 0, 21)), {}, "several sensors"),
        (pd.DataFrame({"time_s": 90 * np.arange(960), "soc": home(days=10).soc_pct}), {}, None),
        (LOG.assign(temp=77), {}, "--column 'temp=temperature:F'"),
        (
            pd.DataFrame({"time_h": range(48), "power_w": power(np.arange(48)) / 1000}),
            {"pack_kwh": 10, "discharge_sign": "positive"},
            "uses only.*--pack-kwh",
        ),
    ],
)
def test_an_implausible_log_stops_and_an_odd_one_gets_one_note(read, log, told, cause):
    if cause:
        with pytest.raises(InputError, match=f"{cause}.*--allow-implausible"):
            read(log, **told)
    _, notes = read(log, **told, allow_implausible=bool(cause))
    assert sum("--column" in note for note in notes.splitlines()) == 1
