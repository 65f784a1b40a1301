"""On cells whose lives follow formulas written out here."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest

from calibration import compare, present
from calibration.analysis.comparison.regression import regression_soh
from calibration.study.sources import as_study
from cell_params.errors import InputError


def life(celsius, rate):
    return 1500 * np.exp(-0.03 * (celsius - 25)) / rate**0.5


def kneeing(conditions, shares):
    """SOH is 0.8 at `life`, and falls ever faster."""
    rows = [
        {"condition": f"{t} {c}", "temperature_c": t, "charge_c": c, "efc": share * life(t, c)}
        | {"discharge_c": 1, "soh": 1 - 0.1 * share - 0.1 * share**4}
        for t, c in conditions
        for share in shares
    ]
    return pd.DataFrame(rows)


def study(table, measured=True):
    return as_study(table, cell="sony-lfp", measured=measured)


GRID = list(itertools.product((15, 25, 35, 45), (0.5, 1, 2)))


def test_a_knee_is_predicted_between_the_tests_and_far_past_them():
    training = study(kneeing(GRID, np.linspace(0, 1.3, 27)))
    asked = kneeing([(30, 0.7), (20, 1.5)], np.linspace(0, 3.9, 79))
    soh = regression_soh(training, study(asked.drop(columns="soh"), measured=False))
    known = asked.soh > 0.68
    assert soh[known] == pytest.approx(asked.soh[known], abs=0.015)
    for curve in soh.reshape(2, -1):
        assert curve[0] == 1 and curve[-1] >= 0 and (np.diff(curve) <= 0).all()


def test_young_cells_follow_a_power_law(make_table):
    training = study(make_table(celsius=(20, 30, 40, 50), noise=0))
    asked = make_table(celsius=(35,), noise=0)
    assert regression_soh(training, study(asked)) == pytest.approx(asked.soh, abs=0.002)


def test_one_check_up_of_one_cell_is_carried_on_as_a_square_root():
    rows = pd.DataFrame({"temperature_c": 25, "soc": 0.5, "days": [0, 100, 400]})
    training = study(rows[:2].assign(soh=[1, 0.98]))
    assert regression_soh(training, study(rows, measured=False)) == pytest.approx([1, 0.98, 0.96])


def test_what_it_cannot_know_is_refused(table):
    cycled = kneeing(GRID[:2], (0, 0.5, 1))
    with pytest.raises(InputError, match="no cycled cell"):
        regression_soh(study(table), study(cycled))
    with pytest.raises(InputError, match="days for every cycled cell"):
        regression_soh(study(cycled), study(cycled.rename(columns={"efc": "days"})))
    with pytest.raises(InputError, match="against the regression"):
        compare(table, "sony-lfp", models=["regression"])


def test_it_beats_a_law_that_cannot_knee_and_never_sees_what_is_held_out(tmp_path):
    table = kneeing(GRID, np.linspace(0, 1.3, 14))
    options = {"models": ["wang", "regression"], "splits": ["conditions"], "folds": 4}
    found = compare(table, "sony-lfp", **options)
    assert found.ranking.model.tolist() == ["regression", "wang"]
    assert found.best.model.name == "wang"
    report = present(found)
    assert "regression predicts best" in str(report) and "The best law, wang," in str(report)
    assert json.loads(report.to_json())["ranking"][0]["parameters"] is None
    assert len(report.write(tmp_path)) == 4

    moved = (table.condition == "25 1") & (table.efc > 0)
    again = compare(table.assign(soh=table.soh - 0.03 * moved), "sony-lfp", **options)
    before, after = (each.soh["conditions"]["regression"][moved] for each in (found, again))
    assert (before == after).all()
