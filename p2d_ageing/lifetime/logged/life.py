"""A log's stretches as duties that any model can run."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np

from cell_params.cell import Cell
from cell_params.constants import DAYS_PER_YEAR
from cell_params.electrodes import Health
from p2d_ageing.duty.schedule import Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Step
from p2d_ageing.lifetime.logged.moments import Moments
from p2d_ageing.lifetime.logged.stretches import Stretches, Swing
from p2d_ageing.lifetime.logged.summary import LogSummary
from p2d_ageing.lifetime.logged.trace import trace_of
from p2d_ageing.lifetime.scenarios.scenario import Scenario
from p2d_ageing.lifetime.scenarios.timetable import (
    Timetable,
    nearest_healths,
    quarters,
    whole_years,
)
from p2d_ageing.lifetime.scenarios.usage import Usage
from p2d_ageing.model import Array, Model
from p2d_ageing.physics.model import PhysicsModel
from p2d_ageing.physics.records import electrodes_of

STANDING_HEALTHS = np.array([1.0, 0.88, 0.76, 0.64])  # at which a faded battery stands lower
TURNS = 16  # no stretch takes more than one in so many parts of a span without a break
NEARLY_EMPTY = 0.25
UNDELIVERED = 0.01  # of the energy, at which the battery no longer follows the log


class LoggedLife:
    """Each quarter of a year has the swings and the standing that the log has in it."""

    def __init__(self, usage: Usage, scenario: Scenario, model: Model) -> None:
        cell, full_ah = model.cell, full_ah_of(model)
        self.scenario, self.years = scenario, quarters(scenario)
        self._same_energy, self._origin = usage.same_energy, f"Log {usage.name}"
        trace = trace_of(usage, scenario, cell, full_ah)
        moments = Moments.of(trace)
        self.stretches = Stretches.of(trace, moments)
        self.summary = LogSummary.of(moments, self.stretches, trace.notes)
        self._cycles = [
            _cycle(each, cell, full_ah, usage.same_energy) for each in self.stretches.swings
        ]
        self._efc = [each.depth * full_ah / cell.capacity_ah for each in self.stretches.swings]
        self._stored = cache(self._storages)

    def in_use(self, soh: Array, late_days: Array | float = 0.0) -> Timetable:
        """The life of a battery that has about this SOH at `years`.

        A charge may end at constant voltage, later than logged. A span stands for so much less.
        """
        swings, spans = self.stretches.swings, []
        lates = np.broadcast_to(late_days, len(self.years) - 1)
        for ages, health, late in zip(pairwise(self.years), self._healths(soh), lates, strict=True):
            start, end = np.multiply(ages, DAYS_PER_YEAR)
            repeats, hours, _ = self.stretches.between(start, end, late)
            cycling = [
                (Period(cycle, n * swing.hours / 24, cycles=n, origin=self._origin), _level(swing))
                for cycle, swing, n in zip(self._cycles, swings, repeats.tolist(), strict=True)
            ]
            spans.append([*cycling, *self._standing(hours, health)])
        return _timetable(self.years, spans)

    def standing(self, soh: Array) -> Timetable:
        """That life without current: at its states of charge and temperatures."""
        years = whole_years(self.scenario)
        healths = self._healths(np.interp(years, self.years, soh))
        spans = [
            list(self._standing(self.stretches.between(*days).whole_h, health))
            for days, health in zip(pairwise(years * DAYS_PER_YEAR), healths, strict=True)
        ]
        return _timetable(years, spans)

    def asked_efc(self, years: float) -> float:
        """What the log discharges from a new battery in its first years."""
        return float(self.stretches.between(0, years * DAYS_PER_YEAR).repeats @ self._efc)

    def first_short_year(self, soh: Array) -> int | None:
        """The year, from 1, in which the cycles no longer fit in what is left of the battery."""
        if not (self._same_energy and self._cycles):
            return None
        depths, tops = np.transpose([(s.depth, s.legs[0].start) for s in self.stretches.swings])
        repeats = self.stretches.running.repeats[-1]
        missed = np.maximum(depths - soh[:, None] * tops, 0) @ repeats / (depths @ repeats)
        short = self.years[missed > UNDELIVERED]
        return max(math.ceil(short[0] - 1e-6), 1) if short.size else None

    def _healths(self, soh: Array) -> list[float]:
        return nearest_healths(soh, STANDING_HEALTHS[: None if self._same_energy else 1])

    def _storages(self, health: float) -> list[Storage]:
        return [
            Storage(round(max(soc - drawn * (1 / health - 1), 0), 4), celsius)
            for soc, celsius, drawn in self.stretches.stands
        ]

    def _standing(self, hours: Array, health: float) -> Iterator[tuple[Period, float]]:
        for storage, days in zip(self._stored(health), (hours / 24).tolist(), strict=True):
            yield Period(storage, days, origin=self._origin), storage.soc


def full_ah_of(model: Model) -> float:
    """What a new cell holds from empty to full. At equilibrium that is more than a check-up's."""
    if not isinstance(model, PhysicsModel):
        return model.cell.measured_ah
    electrodes = electrodes_of(model.cell_model)
    empty, full = electrodes.window(Health())
    return float(f"{(empty - full) * electrodes.cathode_ah:.6g}")


def _cycle(swing: Swing, cell: Cell, full_ah: float, same_energy: bool) -> Cycle:
    steps: list[Step] = []
    top = swing.legs[0].start
    # A shallow cycle near full or empty moves only if the voltage is held to a small current.
    least = round(min(0.05, top / 2, (1 - top + swing.depth) / 2), 4)
    for start, end, per_hour, celsius in swing.legs:
        rate = round(per_hour * full_ah / cell.capacity_ah, 4)
        cutoff = min(least, rate / 2) if end > start or top < NEARLY_EMPTY else None
        if end > start:
            steps.append(Charge(rate, end, cutoff_c=cutoff, temperature_c=celsius))
        elif same_energy:  # an empty battery stops, which is no failure of the duty
            steps.append(
                Discharge(rate, None, cell.v_min, (start - end) * full_ah, cutoff, celsius)
            )
        else:
            steps.append(Discharge(rate, end, cutoff_c=cutoff, temperature_c=celsius))
    warmth = sum(leg.temperature_c * leg.hours for leg in swing.legs) / swing.hours
    return Cycle(tuple(steps), round(warmth, 2))


def _level(swing: Swing) -> float:
    return swing.legs[0].start - swing.depth / 2


def _timetable(years: Array, spans: Iterable[Sequence[tuple[Period, float]]]) -> Timetable:
    ordered = [
        _interleaved([each for each in span if (each[0].days or 0) > 1e-9]) for span in spans
    ]
    periods = tuple(period for span in ordered for period in span)
    return Timetable(Duty(periods, checkups_age=False), years, np.cumsum([0, *map(len, ordered)]))


def _interleaved(span: Sequence[tuple[Period, float]]) -> list[Period]:
    """Periods, each given with its state of charge, so that high and low ones take turns.

    What follows the state of charge over weeks, as the anode's overhang does, then sees the mean.
    """
    days, socs = np.transpose([(period.days, soc) for period, soc in span])
    counts = np.ceil(TURNS * days / days.sum() * (np.ptp(socs) > 0)).clip(min=1).astype(int)
    parts = [
        replace(period, days=length / count, cycles=period.cycles and period.cycles / count)
        for (period, _), length, count in zip(span, days.tolist(), counts.tolist(), strict=True)
    ]
    which = np.repeat(np.arange(len(span)), counts)
    excess = ((socs - np.average(socs, weights=days)) * days / counts)[which]
    turn = np.zeros(len(which))
    for side in (excess > 0, excess <= 0):
        turn[side] = abs(np.cumsum(excess[side]) - excess[side] / 2)
    return [parts[number] for number in which[np.argsort(turn, kind="stable")]]
