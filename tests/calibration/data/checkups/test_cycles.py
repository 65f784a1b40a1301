"""Tables with a row for each cycle, against the fade that they were made from."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.data.checkups.reading import ReadOptions, checkups_from_frame
from cell_params import InputError

CYCLES = np.arange(1, 81)
CAPACITY = 3 * (1 - 0.008 * np.sqrt(CYCLES))
TABLE = pd.DataFrame({"Cycle_Index": CYCLES, "Discharge_Capacity (Ah)": CAPACITY})
RANDOM = np.random.default_rng(0)


def read(table=TABLE, capacity=None, **options):
    table = table if capacity is None else table.assign(**{"Discharge_Capacity (Ah)": capacity})
    return checkups_from_frame(table, options=ReadOptions(**options))


def with_extremes(low, high):
    noise = RANDOM.uniform(-0.002, 0.002, (2, len(CYCLES)))
    extremes = {"Min_Voltage (V)": low + noise[0], "Max_Voltage (V)": high + noise[1]}
    return TABLE.assign(**extremes, **{"Test_Time (s)": 9000 * CYCLES, "Min_Current (A)": -3})


@settings(max_examples=15)
@given(
    st.sampled_from([[0], [0, 1], [79], [40], [0, 30, 31, 79]]),
    st.sampled_from([0, 0.3, 0.8, 1.12, 2]),
)
def test_soh_rests_on_no_odd_row(rows, factor):
    odd = np.isin(CYCLES - 1, rows)
    checkups = read(capacity=np.where(odd, factor, 1) * CAPACITY)
    assert checkups.frame.soh.tolist() == pytest.approx(CAPACITY[~odd] / CAPACITY[~odd][0])
    assert checkups.original.Cycle_Index.tolist() == CYCLES[~odd].tolist()
    (note,) = (each for each in checkups.notes if "--keep-outliers" in each)
    assert f"row {rows[0] + 1}:" in note


@pytest.mark.parametrize(
    "soh",
    [
        1 - 0.5 * (CYCLES / 80) ** 12,  # a knee
        1 - 0.025 * np.sqrt(CYCLES - 1),
        1 - 0.002 * CYCLES + 0.06 * np.exp(-((CYCLES + 9) % 25) / 3),  # recovery after rests
        np.where(CYCLES < 50, 1, 0.85),
        1 - 0.001 * CYCLES + RANDOM.normal(0, 0.01, 80),
    ],
)
def test_real_fade_is_kept(soh):
    assert len(read(capacity=3 * soh).frame) == 80


def test_odd_rows_can_be_kept_without_a_note_for_each_of_the_others():
    low = np.r_[0.8, np.ones(79)] * CAPACITY
    with pytest.raises(InputError, match=r"row 1: SOH is relative.*initial_capacity_ah"):
        read(capacity=low, keep_outliers=True)
    checkups = read(capacity=low, keep_outliers=True, allow_implausible=True)
    assert len(checkups.frame) == 80 and len(checkups.notes) < 10


@pytest.mark.parametrize("stride", [1, 10])
def test_measured_extremes_are_one_condition(stride):
    frame = read(with_extremes(2.5, 4.2)[::stride]).frame
    assert (frame.cell.nunique(), set(frame.v_min), set(frame.v_max)) == (1, {2.5}, {4.2})


def test_extremes_that_drift_are_one_condition_and_yield_to_a_stated_window():
    table = with_extremes(3.4 - 0.003 * CYCLES, 4.0)
    assert read(table).frame.v_min.unique().tolist() == [3.28]
    frame = read(table, constants={"soc_min": 0.2, "soc_max": 0.8}).frame
    assert frame.v_min.isna().all() and set(frame.soc_min) == {0.2}


@pytest.mark.parametrize("voltages", [True, False])
@pytest.mark.parametrize("repeats", [1, 3])
def test_full_cycles_among_partial_ones_are_the_check_ups(voltages, repeats):
    full = repeats > (CYCLES - 1) % 25
    table = with_extremes(np.where(full, 2.5, 3.4), np.where(full, 4.2, 4)) if voltages else TABLE
    capacity = np.where(full, CAPACITY, 1.8)
    frame = read(table, capacity).frame
    assert frame.soh.tolist() == pytest.approx(CAPACITY[full] / CAPACITY[0])
    assert frame.efc.tolist() == pytest.approx(capacity.cumsum()[full] / CAPACITY[0])
    assert frame.cell.nunique() == 1
    assert not voltages or (set(frame.v_min), set(frame.v_max)) == ({3.4}, {4})


def test_durations_and_measured_temperatures_of_several_cells():
    measured = {
        "Time Measured(Sec)": 1200 * CAPACITY,
        "Temperature Measured": RANDOM.normal(32, 1, 80),
    }
    cells = [TABLE.assign(**measured, SampleId=name) for name in ("B5", "B6")]
    checkups = read(pd.concat(cells))
    assert checkups.frame.soh.tolist() == pytest.approx([*CAPACITY / CAPACITY[0]] * 2)
    assert checkups.frame.days.isna().all()
    assert checkups.frame.temperature_c.unique() == pytest.approx([32], abs=0.4)
    assert any("'Time Measured(Sec)' does not rise" in note for note in checkups.notes)


@pytest.mark.parametrize("seconds", [3600 + CYCLES, 3600, 3 * CYCLES])
def test_more_cycles_a_day_than_a_cell_can_make_stop(seconds):
    with pytest.raises(InputError, match=r"full cycles in .* days.*--column"):
        read(TABLE.assign(**{"Time (s)": seconds}))
