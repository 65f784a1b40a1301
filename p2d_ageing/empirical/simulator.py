"""Add up the laws' damage along duties, for a whole population at once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cell_params.parameters import Value
from p2d_ageing.duty.schedule import Activity, Cycle, Duty
from p2d_ageing.duty.steps import Rest
from p2d_ageing.empirical.conditions import range_warnings
from p2d_ageing.empirical.exposure import Exposure
from p2d_ageing.empirical.law import CombinedLaw, Law, Stress, Stretch
from p2d_ageing.empirical.slices import Rows, Slices
from p2d_ageing.model import (
    Accuracy,
    Array,
    Columns,
    Indices,
    LazyColumns,
    Pace,
    Population,
    Simulator,
)
from p2d_ageing.pace import factors

SLICES = 24  # steps across a duty's cycling, each of which sees the cell's health afresh
MOST_SLICES = 768
TOLERANCE_POINTS = 0.01
_STATES = 6
# This many rows times candidates are worked out together, to stay in the processor's cache.
_BLOCK = 2**15


@dataclass(frozen=True)
class _Samples:
    """The weighted stresses of every exposure, end to end."""

    stress: Stress
    weights: Array
    starts: Indices

    @classmethod
    def of(cls, tables: Sequence[Array], weights: Sequence[Array]) -> "_Samples":
        starts = np.cumsum([0, *map(len, weights)])[:-1]
        return cls(_stress(np.concatenate(tables)), np.concatenate(weights)[:, None], starts)

    def damage(self, law: Law) -> Array:
        """The damage of each exposure, as (exposures, candidates)."""
        return np.add.reduceat(self.weights * law.rate(self.stress), self.starts)


class EmpiricalSimulator(Simulator):
    """Laws made ready for some duties."""

    def __init__(
        self,
        build: Callable[[Population], Sequence[Law]],
        duties: Sequence[Duty],
        exposures: Mapping[Activity, Sequence[Exposure]],
        pace: Pace | None = None,
    ) -> None:
        self._pace = pace
        self._build, self._duties, self._exposures = build, duties, exposures
        self._cycled = any(isinstance(activity, Cycle) for activity in exposures)
        self._slices = SLICES
        self._plan = Slices.of(duties, exposures, self._slices, pace is not None)

        # A node is the exposure of one activity at one health.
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
        self._instants = _Samples.of([n.instants for n in nodes], [n.days for n in nodes])
        # An exposure without cycles gets one that weighs nothing, as every sum needs a term.
        spare = np.array([[25.0, 0.5, 3.7, 0.5, 1.0, 1.0]])
        self._swings = _Samples.of(
            [n.swings if n.efc.size else spare for n in nodes],
            [n.efc if n.efc.size else np.zeros(1) for n in nodes],
        )
        self._stretches = _stacked_stretches(nodes)
        self._paused_days = np.array([_paused_days(activity) for activity in exposures])

    def run(self, population: Population) -> Columns:
        with np.errstate(all="ignore"):
            return self._run(population, self._plan)

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        """Halve the slices until that no longer matters, and check the laws' valid ranges."""
        error, coarse, slices = 0.0, self.run(values), self._slices
        while self._cycled:
            plan = Slices.of(self._duties, self._exposures, 2 * self._slices, bool(self._pace))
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

    def _run(self, population: Population, plan: Slices) -> Columns:
        count = max(np.size(value) for value in population.values())
        laws = self._build(population)
        calendar = next((law for law in laws if law.kind != "cycling"), None)
        cycling = next((law for law in laws if law.kind == "cycling"), None)
        nothing = np.zeros((len(self._places), count))
        idle = nothing + (calendar.rate(self._idle) if calendar else 0)

        losses = partial(_losses, calendar, cycling)
        states = np.zeros((_STATES, len(plan.days) + 1, len(self._duties), count))
        if not self._cycled and self._pace is None:
            states[[0, 2], 1:] = np.cumsum(plan.days, axis=0)[..., None]
            states[4, 1:] = np.cumsum(plan.days[..., None] * idle[plan.activity], axis=0)
            return _Results(plan, states, losses, {})

        by_time = nothing + (self._instants.damage(calendar) if calendar else 0)
        by_use = nothing + (self._swings.damage(cycling) if cycling else 0)
        if isinstance(calendar, CombinedLaw):
            by_use += calendar.cycle_loss(self._stretches)
        table = np.stack(
            [*(nothing + fixed[:, None] for fixed in self._fixed[:2]), by_time, by_use, idle]
        )

        logs = None
        if self._pace is not None:
            logs = np.stack([self._pace.logs(each, population) for each in self._exposures], axis=2)

        def advance(n: int, health: Array) -> Array:
            activity = plan.activity[n]
            amounts = plan.days[n, :, None], plan.efc[n, :, None], plan.cycles[n, :, None]
            paces = [1.0] * 3 if logs is None else factors(logs[:, :, activity], health)
            cycle = self._look_up(table, activity, health)
            return _advance(cycle, *amounts, self._paused_days[activity, None], paces)

        # Each slice is a midpoint step: the cycle is looked up at the health it has half-way.
        health = np.ones(states.shape[2:])
        for n in range(len(plan.activity)):
            trial = states[:, n] + advance(n, health) / 2
            states[:, n + 1] = states[:, n] + advance(n, 1 - np.add(*losses(trial)))
            health = 1 - np.add(*losses(states[:, n + 1]))

        def at_health(values: Array, rows: Rows, faded: Array) -> Array:
            place = self._place(plan.activity[rows.slice, rows.duty], 1 - faded)
            return np.interp(place, self._places, values)

        further = {
            "lowest_soc": partial(at_health, self._fixed[2]),
            "shortfall": partial(at_health, self._fixed[3]),
        }
        return _Results(plan, states, losses, further if self._cycled else {})

    def _place(self, activity: Indices, health: Array) -> Array:
        # fmin and fmax pass over NaN, so a failed candidate still finds a node.
        faded = np.fmin(np.fmax(1 - health, 0), self._last_place[activity, None])
        return 2 * activity[:, None] + faded

    def _look_up(self, table: Array, activity: Indices, health: Array) -> Array:
        """Interpolate a (quantities, nodes, candidates) table at each duty's health."""
        nodes, count = table.shape[1:]
        position = np.interp(self._place(activity, health), self._places, np.arange(nodes))
        flat, candidate = table.reshape(len(table), -1), np.arange(count)
        before = np.floor(position)
        low = flat.take(before.astype(int) * count + candidate, axis=1)
        high = flat.take(np.ceil(position).astype(int) * count + candidate, axis=1)
        return low + (position - before) * (high - low)


class _Results(LazyColumns):
    """A law's columns.

    `states` are as `_advance` gives them, summed since the cell was new, at the edges of the
    slices. `further` columns depend on the rows and on the loss since it was new.
    """

    def __init__(
        self,
        plan: Slices,
        states: Array,
        losses: Callable[[Iterable[Array]], tuple[Array, Array]],
        further: Mapping[str, Callable[[Rows, Array], Array]],
    ) -> None:
        self._rows, self._losses, self._further = plan.rows, losses, further
        self._duties, self._count = states.shape[2:]
        self._starts = states[:, :-1].reshape(_STATES, -1, self._count)
        self._steps = np.diff(states, axis=1).reshape(self._starts.shape)
        at_day_zero = states[:, plan.day_zero, np.arange(self._duties)]
        self._history = at_day_zero if plan.day_zero.any() else None
        super().__init__(("soh", "days", "efc", "loss_storage", "loss_cycling", *further))

    def _work_out(self, name: str) -> Array:
        column = np.empty((len(self._rows.duty), self._count))
        size = max(_BLOCK // self._count, 1)
        for block in (slice(n, n + size) for n in range(0, len(column), size)):
            column[block] = self._column(name, Rows._make(each[block] for each in self._rows))
        return column.T

    def _column(self, name: str, rows: Rows) -> Array:
        """(rows, candidates), since day 0."""
        at = rows.slice * self._duties + rows.duty
        shares = np.array([rows.time_share, rows.use_share] * 3)[..., None]
        state = self._starts.take(at, axis=1) + shares * self._steps.take(at, axis=1)
        before = None if self._history is None else self._history[:, rows.duty]
        if name in ("days", "efc"):
            return (state if before is None else state - before)[int(name == "efc")]
        storage, cycling = self._losses(state)
        if name in self._further:
            return self._further[name](rows, storage + cycling)
        if before is not None:
            stored, cycled = self._losses(before)
            left = np.where(stored + cycled < 1, 1 - stored - cycled, np.nan)
            storage, cycling = (storage - stored) / left, (cycling - cycled) / left
        total = storage + cycling
        value = {"loss_storage": storage, "loss_cycling": cycling, "soh": total}[name]
        if not np.all(np.abs(total) <= 1):  # a cell can lose no more than all
            value = value * np.where(np.isfinite(total), 1 / np.maximum(total, 1), np.nan)
        return 1 - value if name == "soh" else value


def _losses(
    calendar: Law | None, cycling: Law | None, state: Iterable[Array]
) -> tuple[Array, Array]:
    _, _, days, efc, by_time, by_use = state
    return (
        calendar.loss(by_time, days) if calendar else by_time,
        cycling.loss(by_use, efc) if cycling else by_use,
    )


def _points_between(one: Columns, other: Columns) -> float:
    return 100 * float(np.nan_to_num(np.abs(one["soh"] - other["soh"])).max())


def _paused_days(activity: Activity) -> float:
    steps = activity.steps if isinstance(activity, Cycle) else ()
    return sum(step.hours for step in steps if isinstance(step, Rest)) / 24


def _advance(
    cycle: Array, days: Array, efc: Array, cycles: Array, paused_days: Array, paces: Sequence[Value]
) -> Array:
    """What a slice adds to each of the six states.

    They are days and EFC, the same two multiplied by the pace, and calendar and cycling damage.
    """
    under_load, pausing, standing = paces
    each_days, each_efc, by_time, by_use, idle = cycle
    by_amount = np.where(np.isnan(efc), cycles, efc / np.maximum(each_efc, 1e-12))
    repeats = np.where(np.isnan(by_amount), days / each_days, by_amount)
    days = np.where(np.isnan(days), repeats * each_days, days)
    # The stated days stand even where the circuit would need longer for the stated cycles.
    timed = np.minimum(repeats, days / each_days)
    waiting = np.maximum(days - timed * each_days, 0)
    timed = timed * (under_load + paused_days / each_days * (pausing - under_load))
    waiting, worked = waiting * standing, repeats * under_load
    clocks = days, repeats * each_efc, timed * each_days + waiting, worked * each_efc
    return np.stack([*clocks, timed * by_time + waiting * idle, worked * by_use])


def _stacked_stretches(nodes: Sequence[Exposure]) -> list[Stretch]:
    """All nodes' stretches side by side, padded with stretches that take no time."""
    grid = np.zeros((max(len(node.stretches) for node in nodes), len(nodes), 4))
    for n, node in enumerate(nodes):
        grid[: len(node.stretches), n] = node.stretches
    columns = grid.transpose(0, 2, 1)[..., None]
    return [Stretch(days, charge, Stress(*stress)) for days, charge, *stress in columns]


def _stress(table: Array) -> Stress:
    return Stress(*table.T[..., None])
