"""A pack holds as much as its weakest series group.

Cells differ by a log-normal factor on their loss, which is theirs for life. A group has the mean
of its cells, which is taken as log-normal with the same mean and variance (Fenton 1960).
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtr

from p2d_ageing.duty.schedule import Activity, Cycle
from p2d_ageing.duty.steps import TEMPERATURE_RANGE_C
from p2d_ageing.lifetime.scenarios.scenario import Layout
from p2d_ageing.lifetime.scenarios.timetable import Timetable
from p2d_ageing.model import Array

_LEAST_LOSS = 1e-9


def warmed(timetable: Timetable, kelvin: float) -> Timetable:
    """The same life, for a group that is always so much warmer."""

    def raised(celsius: float) -> float:
        return round(float(np.clip(celsius + kelvin, *TEMPERATURE_RANGE_C)), 6)

    @cache
    def moved(activity: Activity) -> Activity:
        if not isinstance(activity, Cycle):
            return replace(activity, temperature_c=raised(activity.temperature_c))
        steps = (
            replace(s, temperature_c=raised(activity.temperature_of(s))) for s in activity.steps
        )
        return Cycle(tuple(steps), raised(activity.temperature_c))

    periods = tuple(replace(p, activity=moved(p.activity)) for p in timetable.duty.periods)
    return replace(timetable, duty=replace(timetable.duty, periods=periods))


def weakest(
    layout: Layout,
    curves: tuple[Array, Array, Array],
    cells: Array | None,
    alike: Array | None,
    seed: int,
) -> tuple[Array, Array | None]:
    """The median pack's SOH at each age, and draws of it.

    `curves` are the SOH of the coldest place in the pack, the middle and the warmest. `cells` are
    draws of single cells, and `alike` the same draws without the scatter between cells.
    """
    loss, series = 1 - curves[1], layout.series
    by_place = np.array([_log_loss(each) - _log_loss(curves[1]) for each in curves])
    places = np.linspace(-1, 1, series) if series > 1 else np.zeros(1)
    offsets = [np.interp(places, (-1, 0, 1), at_age) for at_age in by_place.T]
    if cells is None or alike is None:
        return np.maximum(1 - loss * np.exp(np.max(offsets, axis=1)), 0), None
    variance = _scatter(cells, alike) ** 2
    of_groups = np.log1p(np.expm1(variance) / layout.parallel)
    deviates = np.random.RandomState([seed, 4]).standard_normal((len(alike), series))
    worst = [
        (a + np.sqrt(v) * deviates).max(axis=1) for a, v in zip(offsets, of_groups, strict=True)
    ]
    factor = np.exp(np.transpose(worst) + (variance - of_groups) / 2)
    median, draws = loss * np.median(factor, axis=0), (1 - alike) * factor
    return np.maximum(1 - median, 0), np.maximum(1 - draws, 0)


def share_below(level: float, cells: Array, alike: Array) -> Array:
    """For each draw of `alike`, the share of its cells that are below a level, at one age.

    Each draw gets all the factors by which the living `cells` depart from their own draws.
    """
    own = np.resize(alike, len(cells))  # packs outnumber the draws, and take them in turn
    living = (np.fmax(cells, own) > 0) & (own < 1)
    ratios = np.sort((_log_loss(cells) - _log_loss(own))[living]) if living.any() else np.zeros(1)
    return 1 - ratios.searchsorted(np.log(1 - level) - _log_loss(alike), "right") / len(ratios)


def _scatter(cells: Array, alike: Array) -> Array:
    """The standard deviation of the logarithm of a cell's factor, from the living ones."""
    ratios = _log_loss(cells) - _log_loss(alike)
    living = (np.fmax(cells, alike) > 0) & (alike < 1)
    ends = [
        np.quantile(each[own], ndtr([-1, 1])) if own.any() else (0, 0)
        for each, own in zip(ratios.T, living.T, strict=True)
    ]
    # In the first days the loss is so small that any scatter is many times as large.
    return np.minimum(np.ptp(ends, axis=1) / 2, 1)


def _log_loss(soh: Array) -> Array:
    return np.asarray(np.log(np.maximum(1 - np.nan_to_num(soh), _LEAST_LOSS)))
