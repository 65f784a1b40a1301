"""Running a model through a life, and reading its results at the life's ages."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np

from cell_params.constants import DAYS_PER_YEAR
from p2d_ageing.calibrated.model import CalibratedModel, draws
from p2d_ageing.calibrated.simulated import Simulated
from p2d_ageing.duty.schedule import Checkup, Period
from p2d_ageing.empirical.circuit import circuit_of
from p2d_ageing.empirical.model import EmpiricalModel
from p2d_ageing.lifetime.logged.life import LoggedLife
from p2d_ageing.lifetime.routine.life import Life
from p2d_ageing.lifetime.scenarios.timetable import Timetable
from p2d_ageing.model import Array, Columns

RUINED = 0.7  # a constant SOH above this is a cell that has stopped ageing, not a dead one

AnyLife: TypeAlias = Life | LoggedLife


@dataclass(frozen=True, eq=False)
class Run:
    timetable: Timetable
    lives: Simulated
    columns: Columns  # of their best prediction

    @classmethod
    def of(cls, calibrated: CalibratedModel, timetable: Timetable, *, rough: bool = False) -> Self:
        """A `rough` run is not refined, and is good enough to plan by."""
        lives = _lives(calibrated, timetable, effort=0 if rough else 2)
        return cls(timetable, lives, lives.best)

    @cached_property
    def modelled(self) -> int:
        """How many ages come before the simulation fails, or stops ageing a ruined cell."""
        soh = self.columns["soh"][0, self.timetable.rows]
        frozen = np.append((np.diff(soh) == 0) & (soh[1:] > 0) & (soh[1:] < RUINED), False)
        return max(int(np.append(frozen | np.isnan(soh), True).argmax()), 1)

    @cached_property
    def soh(self) -> Array:
        """Where the model gives out, SOH goes on falling as in its last year until it is 0."""
        soh, years = np.append(1.0, self.column("soh")[1:]), self.timetable.years
        if (end := self.modelled) < len(soh):
            last, since = years[end - 1], max(years[end - 1] - 1, 0)
            drop = np.interp(since, years[:end], soh[:end]) - soh[end - 1]
            rate = drop / (last - since) if last else np.inf
            soh[end:] = soh[end - 1] - max(rate, 0) * (years[end:] - last)
        return np.asarray(self.timetable.first_soh * np.maximum(soh, 0))

    def column(self, name: str) -> Array:
        """NaN where the model has no such column, or has given out."""
        values = self.columns[name][0, self.timetable.rows] if name in self.columns else np.nan
        scale = self.timetable.first_soh if name.startswith("loss_") else 1.0
        return self._while_modelled(scale * values)

    @property
    def lowest_soc(self) -> Array:
        """In the span that leads up to each age. Day 0 takes the first span's."""
        if not self.timetable.cycles:
            return self._while_modelled(np.nan)
        lowest = np.fmin.reduceat(self.columns["lowest_soc"][0], self.timetable.rows[:-1] + 1)
        return self._while_modelled(np.append(lowest[0], lowest))

    @property
    def late_days(self) -> Array:
        """How much longer than planned each span takes."""
        late = np.diff(self.column("days") - DAYS_PER_YEAR * self.timetable.years)
        return np.nan_to_num(late).clip(min=0).round(6)

    def _while_modelled(self, values: Array | float) -> Array:
        return np.where(np.arange(len(self.timetable.rows)) < self.modelled, values, np.nan)


def in_use(calibrated: CalibratedModel, life: AnyLife) -> Run:
    """A first run, planned for a battery that does not fade, tells how the plan must change."""
    past = life.scenario.past
    unfaded = np.full(len(life.years), past.soh if past else 1.0)
    first = Run.of(calibrated, life.in_use(unfaded).after(past), rough=True)
    if isinstance(life, LoggedLife):
        return Run.of(calibrated, life.in_use(first.soh, first.late_days).after(past))
    return Run.of(calibrated, life.in_use(first.soh).after(past))


def law_kinds(calibrated: CalibratedModel) -> set[str]:
    model = calibrated.model
    return {law.kind for law in model.laws} if isinstance(model, EmpiricalModel) else set()


def _lives(calibrated: CalibratedModel, timetable: Timetable, effort: int) -> Simulated:
    model, duty = calibrated.model, timetable.duty
    if law_kinds(calibrated) == {"cycling"} and not timetable.cycles:
        # Such a law refuses storage, but takes a cycle that is never run.
        cycle = Checkup.of(model.cell).cycle
        duty = replace(duty, periods=tuple(Period(cycle, p.days, cycles=0) for p in duty.periods))
    elif timetable.cycles and isinstance(model, EmpiricalModel) and model.circuit is None:
        # A circuit whose resistance is only assumed must not end a trip at a peak of power.
        lenient = replace(model.cell, v_min=min(model.cell.v_min, model.cell.nominal_v / 2))
        model = replace(model, cell=lenient, circuit=circuit_of(model.cell))
    return draws(replace(calibrated, model=model), [duty], effort=effort)
