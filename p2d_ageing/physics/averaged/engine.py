"""The averaged engine, as a `Simulator`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from cell_params.electrodes import Health
from cell_params.parameters import declared
from p2d_ageing.duty.schedule import Activity, Checkup, Cycle, Duty
from p2d_ageing.model import Accuracy, Array, Columns, Indices, Pace, Population, Simulator
from p2d_ageing.pace import LOSSES, PHASES
from p2d_ageing.physics.averaged import checks, layout
from p2d_ageing.physics.averaged.integrator import Equations, integrator
from p2d_ageing.physics.averaged.packing import Packed, Resolution, pack
from p2d_ageing.physics.averaged.record_table import RecordTable, Space, basis, extend
from p2d_ageing.physics.averaged.time_steps import Timeline
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.feasibility import activities_of, checkup_of, fresh_records
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.mechanisms.library import with_values
from p2d_ageing.physics.records import electrodes_of
from p2d_ageing.physics.results import Results
from p2d_ageing.runtime.compiler.precision import SINGLE
from p2d_ageing.runtime.workers import in_threads, threads

_NEW_ANCHORS = 4  # for a table in one check
_LEAST_GAP = 0.003
_PATH_TOLERANCE = 0.5  # of SOH: enough beside the spread of a population
_MOST_HALVINGS = 4
_DEAD_SOH, _SPENT_SOH = 0.02, 0.45
_PATH_POINTS = 4  # in each time step, which may hold a whole knee
_SAMPLES_A_CALL = 5000  # of a block: half a millisecond's work, which is worth a thread
_REPORTED = (*layout.CLOCKS, *layout.MEASURED)  # after the accounts


def _count(population: Population) -> int:
    return max(getattr(value, "size", 1) for value in (1, *population.values()))


def _at_one_temperature(activity: Activity | Checkup) -> bool:
    if not isinstance(activity, Cycle):
        return True
    return len({activity.temperature_of(step) for step in activity.steps}) == 1


class _Solved(NamedTuple):
    """The integrator's results: (blocks, rows, the accounts and CLOCKS and MEASURED, a block)."""

    blocks: Array
    candidates: int

    def column(self, number: int, rows: Indices | slice = slice(None)) -> Array:
        """(rows, candidates), in double precision."""
        values = self.blocks[:, rows, number].swapaxes(0, 1).astype(float, order="C")
        return values.reshape(len(values), -1)[:, : self.candidates]


class AveragedEngine(Simulator):
    """Some duties, recorded well enough to be simulated for any rate constants."""

    def __init__(
        self,
        cell_model: CellModel,
        mechanisms: Sequence[type[Mechanism]],
        duties: Sequence[Duty],
        pace: Pace | None = None,
    ) -> None:
        self.cell_model, self.mechanisms, self.pace = cell_model, tuple(mechanisms), pace
        fresh = fresh_records(cell_model, duties)
        self.electrodes = electrodes_of(cell_model)
        self.keys = self._ledger({}).keys
        self.space = Space.of(cell_model, self.electrodes, self.keys)
        self._defaults = {
            each.name: each.default for m in mechanisms for each in declared(m, f"{m.name}.")
        }
        distinct: dict[Duty, int] = {}
        numbers = [distinct.setdefault(duty, len(distinct)) for duty in duties]
        tables: dict[frozenset[object], RecordTable] = {}
        self.timelines = []
        for duty in distinct:
            activities, checkup = activities_of(duty), checkup_of(duty, cell_model.cell)
            empty = RecordTable(activities, checkup, np.empty((0, len(self.space.axes))))
            table = tables.setdefault(frozenset((*activities, checkup)), empty)
            self.timelines.append(Timeline.of(duty, table, fresh, cell_model.cell.capacity_ah))
        self.tables = list(tables.values())
        starts, sizes = np.cumsum([0, *(d.rows for d in distinct)]), [d.rows for d in duties]
        order = np.concatenate([np.arange(*starts[number : number + 2]) for number in numbers])
        self._order = order if len(distinct) < len(duties) else slice(None)
        self._first = np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
        self._timeline_of_row = np.repeat(numbers, sizes)
        knees = any(each.knees for each in mechanisms)
        extend(cell_model, self.space, dict.fromkeys(self.tables, self.space.seeds(knees)))
        isothermal = not cell_model.self_heating and all(map(_at_one_temperature, fresh))
        self._equations = Equations(self.mechanisms, self.space.axes, isothermal)
        self._fine: frozenset[RecordTable] = frozenset()  # those that need their fine samples
        self._packs: dict[Resolution, Packed] = {}

    def run(self, population: Population) -> Columns:
        return self._results(population, Resolution(self._fine))

    def run_coarse(self, population: Population) -> Columns:
        """On the coarse samples alone, whose error is nearly the same for like candidates."""
        return self._results(population, Resolution())

    def run_coarser(self, population: Population) -> Columns:
        """The same in single precision, whose rounding is nothing beside the spread of draws."""
        return self._results(population, Resolution(precision=SINGLE))

    def run_coarsest(self, population: Population) -> Columns:
        """The same in longer steps, down to SOH 0.45."""
        resolution = Resolution(halvings=-2, precision=SINGLE)
        return self._results(population, resolution, _SPENT_SOH)

    def _ledger(self, population: Population) -> Ledger:
        return Ledger(with_values(self.mechanisms, population), self.electrodes.proportions)

    def _packed(self, resolution: Resolution) -> Packed:
        if resolution not in self._packs:
            self._packs[resolution] = pack(self.timelines, self.electrodes, resolution)
        return self._packs[resolution]

    def _solve(
        self, population: Population, packed: Packed, dead_soh: float = _DEAD_SOH
    ) -> _Solved:
        given = [population.get(name, default) for name, default in self._defaults.items()]
        count, precision, width = _count(population), packed.precision, packed.precision.width
        blocks = -(-count // width)
        zeros: Callable[[tuple[int, ...]], Array] = partial(np.zeros, dtype=precision.dtype)
        values = zeros((len(given), blocks * width))
        for row, value in zip(values, given, strict=True):
            row[:count] = value
        log_paces = zeros((len(packed.activities), len(PHASES), len(LOSSES), blocks * width))
        if self.pace is not None:
            for row, activity in zip(log_paces, packed.activities, strict=True):
                row[..., :count] = self.pace.logs(activity, population)
        for each in (values, log_paces):
            each[..., count:] = each[..., count - 1 : count]
        columns = len(self.keys) + len(_REPORTED)
        shared = self.pace is not None and self.pace.shared_when_busy
        run = (blocks, packed.rows, self.cell_model.cell.capacity_ah, dead_soh, shared)
        proportions = asdict(self.electrodes.proportions).values()
        arrays = packed.arrays | {
            "run": np.array([(*run, *proportions)], precision.layout(layout.RUN)),
            "scales": np.array(self.space.scales, precision.dtype),
            "values": values,
            "log_paces": log_paces,
            "results": np.empty((blocks, packed.rows, columns, width), precision.dtype),
        }
        functions = 1 + len(self.space.axes) + int(packed.arrays["loads"]["anchors"].max())
        compiled = integrator(self._equations, precision)

        def integrate(tasks: tuple[int, int]) -> None:
            compiled(*tasks, arrays | {"basis": zeros((functions, width))})

        tasks, calls = len(self.timelines) * blocks, packed.samples * blocks // _SAMPLES_A_CALL
        calls = np.clip(calls, 1, 8 * threads()) if threads() > 1 else 1
        edges = np.linspace(0, tasks, calls + 1, dtype=int).tolist()
        in_threads(integrate, list(pairwise(edges)))
        return _Solved(arrays["results"], count)

    def _results(
        self, population: Population, resolution: Resolution, dead_soh: float = _DEAD_SOH
    ) -> Results:
        solved = self._solve(population, self._packed(resolution), dead_soh)
        order, first = self._order, self._first

        def column(name: str) -> Array:
            values = solved.column(len(self.keys) + _REPORTED.index(name), order)
            if name == "shortfall":  # interpolation ripples about the zero that it mostly is
                return np.where(values > 5e-3, values, 0.0)
            return values - values[first] if name in layout.CLOCKS else values

        columns = {name: partial(column, name) for name in _REPORTED}
        fits = [(t.table.anchors, t.table.coefficients, t.table.capacities) for t in self.timelines]
        return Results(
            self._ledger(population),
            self.electrodes,
            lambda: {key: solved.column(number, order) for number, key in enumerate(self.keys)},
            first,
            columns,
            partial(self._capacity_at, fits),
        )

    def _capacity_at(self, fits: list[tuple[Array, Array, Array]], health: Health) -> Array:
        points = self.space.points(health)
        found = np.empty(points.shape[:-1])
        for number, (anchors, coefficients, capacities) in enumerate(fits):
            rows = self._timeline_of_row == number
            found[rows] = basis(anchors, points[rows]) @ (coefficients @ capacities)
        return np.maximum(found, 0)

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        return self.refine_to(values, checks.TOLERANCE)

    def refine_to(self, values: Mapping[str, float], points: float) -> Accuracy:
        """Record afresh along these values' paths, and see how far the answer moves.

        The error is the change that the new records, three times the samples and half the step
        make together. Whichever of those matters is kept.
        """
        points = max(points, checks.TOLERANCE)
        before = self.run(values)["soh"][0]
        checked = self.record_along_paths(values, points)
        results = self.run(values)
        recorded = results["soh"][0]
        stepped, best = (
            self._results(values, Resolution(fine, halvings=1))["soh"][0]
            for fine in (self._fine, frozenset(self.tables))
        )
        allowed = checks.allowed_error(best, results["days"][0], points)

        def excess(change: Array) -> Array:
            """The worst change in each timeline, relative to the tolerance."""
            worst = np.zeros(len(self.timelines))
            np.maximum.at(worst, self._timeline_of_row, np.nan_to_num(abs(change) / allowed))
            return worst

        for table in checked:
            table.error = 0.0
        improvable = False
        changes = map(excess, (recorded - before, stepped - recorded, best - stepped))
        for timeline, by_records, by_steps, by_samples in zip(
            self.timelines, *changes, strict=True
        ):
            table = timeline.table
            if table in checked:
                table.error = max(table.error, by_records)
                improvable |= by_records > 1
            if by_steps > 0.6 and timeline.halvings < _MOST_HALVINGS:
                timeline.halvings += 1
                improvable = True
            if by_samples > 0.8 and table not in self._fine:
                self._fine |= {table}
                improvable = True
        if improvable:
            self._packs.clear()
        errors = np.nan_to_num(abs(best - before), nan=np.inf)
        failures = sum(len(table.failures) for table in self.tables)
        return Accuracy(
            100 * float(errors[~(best < checks.TRUSTED_SOH)].max()),
            bool(improvable),
            checks.warnings(results, errors / allowed, failures),
        )

    def refine_along(self, population: Population) -> None:
        self.record_along_paths(population, _PATH_TOLERANCE)

    def record_along_paths(self, values: Population, points: float) -> set[RecordTable]:
        """Add records where some candidates take the cells, for an error of so many points."""
        least_gap = _LEAST_GAP * points / checks.TOLERANCE
        packed = self._packed(Resolution(self._fine, every_step=True))
        solved, numbers = self._solve(values, packed), range(len(self.keys) + len(_REPORTED))
        columns = (np.nan_to_num(solved.column(number)) for number in numbers)
        found: dict[Any, Array] = dict(zip((*self.keys, *_REPORTED), columns, strict=True))
        health = self._ledger(values).health({key: found[key] for key in self.keys})
        capacity = found["capacity_ah"]
        states = np.concatenate([capacity[..., None], self.space.points(health)], axis=-1)
        shares = np.linspace(0, 1, _PATH_POINTS + 1)[1:, None, None, None]
        paths: dict[RecordTable, list[Array]] = {table: [] for table in self.tables}
        for timeline, duty in zip(self.timelines, packed.arrays["duties"], strict=True):
            own = states[duty["first_step"] : duty["last_step"]]
            along = own[:-1] + shares * np.diff(own, axis=0)
            paths[timeline.table].append(along.reshape(-1, along.shape[-1]))
        additions = {}
        for table, parts in paths.items():
            # A table that passed its last check is trusted as far from its anchors as it was then.
            least = max(least_gap, table.gap if table.error < 1 else 0.0)
            capacities, path = np.hsplit(np.vstack(parts), [1])
            soh = capacities[:, 0] / table.capacities[0]
            anchors, gap = table.farthest(path, soh, _NEW_ANCHORS, least)
            if len(anchors):
                additions[table], table.gap = anchors, gap
        if additions:
            extend(self.cell_model, self.space, additions)
            self._packs.clear()
        return set(additions)
