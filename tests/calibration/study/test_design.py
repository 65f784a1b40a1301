"""From the forms that a table can take to duties."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.study.sources import as_study
from cell_params.backend import pybamm
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Cycle, Storage
from p2d_ageing.duty.steps import Charge, Discharge


def study(text):
    return as_study(pd.read_csv(io.StringIO(text), sep=" ", na_values="-"), cell="sony-lfp")


def periods(days=30, **columns):
    table = pd.DataFrame({"cell": "a", "days": [0, days], "soh": [1, 0.99], "temperature_c": 35})
    (duty,) = as_study(table.assign(**columns), cell="sony-lfp").design.duties
    return duty.periods


@pytest.mark.parametrize(
    "columns",
    [
        {"soc": 0.5},
        {"soc": 0.5, "efc": 0, "charge_c": 0, "discharge_c": 0},
        {"soc_min": 0.5, "soc_max": 0.5},
        {"soc": 0.5, "soc_min": 0, "soc_max": 1},
        {"soc": 0.5, "efc": [0, 2]},  # its check-ups' cycles
    ],
    ids=str,
)
def test_forms_of_storage(columns):
    (period,) = periods(**columns)
    assert (period.activity, period.days) == (Storage(0.5, 35), 30)


@pytest.mark.parametrize(
    ("window", "low", "high"),
    [
        ({}, {}, {}),
        ({"soc_min": 0, "soc_max": 1}, {}, {}),
        ({"soc_min": 0.2, "soc_max": 0.8}, {"to_soc": 0.2}, {"to_soc": 0.8}),
        ({"soc_min": 0.2, "soc_max": 0.8, "v_min": 3, "v_max": 3.5}, {"to_v": 3}, {"to_v": 3.5}),
        ({"soc_min": 0.2, "v_max": 3.5}, {"to_soc": 0.2}, {"to_v": 3.5}),
    ],
)
def test_forms_of_a_window(window, low, high):
    (period,) = periods(efc=[0, 90], charge_c=0.5, discharge_c=2, **window)
    assert period.activity == Cycle((Discharge(2, **low), Charge(0.5, **high)), 35)
    assert (period.days, period.efc) == (30, 90)


def test_a_discharge_rate_scales_a_profile_to_that_rms():
    (period,) = periods(charge_c=1, discharge_c=0.7, profile="wltc3b")
    profile = period.activity.steps[0].profile
    assert (profile.unit, profile.duration_s) == ("C", 1800)
    assert np.sqrt(np.mean(np.square(profile.values))) == pytest.approx(0.7)
    assert min(profile.values) < 0


def test_a_profile_file_is_found_beside_the_table(tmp_path):
    (tmp_path / "load.csv").write_text("time_s,power_w\n0,10\n1,-2\n2,10\n3,4\n")
    (tmp_path / "t.csv").write_text(
        "cell,efc,soh,temperature_c,charge_c,profile\na,0,1,25,1,load.csv\na,50,0.99,25,1,load.csv\n"
    )
    (period,) = as_study(tmp_path / "t.csv", cell="sony-lfp").design.duties[0].periods
    profile = period.activity.steps[0].profile
    assert (profile.unit, max(profile.values), period.days, period.efc) == ("W", 10, None, 50)


def test_a_rows_conditions_hold_from_the_check_up_before():
    design = study(
        "cell condition days soh temperature_c soc\n"
        "a x 0 1 25 0.5\na x 10 0.99 25 0.5\na x 40 0.97 60 0.9"
    ).design
    found = [(each.activity, each.days) for each in design.duties[0].periods]
    assert found == [(Storage(0.5, 25), 10), (Storage(0.9, 60), 30)]


@settings(max_examples=8)
@given(st.permutations([(cell, day) for cell in "ab" for day in (0, 10, 35, 90)]))
def test_rows_find_their_results_in_any_order(order):
    table = pd.DataFrame(order, columns=["cell", "days"]).assign(temperature_c=25, soc=0.5)
    design = as_study(table.assign(soh=1 - table.days / 1e3), cell="sony-lfp").design
    days = np.concatenate([np.cumsum([0, *(p.days for p in d.periods)]) for d in design.duties])
    np.testing.assert_array_equal(days[design.rows], table.days)
    np.testing.assert_array_equal(design.aged, table.days > 0)
    assert len(set(design.rows)) == len(table)


def test_soh_is_relative_to_a_first_check_up_after_day_0():
    design = study("cell days capacity_ah temperature_c soc\na 50 3 25 0.5\na 90 2.9 25 0.5").design
    np.testing.assert_allclose(design.soh({"soh": np.array([[1, 0.9, 0.81]])}), [[1, 0.9]])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({}, "`soc` is missing"),
        ({"soc": 0.5, "efc": [0, 200]}, "`charge_c` is missing"),
        ({"charge_c": 1, "discharge_c": 0}, "`discharge_c` is missing"),
        ({"charge_c": 1, "profile": "wltc"}, "wltc3b"),
    ],
)
def test_a_row_that_says_too_little_is_named(columns, message):
    with pytest.raises(InputError, match=f"row.*{message}"):
        periods(**columns)


def test_a_profiles_voltage_window_is_a_range_of_charge():

    values = pybamm.ParameterValues("sony-lfp")
    empty, full, _, _ = pybamm.lithium_ion.get_min_max_stoichiometries(values)
    x, _ = pybamm.lithium_ion.get_initial_stoichiometries("3.1 V", values)
    (period,) = periods(profile="wltc3b", charge_c=1, v_min=3.1, v_max=3.6)
    drive = period.activity.steps[0]
    assert drive.to_v is None
    assert drive.to_soc == pytest.approx((x - empty) / (full - empty), abs=2e-3)
