import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.study import splits
from calibration.study.sources import as_study


@pytest.fixture(scope="module")
def study():
    cycling = {"charge_c": 1, "soc_min": 0.1, "soc_max": 0.9}
    tests = {
        **{f"stored {n}": {"soc": n / 5, "days": 10 * n} for n in range(1, 5)},
        "steady": cycling | {"discharge_c": 1, "efc": 50},
        "driven": cycling | {"profile": "wltc3b", "efc": 20},
    }
    rows = [
        test
        | {unit: test[unit] * step for unit in ("days", "efc") if unit in test}
        | {"condition": name, "cell": f"{name} {cell}", "temperature_c": 25, "soh": 1 - step / 100}
        for name, test in tests.items()
        for cell in "ab"
        for step in (0, 1, 2, 3, 4, 5, 6, 8, 10)
    ]
    return as_study(pd.DataFrame(rows), cell="sony-lfp")


def test_late_is_the_end_of_each_conditions_own_clock(study):
    assert (splits.late(study) == (study.checkups.frame.soh < 0.93)).all()


def test_drive_cycles_are_held_out_after_day_0(study):
    frame = study.checkups.frame
    assert (splits.drive_cycles(study) == ((frame.condition == "driven") & (frame.soh < 1))).all()


@given(seed=st.integers(0, 2**32))
def test_random_share_never_takes_day_0(study, seed):
    held = splits.at_random(study, seed)
    assert held.sum() == round(0.15 * 96)
    assert (study.checkups.frame.soh[held] < 1).all()
    assert (held == splits.at_random(study, seed)).all()


@given(seed=st.integers(0, 2**32), count=st.none() | st.integers(2, 9))
def test_folds_hold_each_condition_out_once_and_whole(study, seed, count):
    folds, frame = splits.condition_folds(study, count, seed), study.checkups.frame
    assert len(folds) == min(count or 6, 6)
    assert (np.sum(folds, axis=0) == (frame.soh < 1)).all()
    assert sum(frame.condition[held].nunique() for held in folds) == 6
    assert not any({"steady", "driven"} <= set(frame.condition[held]) for held in folds)
