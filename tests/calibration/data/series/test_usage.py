import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration import ReadOptions, read_usage
from calibration.data.series import gathering as reader
from calibration.data.series.staircase import smoothed
from cell_params import InputError

HOURS = np.arange(0, 24 * 10, 0.25)
SOC = (0.5 + 0.4 * np.sin(HOURS * np.pi / 12)).round(5)
LOG = pd.DataFrame({"time_h": HOURS, "soc": SOC, "temperature_c": 20 + SOC})


@pytest.fixture
def read(tmp_path):
    def written_and_read(frame, **options):
        frame.to_csv(tmp_path / "log.csv", index=False)
        notes = []
        return read_usage(tmp_path / "log.csv", ReadOptions(**options), notes), "\n".join(notes)

    return written_and_read


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (LOG.assign(soc=100 * SOC), "taken as %"),
        (LOG.sample(frac=1, random_state=0), "rows were sorted"),
        (LOG[::-1], "reversed"),
        (pd.concat([LOG[:50], LOG[40:]]), "10 such row(s) were merged"),
        (LOG.drop(columns="temperature_c").assign(Temp=293.15 + SOC), "taken as K"),
    ],
)
def test_other_forms_give_the_same_log_with_a_note(read, frame, words):
    found, notes = read(frame)
    assert words in notes
    assert found.time_s == pytest.approx(3600 * HOURS)
    assert (found.soc, found.temperature_c) == (pytest.approx(SOC), pytest.approx(20 + SOC))


@pytest.mark.parametrize(("start", "way"), [("2024-03-27", "forward"), ("2024-10-23", "back")])
@pytest.mark.parametrize("stride", [1, 4])
def test_daylight_saving_is_undone(read, start, way, stride):
    utc = pd.Timestamp(start) + pd.to_timedelta(HOURS, "h")
    later = (utc >= pd.Timestamp(start) + pd.Timedelta(days=4, hours=2)).astype(int)
    local = utc + pd.to_timedelta(later if way == "forward" else -later, "h")
    found, notes = read(pd.DataFrame({"Timestamp": local, "SOC": SOC})[::stride])
    assert f"goes {way} an hour" in notes
    assert np.diff(found.time_s) == pytest.approx(900 * stride)
    assert found.soc == pytest.approx(SOC[::stride])
    assert found.time_s[0] == 86400 * (pd.Timestamp(start).day_of_year - 1)


def test_the_whole_days_of_an_outage_are_left_out(read):
    found, notes = read(LOG[(HOURS < 48) | (HOURS >= 96)])
    assert "2 whole day(s) are left out" in notes
    assert found.soc == pytest.approx(SOC[: 8 * 96], abs=1e-5)
    assert found.seconds == 8 * 86400


def test_a_logger_that_sleeps_leaves_the_battery_standing(read):
    awake = LOG[HOURS % 48 < 2].drop(columns="soc").assign(power_kw=5)
    found, notes = read(awake, discharge_sign="positive")
    assert "There is no load in them" in notes
    assert found.power_w @ np.diff(found.time_s, append=found.seconds) == 5 * 2 * 5000 * 3600


@pytest.mark.parametrize(("scale", "wrong"), [(1, 1.4), (100, 140), (1, -0.2)])
def test_an_impossible_state_of_charge_names_its_row(read, scale, wrong):
    with pytest.raises(InputError, match=rf"log.csv row 102: 'soc' is '?{wrong}"):
        read(LOG.assign(soc=np.where(HOURS == 25, wrong, scale * SOC)))


def test_only_losses_or_the_user_tell_the_sign_of_discharge(read):
    given_out = np.sin(HOURS * np.pi / 12)
    with pytest.raises(InputError, match="--discharge-sign"):
        read(pd.DataFrame({"time_h": HOURS, "Power (MW)": given_out}))
    lossy = np.where(given_out < 0, given_out / 0.75, given_out)
    for header, watts in (("Power (MW)", 1e6), ("Power (mW)", 1e-3), ("power_kw", 1e3)):
        found, _ = read(pd.DataFrame({"time_h": HOURS, header: -lossy}))
        assert found.power_w == pytest.approx(watts * lossy)


def test_several_batteries_in_one_file_are_refused(read):
    with pytest.raises(InputError, match="one battery's log"):
        read(pd.concat([LOG, LOG.assign(soc=1 - SOC)]))


def test_a_very_long_log_is_thinned_as_it_is_read(read, monkeypatch):
    monkeypatch.setattr(reader, "LIMITS", reader.LIMITS._replace(block_bytes=3000))
    monkeypatch.setattr(reader, "MAX_ROWS", 300)
    found, notes = read(LOG)
    assert "a row every 3600 s" in notes
    assert found.soc == pytest.approx(SOC[::4])


@given(st.floats(0.1, 2), st.integers(1, 10))
def test_whole_percent_gives_back_the_rate_and_no_flicker(per_hour, step_s):
    time = np.arange(0, 3600 * (1 / per_hour + 2), step_s)
    truth = np.interp(time / 3600, [0, 0.5 / per_hour, 1 / per_hour], [0.205, 0.705, 0.205])
    flicker = 1e-6 * (np.arange(len(time)) // 50 % 2 - 0.5)
    soc = smoothed(time, (truth + flicker).round(2))
    moved = abs(np.diff(soc))
    assert moved.sum() == pytest.approx(1, abs=0.03)
    assert np.average(moved / step_s * 3600, weights=moved) == pytest.approx(per_hour, rel=0.1)
