"""The few cycles and ways of standing that represent a log, and how much of each it holds.

Rainflow cycles of like depth, level, rates and temperatures become one cycle, which moves the
charge of them all. The time that those cycles leave over is spent standing, at the states of
charge and temperatures at which it was left over.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cell_params.constants import DAY, ZERO_CELSIUS
from p2d_ageing.lifetime.logged.grouping import groups, means
from p2d_ageing.lifetime.logged.moments import Moments
from p2d_ageing.lifetime.logged.trace import Trace
from p2d_ageing.lifetime.scenarios.seasons import TYPICAL_ACTIVATION_K
from p2d_ageing.model import Array, Indices

MOST_SWINGS, MOST_STANDS = 16, 32
# Differences that matter about equally, and the share of one that is not worth another stretch.
SOC_UNIT, KELVIN_UNIT, TOLERANCE = 0.1, 5.0, 0.15
LEG_DEPTH = 0.25  # a deeper charge or discharge has legs with rates of their own
SHALLOWEST, SLOWEST_PER_H = 0.002, 0.01
MOST_DATES = 1500


class Leg(NamedTuple):
    start: float
    end: float
    per_hour: float
    temperature_c: float

    @property
    def hours(self) -> float:
        return abs(self.end - self.start) / self.per_hour


class Swing(NamedTuple):
    """A discharge and the charge back."""

    legs: tuple[Leg, ...]

    @property
    def depth(self) -> float:
        return self.legs[0].start - min(leg.end for leg in self.legs)

    @property
    def hours(self) -> float:
        return sum(leg.hours for leg in self.legs)


class Stand(NamedTuple):
    soc: float
    temperature_c: float
    drawn: float  # since the top of the cycle in which it stands


class Amounts(NamedTuple):
    repeats: Array  # of each swing
    standing_h: Array  # of each stand
    whole_h: Array  # the same, if the time in cycles were spent standing too


@dataclass(frozen=True, eq=False)
class Stretches:
    """`running` has the amounts so far, with a row for each of `days`."""

    swings: tuple[Swing, ...]
    stands: tuple[Stand, ...]
    days: Array
    running: Amounts

    @classmethod
    def of(cls, trace: Trace, moments: Moments) -> Self:
        kind, moved = _kinds(moments), abs(moments.change)
        swings, busy_h = [], np.zeros(len(moved))
        for number in range(kind.max() + 1 if moved.any() else 0):
            own = np.flatnonzero((kind == number) & (moved > 0))
            swing, busy_h[own] = _swing(moments, own)
            swings.append(swing)
        places = np.column_stack([moments.soc / SOC_UNIT, moments.temperature_c / KELVIN_UNIT])
        stand = groups(places, moments.hours * _pace(moments.temperature_c), MOST_STANDS, TOLERANCE)
        length = trace.time_s[-1]
        dates = min(math.ceil(length / DAY - 1e-6), MOST_DATES)
        date = np.minimum(moments.time_s * dates / length, dates - 1).astype(np.intp)

        def running(group: Indices, amount: Array) -> Array:
            count = group.max() + 1
            daily = np.bincount(date * count + group, amount, dates * count).reshape(dates, count)
            return np.vstack([np.zeros(count), daily.cumsum(axis=0)]) * trace.stands_for

        repeats = running(kind, moved)[:, : len(swings)] / [2 * each.depth for each in swings]
        hours = running(stand, moments.hours - busy_h), running(stand, moments.hours)
        days = np.linspace(0, length / DAY * trace.stands_for, dates + 1)
        return cls(tuple(swings), tuple(_stands(moments, stand)), days, Amounts(repeats, *hours))

    def between(self, start_days: float, end_days: float, late_days: float = 0.0) -> Amounts:
        """The log repeats. Swings, which take `late_days` more, and standing fill the time."""
        laps, days = np.divmod([start_days, end_days], self.days[-1])
        dates = np.interp(days, self.days, np.arange(len(self.days)))
        before = np.minimum(dates.astype(int), len(self.days) - 2)

        def gained(table: Array) -> Array:
            so_far = table[before] + (dates - before)[:, None] * (table[before + 1] - table[before])
            return np.asarray(np.maximum(np.diff(laps) * table[-1] + so_far[1] - so_far[0], 0))

        repeats, standing, whole = map(gained, self.running)
        hours = 24 * (end_days - start_days)
        busy = float(repeats @ np.array([each.hours for each in self.swings])) + 24 * late_days
        standing *= max(hours - busy, 0) / (standing.sum() or 1)
        return Amounts(repeats * hours / max(busy, hours), standing, whole)


def _kinds(moments: Moments) -> Indices:
    """The group of like cycles that each moment belongs to."""
    cycle, depth = moments.cycle, moments.high - moments.low
    if not moments.change.any():
        return cycle

    def mean(values: Array, weights: Array) -> Array:
        totals = (np.bincount(cycle, each, len(depth)) for each in (values * weights, weights))
        return np.asarray(next(totals) / np.maximum(next(totals), 1e-300))

    charged, discharged = moments.change.clip(min=0), -moments.change.clip(max=0)
    places = [
        np.sqrt(depth) / SOC_UNIT,  # a shallow cycle's depth matters in proportion
        (moments.high + moments.low) / 2 / SOC_UNIT,
        mean(moments.temperature_c, charged + discharged) / KELVIN_UNIT,
        5 * mean(moments.per_hour, charged),  # plating makes a fast charge unlike any other
        4 * np.sqrt(mean(moments.per_hour, discharged)),
    ]
    real = np.bincount(cycle, charged, len(depth)) > 0
    kinds = np.zeros(len(depth), np.intp)
    kinds[real] = groups(np.column_stack(places)[real], depth[real], MOST_SWINGS, TOLERANCE)
    return kinds[cycle]


def _swing(moments: Moments, own: Indices) -> tuple[Swing, Array]:
    """The cycle that stands for some moments, and the hours that it takes for each."""
    cycle, change = moments.cycle[own], moments.change[own]
    low, high, moved = moments.low[cycle], moments.high[cycle], abs(change)
    depth = max(float(np.average(high - low, weights=moved)), SHALLOWEST)
    bottom = min(max(float(np.average(high + low, weights=moved) - depth) / 2, 0), 1 - depth)
    count = math.ceil(depth / LEG_DEPTH - 1e-6)
    height = (moments.soc[own] - low) / (high - low) * count
    height = height.astype(np.intp).clip(0, count - 1)
    leg = np.where(change < 0, count - 1 - height, count + height)
    levels = (bottom + depth * abs(np.linspace(-1, 1, 2 * count + 1))).round(4).tolist()
    # Means over the charge moved, which keep the square of the current as well as its sum.
    speeds = np.maximum(means(leg, moments.per_hour[own], moved), SLOWEST_PER_H).round(4)
    celsius = _steady_c(leg, moments.temperature_c[own], moved)
    legs = map(Leg, levels, levels[1:], speeds.tolist(), celsius.tolist())
    return Swing(tuple(legs)), moved / speeds[leg]


def _stands(moments: Moments, group: Indices) -> Iterator[Stand]:
    weights = moments.hours * _pace(moments.temperature_c)
    soc = means(group, moments.soc, moments.hours).round(4)
    drawn = means(group, moments.high[moments.cycle] - moments.soc, weights).clip(min=0)
    celsius = _steady_c(group, moments.temperature_c, moments.hours)
    return map(Stand, soc.tolist(), celsius.tolist(), drawn.tolist())


def _pace(celsius: Array) -> Array:
    """Of typical ageing, relative to 0 °C."""
    return np.exp(TYPICAL_ACTIVATION_K * (1 / ZERO_CELSIUS - 1 / (celsius + ZERO_CELSIUS)))


def _steady_c(group: Indices, celsius: Array, weights: Array) -> Array:
    """The temperature that ages a cell as much, for warm hours count for more."""
    warmth = np.log(means(group, _pace(celsius), weights)) / TYPICAL_ACTIVATION_K
    return np.asarray(1 / (1 / ZERO_CELSIUS - warmth) - ZERO_CELSIUS).round(2)
