"""The stresses of an activity as the few numbers over which the discrepancy varies."""

from functools import lru_cache

import numpy as np

from p2d_ageing.calibrated.tested import Gauge
from p2d_ageing.duty.schedule import Activity, Cycle, Storage
from p2d_ageing.duty.steps import Drive, Rest
from p2d_ageing.model import Array

FEATURES = ("temperature", "soc_min", "soc_max", "charge_rate", "discharge_rate", "peakiness")
"""In units that each make a real difference to life. A *site* is whether under load, then these."""


@lru_cache(maxsize=4096)
def sites_of(activity: Activity, gauge: Gauge) -> Array:
    """A row for each phase of an activity: under load, pausing, and standing in its spare time.

    A rest is storage at its own temperature and state of charge, however the duty is written.
    """
    if isinstance(activity, Storage):
        return np.tile(_stored(activity.temperature_c, activity.soc), (3, 1))
    socs = gauge.states_of_charge(activity)
    standing = _stored(activity.temperature_c, (min(socs) + max(socs)) / 2)
    steps = zip(activity.steps, socs, strict=True)
    rests = [(step, soc) for step, soc in steps if isinstance(step, Rest)]
    pausing = standing
    if rests:
        each = [_stored(activity.temperature_of(step), soc) for step, soc in rests]
        pausing = np.average(each, axis=0, weights=[step.hours for step, _ in rests])
    return np.array([_loaded(activity, gauge), pausing, standing]).round(3)


def _stored(temperature_c: float, soc: float) -> Array:
    return np.array([0, temperature_c / 10, 3 * soc, 3 * soc, 0, 0, 0]).round(3)


def _loaded(cycle: Cycle, gauge: Gauge) -> Array:
    moving = [step for step in cycle.steps if not isinstance(step, Rest)]
    celsius, low, high, charge_c, discharge_c = gauge.cycling(
        Cycle(tuple(moving), cycle.temperature_c)
    )
    drives = [gauge.moments(step.profile) for step in moving if isinstance(step, Drive)]
    peakiness = max((1 - abs(mean) / rms for mean, rms in drives), default=0.0)
    rates = 3 * np.log1p(charge_c / 0.7), 2 * np.log1p(discharge_c / 0.5)
    return np.array([1, celsius / 10, 4 * low, 4 * high, *rates, 2 * peakiness])
