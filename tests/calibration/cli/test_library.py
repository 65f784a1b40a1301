import json

import numpy as np
import pytest

from calibration import load_fit
from calibration.cli.main import main
from calibration.examples.library import library
from p2d_ageing import Charge, Cycle, Discharge, Duty, Period, Storage, simulate


def test_the_command_lists_eleven_makes(capsys):
    assert main(["library", "--json"]) == 0
    names = {each["name"] for each in json.loads(capsys.readouterr().out)["calibrations"]}
    assert len(names) == 11
    assert names >= {"sony-lfp", "lg-m50", "lg-hg2", "samsung-50e", "isu-nmc"}
    assert main(["library"]) == 0
    assert "Never cycled." in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(("name", "entry"), library().items())
def test_an_entry_says_what_its_fit_does(name, entry):
    fit = load_fit(name)
    assert (fit.name, fit.credit) == (name, entry.credit)
    assert entry.fitted_rmse == pytest.approx(fit.errors["all"].rmse, abs=0.006)
    for stress, ends in fit.tested.ranges.items():
        np.testing.assert_allclose(entry.tested[stress], ends, atol=0.006)


@pytest.mark.parametrize(
    ("name", "activity", "words"),
    [
        ("k2-lfp", Cycle((Discharge(0.5), Charge(0.5)), 25), "no cell was cycled"),
        ("samsung-50e", Storage(0.5, 25), "no cell was stored"),
    ],
)
def test_a_kind_of_test_that_it_never_had_is_said_first(name, activity, words):
    assert words in simulate(load_fit(name), Duty((Period(activity, days=30),))).warnings[0]
