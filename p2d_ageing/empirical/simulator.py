"""Add up the laws' damage along duties, for a whole population at once."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from p2d_ageing.duty.schedule import Activity, Cycle, Duty, Period
from p2d_ageing.empirical.conditions import range_warnings
from p2d_ageing.empirical.exposure import Exposure
from p2d_ageing.empirical.law import CombinedLaw, Law, Stress, Stretch
from p2d_ageing.model import Accuracy, Array, Columns, Population, Simulator

Index: TypeAlias = NDArray[np.intp]

SLICES = 24  # steps across a duty's cycling, each of which sees the cell's health afresh
MOST_SLICES = 768
TOLERANCE_POINTS = 0.01


@dataclass(frozen=True)
class _Samples:
    """The weighted stresses of every exposure, end to end."""

    stress: Stress
    weights: Array
    starts: Index

    @classmethod
    def of(cls, tables: Sequence[Array], weights: Sequence[Array]) -> "_Samples":
        starts = np.cumsum([0, *map(len, weights)])[:-1]
        return cls(_stress(np.concatenate(tables)), np.concatenate(weights)[:, None], starts)

    def damage(self, law: Law) -> Array:
        """The damage of each exposure, as (exposures, candidates)."""
        return np.add.reduceat(self.weights * law.rate(self.stress), self.starts)


@dataclass(frozen=True)
class _Plan:
    """The duties cut into slices, as (slices, duties). An amount that is not given is NaN."""

    activity: Index
    days: Array
    efc: Array
    cycles: Array
    duty_of_row: Index
    end_of_row: Index  # how many slices lie before each row of the results
    origin_of_row: Index  # the row that is its duty's day 0


class EmpiricalSimulator(Simulator):
    """Laws made ready for some duties."""

    def __init__(
        self,
        build: Callable[[Population], Sequence[Law]],
        duties: Sequence[Duty],
        exposures: Mapping[Activity, Sequence[Exposure]],
    ) -> None:
        self._build, self._duties, self._exposures = build, duties, exposures
        self._cycled = any(isinstance(activity, Cycle) for activity in exposures)
        self._slices = SLICES
        self._plan = _plan(duties, exposures, self._slices)

        nodes = [node for group in exposures.values() for node in group]
        # Activity n at health h sits at 2 n + (1 - h), so one search finds any activity's node.
        self._places = np.array(
            [
                2 * n + 1 - node.health
                for n, group in enumerate(exposures.values())
                for node in group
            ]
        )
        self._last_place = np.array([1 - group[-1].health for group in exposures.values()])
        self._fixed = np.array(
            [(n.days.sum(), n.efc.sum(), n.lowest_soc, n.shortfall) for n in nodes]
        ).T
        self._idle = _stress(np.array([node.idle for node in nodes]))
        self._moments = _Samples.of([n.moments for n in nodes], [n.days for n in nodes])
        # An exposure without cycles gets one that weighs nothing, as every sum needs a term.
        spare = np.array([[25.0, 0.5, 3.7, 0.5, 1.0, 1.0]])
        self._swings = _Samples.of(
            [n.swings if n.efc.size else spare for n in nodes],
            [n.efc if n.efc.size else np.zeros(1) for n in nodes],
        )
        self._course = _course(nodes)

    def run(self, population: Population) -> Columns:
        with np.errstate(all="ignore"):
            return self._run(population, self._plan)

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        """Halve the slices until that no longer matters, and check the laws' valid ranges."""
        error, coarse, slices = 0.0, self.run(values), self._slices
        while self._cycled:
            plan = _plan(self._duties, self._exposures, 2 * self._slices)
            with np.errstate(all="ignore"):
                fine = self._run(values, plan)
            error = _points_between(fine, coarse)
            if error <= TOLERANCE_POINTS or self._slices >= MOST_SLICES:
                break
            self._plan, self._slices, coarse = plan, 2 * self._slices, fine
        if self._cycled:
            error += self._interpolation_error(values)
        warnings = range_warnings(self._build(values), self._exposures)
        return Accuracy(error, self._slices != slices, tuple(warnings))

    def _interpolation_error(self, values: Mapping[str, float]) -> float:
        """Half as many healths give four times the error of interpolating between them."""
        halved = {key: [*nodes[:-1:2], nodes[-1]] for key, nodes in self._exposures.items()}
        runs = (EmpiricalSimulator(self._build, self._duties, e) for e in (self._exposures, halved))
        return _points_between(*(simulator.run(values) for simulator in runs)) / 3

    def _run(self, population: Population, plan: _Plan) -> Columns:
        count = max(np.size(value) for value in population.values())
        laws = self._build(population)
        calendar = next((law for law in laws if law.kind != "cycling"), None)
        cycling = next((law for law in laws if law.kind == "cycling"), None)
        nothing = np.zeros((len(self._places), count))
        idle = nothing + (calendar.rate(self._idle) if calendar else 0)

        def losses(state: Iterable[Array]) -> tuple[Array, Array]:
            days, efc, by_time, by_use = state
            return (
                calendar.loss(by_time, days) if calendar else by_time,
                cycling.loss(by_use, efc) if cycling else by_use,
            )

        if not self._cycled:
            days = _running_total(plan.days[..., None])[plan.end_of_row, plan.duty_of_row]
            by_time = _running_total(plan.days[..., None] * idle[plan.activity])
            none = np.zeros_like(days)
            state = (days, none, by_time[plan.end_of_row, plan.duty_of_row], none)
            return _columns(days, none, *losses(state), plan.origin_of_row)

        by_time = nothing + (self._moments.damage(calendar) if calendar else 0)
        by_use = nothing + (self._swings.damage(cycling) if cycling else 0)
        if isinstance(calendar, CombinedLaw):
            by_use += calendar.cycle_loss(self._course)
        table = np.stack(
            [*(nothing + fixed[:, None] for fixed in self._fixed[:2]), by_time, by_use, idle]
        )

        # Each slice is a midpoint step: the cycle is looked up at the health it has half-way.
        states = np.zeros((4, len(plan.days) + 1, len(self._duties), count))
        health = np.ones(states.shape[1:])
        for n, activity in enumerate(plan.activity):
            amounts = (plan.days[n, :, None], plan.efc[n, :, None], plan.cycles[n, :, None])
            trial = states[:, n] + _advance(self._look_up(table, activity, health[n]), *amounts) / 2
            midway = self._look_up(table, activity, 1 - np.add(*losses(trial)))
            states[:, n + 1] = states[:, n] + _advance(midway, *amounts)
            health[n + 1] = 1 - np.add(*losses(states[:, n + 1]))

        rows = states[:, plan.end_of_row, plan.duty_of_row]
        columns = dict(_columns(rows[0], rows[1], *losses(rows), plan.origin_of_row))
        # A row speaks of the period that it ends, and day 0 of the period that it starts.
        first = plan.origin_of_row == np.arange(len(plan.origin_of_row))
        activity = plan.activity[plan.end_of_row - 1 + first, plan.duty_of_row]
        place = self._place(activity, health[plan.end_of_row, plan.duty_of_row]).T
        columns["lowest_soc"] = np.interp(place, self._places, self._fixed[2])
        columns["shortfall"] = np.interp(place, self._places, self._fixed[3])
        return columns

    def _place(self, activity: Index, health: Array) -> Array:
        # fmin and fmax pass over NaN, so a failed candidate still finds a node.
        faded = np.fmin(np.fmax(1 - health, 0), self._last_place[activity, None])
        return 2 * activity[:, None] + faded

    def _look_up(self, table: Array, activity: Index, health: Array) -> Array:
        """Interpolate a (quantities, nodes, candidates) table at each duty's health."""
        nodes, count = table.shape[1:]
        position = np.interp(self._place(activity, health), self._places, np.arange(nodes))
        flat, candidate = table.reshape(len(table), -1), np.arange(count)
        before = np.floor(position)
        low = flat.take(before.astype(int) * count + candidate, axis=1)
        high = flat.take(np.ceil(position).astype(int) * count + candidate, axis=1)
        return low + (position - before) * (high - low)


def _points_between(one: Columns, other: Columns) -> float:
    return 100 * float(np.nan_to_num(np.abs(one["soh"] - other["soh"])).max())


def _advance(cycle: Array, days: Array, efc: Array, cycles: Array) -> Array:
    """The days, EFC, calendar damage and cycling damage that a slice adds."""
    each_days, each_efc, by_time, by_use, idle = cycle
    by_amount = np.where(np.isnan(efc), cycles, efc / np.maximum(each_efc, 1e-12))
    repeats = np.where(np.isnan(by_amount), days / each_days, by_amount)
    days = np.where(np.isnan(days), repeats * each_days, days)
    # The stated days stand even where the circuit would need longer for the stated cycles.
    timed = np.minimum(repeats, days / each_days)
    waiting = np.maximum(days - timed * each_days, 0)
    return np.stack([days, repeats * each_efc, timed * by_time + waiting * idle, repeats * by_use])


def _columns(days: Array, efc: Array, storage: Array, cycling: Array, origin: Index) -> Columns:
    """Turn totals since the cell was new, as (rows, candidates), into results since day 0."""
    if days[origin].any():
        left = 1 - storage[origin] - cycling[origin]
        left = np.where(left > 0, left, np.nan)
        storage, cycling = (storage - storage[origin]) / left, (cycling - cycling[origin]) / left
        days, efc = days - days[origin], efc - efc[origin]
    total = storage + cycling
    if not np.all(np.abs(total) <= 1):
        share = np.where(np.isfinite(total), 1 / np.maximum(total, 1), np.nan)  # all it can lose
        storage, cycling, total = storage * share, cycling * share, total * share
    columns = {"soh": 1 - total, "days": days, "efc": efc}
    columns |= {"loss_storage": storage, "loss_cycling": cycling}
    return {name: np.broadcast_to(column, total.shape).copy().T for name, column in columns.items()}


def _plan(
    duties: Sequence[Duty], exposures: Mapping[Activity, Sequence[Exposure]], slices: int
) -> _Plan:
    number = {activity: n for n, activity in enumerate(exposures)}
    fresh = [group[0] for group in exposures.values()]

    def cycling_days(period: Period, n: int) -> float:
        if not isinstance(period.activity, Cycle):
            return 0.0
        if period.efc is not None:
            return period.efc / fresh[n].efc.sum() * fresh[n].days.sum()
        return (
            (period.days or 0.0) if period.cycles is None else period.cycles * fresh[n].days.sum()
        )

    columns = []
    rows: list[tuple[int, int, int]] = []
    for d, duty in enumerate(duties):
        periods = [(p, number[p.activity]) for p in duty.history + duty.periods]
        lengths = [cycling_days(*period) for period in periods]
        longest = sum(lengths) / slices or 1.0
        column: list[list[float]] = []
        ends = [0]
        for (period, n), length in zip(periods, lengths, strict=True):
            pieces = max(1, math.ceil(length / longest - 1e-9))
            amounts = (period.days, period.efc, period.cycles)
            if not isinstance(period.activity, Cycle):
                amounts = (period.days, None, None)
            column += pieces * [[n, *(np.nan if a is None else a / pieces for a in amounts)]]
            ends.append(len(column))
        origin = len(rows)
        rows += [(d, end, origin) for end in ends[len(duty.history) :]]
        columns.append(column)

    grid = np.zeros((max(map(len, columns)), len(duties), 4))
    for d, column in enumerate(columns):
        grid[:, d, 0] = column[-1][0]
        grid[: len(column), d] = column
    return _Plan(
        grid[..., 0].astype(int), grid[..., 1], grid[..., 2], grid[..., 3], *np.array(rows).T
    )


def _course(nodes: Sequence[Exposure]) -> list[Stretch]:
    """All nodes' courses side by side, padded with stretches that take no time."""
    grid = np.zeros((max(len(node.course) for node in nodes), len(nodes), 4))
    for n, node in enumerate(nodes):
        grid[: len(node.course), n] = node.course
    columns = grid.transpose(0, 2, 1)[..., None]
    return [Stretch(days, charge, Stress(*stress)) for days, charge, *stress in columns]


def _stress(table: Array) -> Stress:
    return Stress(*table.T[..., None])


def _running_total(steps: Array) -> Array:
    total = np.zeros((len(steps) + 1, *steps.shape[1:]))
    np.cumsum(steps, axis=0, out=total[1:])
    return total
