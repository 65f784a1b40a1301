"""The averaged engine, as a `Simulator`."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from itertools import pairwise, product
from typing import TypeAlias

import numpy as np

from cell_params.electrodes import Health
from p2d_ageing.duty.schedule import Duty, Storage
from p2d_ageing.model import Accuracy, Array, Columns, Indices, Population, Simulator
from p2d_ageing.physics.averaged.batch import CLOCKS, Batch
from p2d_ageing.physics.averaged.record_table import Atlas, Space, basis, extend
from p2d_ageing.physics.averaged.time_steps import Lane
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.feasibility import activities_of, checkup_of, fresh_records
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.mechanisms.library import with_values
from p2d_ageing.physics.records import FACTS, electrodes_of
from p2d_ageing.physics.results import Results
from p2d_ageing.runtime.workers import spread

TOLERANCE = 0.05  # SOH points, down to TRUSTED_SOH; it widens below
TRUSTED_SOH = 0.8
_NEW_ANCHORS = 4  # for an atlas in one check
_LEAST_GAP = 0.003
_MOST_HALVINGS = 4
_WORTH_SPREADING = 250_000  # stress samples: some hundredths of a second
_BATCH_SAMPLES = 450  # with a population, about what fits a processor's cache
_BATCH_CANDIDATES = 160  # NumPy's inner loops run along them, so more are cheaper
_FEW, _FEW_SAMPLES = 8, 1400  # candidates, and the samples in a batch for so few
_FAST_AGEING = 0.005  # SOH lost in one cycle


Batches: TypeAlias = list[tuple[list[Lane], Batch]]


def _size(population: Population) -> int:
    return max(np.size(value) for value in population.values())


def _reported(task: tuple[Batch, Ledger, int]) -> list[Array]:
    batch, ledger, candidates = task
    lanes = zip(batch.integrate(ledger, candidates), batch.reports, strict=True)
    return [states[:, reports] for states, reports in lanes]


class AveragedEngine(Simulator):
    """Some duties, recorded well enough to be simulated for any rate constants."""

    def __init__(
        self, cell_model: CellModel, mechanisms: Sequence[type[Mechanism]], duties: Sequence[Duty]
    ) -> None:
        self.cell_model, self.mechanisms = cell_model, mechanisms
        fresh = fresh_records(cell_model, duties)
        self.electrodes = electrodes_of(cell_model)
        self.keys = Ledger([each() for each in mechanisms], self.electrodes.proportions).keys
        self.space = Space.of(cell_model, self.electrodes, self.keys)
        atlases: dict[frozenset[object], Atlas] = {}
        lanes = {}
        for duty in dict.fromkeys(duties):
            checkup = checkup_of(duty, cell_model.cell)
            activities = (*activities_of(duty), checkup)
            empty = Atlas(activities, np.empty((0, len(self.space.axes))))
            atlas = atlases.setdefault(frozenset(activities), empty)
            lanes[duty] = Lane.of(duty, checkup, atlas, fresh, cell_model.cell.capacity_ah)
        self.atlases, self.lanes = list(atlases.values()), list(lanes.values())
        starts = np.cumsum([0, *(lane.duty.rows for lane in self.lanes)])
        self._rows = {lane: slice(*starts[i : i + 2]) for i, lane in enumerate(self.lanes)}
        spans = [self._rows[lanes[duty]] for duty in duties]
        self._order = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        sizes = [duty.rows for duty in duties]
        self._first = np.repeat(np.cumsum([0, *sizes[:-1]]), sizes)
        self._lane_of_row = np.repeat([self.lanes.index(lanes[duty]) for duty in duties], sizes)
        extend(cell_model, self.space, dict.fromkeys(self.atlases, self.space.seeds()))
        self._legs = cache(Lane.legs)
        self._fine: frozenset[Atlas] = frozenset()  # those that need their fine samples
        self._rebuild()

    def _rebuild(self) -> None:
        self._batches: dict[tuple[int, frozenset[Atlas]], Batches] = {}
        self._weights = {atlas: (atlas.anchors, atlas.coefficients()) for atlas in self.atlases}

    def _batches_for(self, population: Population, fine: frozenset[Atlas]) -> Batches:
        """With few candidates the cost is in the calls, so each batch takes more lanes."""
        samples = _BATCH_SAMPLES if _size(population) > _FEW else _FEW_SAMPLES
        if (samples, fine) not in self._batches:
            self._batches[samples, fine] = self._batched(samples, fine)
        return self._batches[samples, fine]

    def _batched(self, samples: int, fine: frozenset[Atlas], extra_halvings: int = 0) -> Batches:
        """Lanes with like numbers of samples and of legs go together, to waste little padding."""
        legs = {lane: self._legs(lane, lane.halvings + extra_halvings) for lane in self.lanes}
        widths = {lane: lane.width(lane.atlas in fine) for lane in self.lanes}
        groups: list[list[Lane]] = [[]]
        for lane in sorted(self.lanes, key=lambda lane: (widths[lane], -len(legs[lane]))):
            if groups[-1] and (len(groups[-1]) + 1) * widths[lane] > samples:
                groups.append([])
            groups[-1].append(lane)
        for group in groups:
            group.sort(key=lambda lane: -len(legs[lane]))
        shared = (self.space, self.electrodes, self.cell_model.cell.capacity_ah, fine)
        batches = [
            (group, Batch({each: legs[each] for each in group}, *shared)) for group in groups
        ]
        return sorted(batches, key=lambda pair: -pair[1].work)  # so that workers finish together

    def _ledger(self, population: Population) -> Ledger:
        return Ledger(with_values(self.mechanisms, population), self.electrodes.proportions)

    def run(self, population: Population) -> Columns:
        return self._run(population, self._batches_for(population, self._fine))

    def sketch(self, population: Population) -> Columns:
        """On the coarse samples alone, whose error is nearly the same for like candidates."""
        return self._run(population, self._batches_for(population, frozenset()))

    def _run(self, population: Population, batches: Batches) -> Results:
        candidates = _size(population)
        rows = sum(lane.duty.rows for lane in self.lanes)
        states = np.empty((len(self.keys) + len(CLOCKS), rows, candidates))
        edges = np.linspace(0, candidates, 1 + math.ceil(candidates / _BATCH_CANDIDATES), dtype=int)
        places, tasks = [], []
        for (lanes, batch), (start, stop) in product(batches, pairwise(edges)):
            some = {
                k: np.ravel(v)[start:stop] if np.size(v) > 1 else v for k, v in population.items()
            }
            places.append((lanes, slice(start, stop)))
            tasks.append((batch, self._ledger(some), stop - start))
        large = candidates * sum(batch.work for _, batch in batches) > _WORTH_SPREADING
        done = spread(_reported, tasks) if large else map(_reported, tasks)
        for (lanes, part), found in zip(places, done, strict=True):
            for lane, reported in zip(lanes, found, strict=True):
                states[:, self._rows[lane], part] = reported
        return self._results(self._ledger(population), states[:, self._order])

    def _results(self, ledger: Ledger, states: Array) -> Results:
        accounts = dict(zip(self.keys, states, strict=False))
        clocks = states[len(self.keys) :]
        clocks = clocks - clocks[:, self._first]
        shape = clocks[0].shape
        weights = self._weights

        def facts(health: Health, of_checkup: bool) -> Array:
            """FACTS in each row, of its check-up or else of the activity that led up to it."""
            points = self.space.points(health, shape)
            found = np.empty((len(FACTS), *shape))
            for number, lane in enumerate(self.lanes):
                rows = np.flatnonzero(self._lane_of_row == number)
                anchors, coefficients = weights[lane.atlas]
                periods = (lane.duty.periods[0], *lane.duty.periods)
                sources = [lane.checkup] if of_checkup else [each.activity for each in periods]
                tables = [[r.facts for r in lane.atlas.records[s][: len(anchors)]] for s in sources]
                table = (coefficients @ np.array(tables)).transpose(0, 2, 1)
                table = np.resize(table, (len(rows), *table.shape[1:]))
                found[:, rows] = (table @ basis(anchors, points[rows])).transpose(1, 0, 2)
            return np.maximum(found, 0)

        now = cache(lambda of_checkup: facts(ledger.health(accounts), of_checkup))
        columns: dict[str, Callable[[], Array]] = {
            **{name: partial(clocks.__getitem__, i) for i, name in enumerate(CLOCKS)},
            "capacity_ah": lambda: now(True)[0],
            "resistance_ohm": lambda: now(True)[1],
            "lowest_soc": lambda: now(False)[2],
            # Interpolation ripples about the zero that it is for most of a life.
            "shortfall": lambda: np.where(now(False)[3] > 5e-3, now(False)[3], 0.0),
        }
        return Results(
            ledger, self.electrodes, accounts, self._first, columns, lambda h: facts(h, True)[0]
        )

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        """Record afresh along these values' paths, and see how far the answer moves.

        The error is the change that the new records, three times the samples and half the step
        make together. Whichever of those matters is kept.
        """
        results = self.run(values)
        before = results["soh"][0]
        if checked := self._record_along_paths(values):
            self._rebuild()
            results = self.run(values)
        recorded = results["soh"][0]
        stepped, best = (
            self._run(values, self._batched(_FEW_SAMPLES, fine, extra_halvings=1))["soh"][0]
            for fine in (self._fine, frozenset(self.atlases))
        )
        allowed = TOLERANCE / 100 * (1 + (np.maximum(TRUSTED_SOH - best, 0) / 0.05) ** 2)

        def excess(change: Array) -> Array:
            """The worst change in each lane, relative to the tolerance."""
            worst = np.zeros(len(self.lanes))
            np.maximum.at(worst, self._lane_of_row, np.nan_to_num(abs(change) / allowed))
            return worst

        for atlas in checked:
            atlas.error = 0.0
        improvable = False
        for lane, by_records, by_steps, by_samples in zip(
            self.lanes,
            excess(recorded - before),
            excess(stepped - recorded),
            excess(best - stepped),
            strict=True,
        ):
            if lane.atlas in checked:
                lane.atlas.error = max(lane.atlas.error, by_records)
                improvable |= by_records > 1
            if by_steps > 0.6 and lane.halvings < _MOST_HALVINGS:
                lane.halvings += 1
                improvable = True
            if by_samples > 0.8 and lane.atlas not in self._fine:
                self._fine |= {lane.atlas}
                improvable = True
        if improvable:
            self._rebuild()
        trusted = ~(best < TRUSTED_SOH)
        error = 100 * float(np.nan_to_num(abs(best - before), nan=np.inf)[trusted].max())
        return Accuracy(error, bool(improvable), self._warnings(results, 100 * abs(best - before)))

    def _record_along_paths(self, values: Mapping[str, float]) -> set[Atlas]:
        ledger = self._ledger(values)
        paths: dict[Atlas, list[Array]] = {atlas: [] for atlas in self.atlases}
        for lanes, batch in self._batches_for(values, self._fine):
            for lane, states in zip(lanes, batch.integrate(ledger, 1), strict=True):
                health = ledger.health(dict(zip(self.keys, states, strict=False)))
                path = self.space.points(health, states.shape[1:])[..., 0]
                paths[lane.atlas].append(np.nan_to_num(path))
        additions = {}
        for atlas, parts in paths.items():
            # An atlas that passed its last check is trusted as far from its anchors as it was then.
            least = max(_LEAST_GAP, atlas.gap if atlas.error < 1 else 0.0)
            points, gap = atlas.farthest(np.vstack(parts), _NEW_ANCHORS, least)
            if len(points):
                additions[atlas], atlas.gap = points, gap
        extend(self.cell_model, self.space, additions)
        return set(additions)

    def _warnings(self, results: Columns, errors: Array) -> tuple[str, ...]:
        soh, cycles = results["soh"][0], results["cycles"][0]
        warnings = []
        late = errors[(soh < TRUSTED_SOH) & (soh > 0.5)]
        if late.size and late.max() > 10 * TOLERANCE:
            warnings.append(
                f"Below SOH {TRUSTED_SOH} the averaged engine may be off by {late.max():.1f} "
                "points. Check such results with the resolved engine."
            )
        rises = np.diff(cycles)
        per_cycle = -np.diff(soh)[rises > 0.5] / rises[rises > 0.5]
        if (per_cycle > _FAST_AGEING).any():
            warnings.append(
                f"A cell loses {100 * per_cycle.max():.1f} points in one cycle, as at a knee. "
                "Averaging assumes slow ageing, so its error there may exceed the estimate."
            )
        if any(_has_knee(soh[rows], cycles[rows]) for rows in self._lone_cycles()):
            warnings.append(
                "A cell reaches a knee, where its fade more than doubles. The averaged engine's "
                "error may exceed its estimate there; the resolved engine can check it."
            )
        failures = sum(len(atlas.failures) for atlas in self.atlases)
        if failures:
            warnings.append(
                f"PyBaMM could not solve {failures} heavily aged states; near them the averaged "
                "engine extrapolates, and its error estimate does not hold."
            )
        return tuple(warnings)

    def _lone_cycles(self) -> Iterator[Indices]:
        """The rows of each duty that repeats one cycle all its life."""
        for number, lane in enumerate(self.lanes):
            first, *others = {period.activity for period in lane.duty.periods}
            if not others and not isinstance(first, Storage):
                yield np.flatnonzero(self._lane_of_row == number)[: lane.duty.rows]


def _has_knee(soh: Array, cycles: Array) -> bool:
    """Whether a point of loss, above 0.7, ever takes under half the cycles of an earlier one."""
    loss = np.maximum.accumulate(1 - soh)
    if not loss[-1] > 0.03:
        return False
    needed = np.diff(np.interp(np.arange(0.01, min(loss[-1], 0.3), 0.01), loss, cycles))
    return bool((needed < np.maximum.accumulate(needed) / 2).any())
