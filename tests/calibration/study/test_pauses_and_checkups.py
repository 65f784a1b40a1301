"""A table's pauses and check-ups, as they reach the duties and a fit's predictions."""

import dataclasses
from types import SimpleNamespace

import pandas as pd
import pytest

from calibration import load_fit, predict, save_fit
from calibration.fitting.calibrate import best_fit
from calibration.fitting.results.prediction import protocols_under
from calibration.study.protocols import Protocols
from calibration.study.sources import as_study
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Checkup
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Rest

DOWN, UP, PAUSE = Discharge(1, to_soc=0.2), Charge(0.5, to_soc=0.9), Rest(6)


def cycled(**columns):
    rates = {"temperature_c": 25, "charge_c": 0.5, "discharge_c": 1}
    rows = pd.DataFrame({"efc": [0, 100], "soh": [1, 0.95]} | rates | columns)
    return as_study(rows, cell="sony-lfp")


def steps(**columns):
    study = cycled(soc_min=0.2, soc_max=0.9, pause_hours=6, **columns)
    return study.design.duties[0].periods[0].activity.steps


@pytest.mark.parametrize(
    ("soc", "expected"),
    [
        (0.5, (Discharge(1, to_soc=0.5), PAUSE, DOWN, UP)),
        (0.2, (DOWN, PAUSE, UP)),
        (0.9, (DOWN, UP, PAUSE)),
        (None, (DOWN, UP, PAUSE)),
    ],
)
def test_a_pause_is_a_rest_at_its_state_of_charge(soc, expected):
    assert steps(pause_soc=soc) == expected


def test_a_pause_interrupts_a_profile():
    first, pause, second, _ = steps(pause_soc=0.5, profile="wltc3b")
    assert isinstance(first, Drive)
    assert (first.to_soc, pause, second.to_soc) == (0.5, PAUSE, 0.2)


def test_a_pause_outside_the_window_is_refused():
    with pytest.raises(InputError, match=r"row \d.*outside the cycle's window"):
        steps(pause_soc=1)


def test_a_study_s_checkup_wins():
    study, own = cycled(checkup_c=4, checkup_temperature_c=30), Checkup(0.2)
    expected = dataclasses.replace(Checkup.of(study.cell), discharge_c=4, temperature_c=30)
    assert study.design.duties[0].checkup == expected
    stated = dataclasses.replace(study, protocols=Protocols(checkup=own))
    assert stated.design.duties[0].checkup == own


def test_a_saved_fit_keeps_the_usual_checkup_for_tables_that_state_none(make_table, tmp_path):
    table = make_table(cells=1)
    table = table.assign(checkup_c=2, checkup_temperature_c=table.temperature_c)
    study = dataclasses.replace(as_study(table, cell="sony-lfp"), model="sem1")
    save_fit(best_fit(study, 0), tmp_path / "fit.json")
    fit = load_fit(tmp_path / "fit.json")

    def checkups(rows):
        duties = predict(fit, rows).design.duties
        return {(each.checkup.discharge_c, each.checkup.temperature_c) for each in duties}

    new = pd.DataFrame({"days": [100], "temperature_c": 30, "soc": 0.6})
    assert checkups(table) == {(2, 25), (2, 35), (2, 45)}
    assert checkups(new) == {(2, 35)}
    assert checkups(new.assign(checkup_c=0.1)) == {(0.1, 35)}


def test_a_predicted_cell_does_not_take_the_checkup_of_another():
    study = cycled(cell=["a", "b"], efc=100, checkup_c=[4, None])
    fit = SimpleNamespace(protocols=Protocols())
    duties = dataclasses.replace(study, protocols=protocols_under(fit, study)).design.duties
    assert [each.checkup.discharge_c for each in duties] == [4, study.cell.checkup_c]
