"""Distances in SOH and time, and the fewer duties and check-ups that a search uses."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.fitting.condensing import averaged_noise, condensed
from calibration.fitting.distance import SOH_PER_E_FOLD, Distance
from calibration.fitting.outline import outline
from calibration.study.sources import as_study

CYCLING = {"condition": "x", "temperature_c": 25, "charge_c": 1, "discharge_c": 1}


def cycled(days, soh, cell="a"):
    return pd.DataFrame({"cell": cell, "days": days, "soh": soh} | CYCLING)


def days_of(design):
    return np.concatenate([np.cumsum([0, *(p.days for p in d.periods)]) for d in design.duties])


@given(st.floats(0.6, 1.6), st.floats(1e-3, 3e-3))
def test_the_gap_in_time_is_the_logarithm_of_the_ratio_of_lives(slower, rate):
    days = np.linspace(0, 200, 11)
    study = as_study(cycled(days, 1 - rate * days), cell="lg-m50")
    design, rows = outline(study), np.arange(1, 11)
    distance = Distance(design, rows, 1 - rate * days[1:])
    model = {"days": days_of(design)[None], "soh": 1 - rate * days_of(design)[None] / slower}
    np.testing.assert_allclose(distance.gaps(model), np.log(slower), atol=1e-9)


def test_a_cliff_that_comes_a_little_early_is_a_small_distance_and_a_flat_curve_its_error():
    days = np.linspace(0, 100, 11)
    design = outline(as_study(cycled(days, 1 - 0.002 * days), cell="lg-m50"))
    along, distance = days_of(design), Distance(design, np.array([10]), np.array([0.8]))
    cliff = np.where(along < 95, 1 - 0.001 * along, 0.7)
    columns = {"days": np.array([along, along]), "soh": np.array([cliff, 1 - 1e-6 * along])}
    errors = design.soh(columns)[:, 10:] - 0.8
    steep, flat = abs(errors * distance.shortening(columns, errors)).ravel()
    early = SOH_PER_E_FOLD * np.log(100 / 95.24)  # the model passes 0.8 on day 95.24
    assert steep == pytest.approx(0.1 * np.hypot(early, 0.025) / np.hypot(early, 0.1), rel=1e-2)
    assert 0.19 < flat < 0.2


def test_replicates_share_a_short_duty_and_keep_their_dates():
    long, short = np.arange(0, 300, 7.0), np.arange(0, 200, 9.5)
    table = pd.concat([cycled(long, 1 - long / 1e4), cycled(short, 1 - short / 1e4, "b")])
    design = outline(as_study(table, cell="lg-m50"))
    (duty,) = design.duties
    assert len(duty.periods) <= 14
    np.testing.assert_allclose(design.at(days_of(design)), table.days, atol=1e-9)


def test_a_capacity_for_every_cycle_is_averaged_without_bias_and_its_noise_is_kept():
    days = np.linspace(0, 500, 5001)
    noise = np.random.default_rng(0).normal(0, 0.003, len(days)) * (days > 0)
    study = as_study(cycled(days, 1 - 4e-4 * days + noise), cell="lg-m50")
    frame = condensed(study).checkups.frame
    assert len(frame) < 110 and frame.days.max() == 500
    errors = (frame.soh - (1 - 4e-4 * frame.days))[1:-1]
    assert abs(errors.mean()) < 2e-4 and errors.std() < 1e-3
    assert averaged_noise(study) == pytest.approx(0.003, rel=0.05)
    np.testing.assert_allclose(study.design.at(days_of(study.design)), days, atol=1e-6)
