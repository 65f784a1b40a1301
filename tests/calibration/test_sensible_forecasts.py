"""What any shipped calibration must do, whatever its numbers are."""

import zlib

import numpy as np
import pytest

from calibration.examples.named_fits import PAPER, load_fit, shipped_fits
from p2d_ageing import Charge, Charging, Cycle, Discharge, Duty, Period, Rest, Scenario
from p2d_ageing.calibrated.crossings import ages_at
from p2d_ageing.calibrated.model import draws
from p2d_ageing.lifetime.routine.life import RoutineLife

NAMES = [name for name in shipped_fits() if name != PAPER]
NUDGES = {"celsius": 0.5, "depth": 0.01, "rate": 0.01, "rest_h": 1 / 60}
DAYS = np.append(0, np.geomspace(5, 5000, 25))


def cycling(celsius, depth, rate, rest_h):
    steps = (Charge(rate, 0.5 + depth / 2), Discharge(rate, 0.5 - depth / 2))
    cycle = Cycle((*steps, *([Rest(rest_h)] if rest_h else [])), celsius)
    return Duty(tuple(Period(cycle, days) for days in np.diff(DAYS)), checkups_age=False)


@pytest.mark.parametrize("name", NAMES)
def test_a_small_change_of_use_makes_a_small_change_of_life(name):
    """Half a kelvin is 4 % at 60 kJ/mol, and the others change the use by 2 % at most."""
    random = np.random.default_rng(zlib.crc32(name.encode()))
    celsius, depth, rate = random.uniform([20, 0.5, 0.5], [40, 0.8, 1]).round(2).tolist()
    use = {"celsius": celsius, "depth": depth, "rate": rate, "rest_h": 0}
    uses = [use, *(use | {key: use[key] + step} for key, step in NUDGES.items())]
    lives = draws(load_fit(name), [cycling(**each) for each in uses], effort=0)
    soh = np.nan_to_num(lives.best["soh"]).reshape(len(uses), -1)
    days = ages_at(DAYS, soh, 0.85)
    assert np.isfinite(days).all()
    assert dict(zip(NUDGES, days[1:] / days[0], strict=True)) == pytest.approx(
        dict.fromkeys(NUDGES, 1), abs=0.1
    )


@pytest.mark.parametrize("name", NAMES)
def test_more_distance_at_the_same_state_of_charge_never_lengthens_life(name):
    """The car is charged as soon as it is back, so it stands at the target however far it goes."""
    fit, left = load_fit(name), []
    for km in (0, 8000, 20_000):
        life = RoutineLife(
            Scenario(km_per_year=km, years=8, charging=Charging(power_kw=11)), fit.model.cell
        )
        duty = life.in_use(np.ones(len(life.years))).duty
        left.append(np.nan_to_num(draws(fit, [duty], effort=0).best["soh"][0, -1]))
    assert left == sorted(left, reverse=True)
