"""The slow ODE, integrated for several duties and a whole population of candidates at once.

Arrays are (lanes, samples, candidates). The rate of each account is a weighted sum over stress
samples, which are interpolated at the present health. Steps are Heun's, with an exponential factor
for accounts that tend to a limit.
"""

from collections.abc import Container, Hashable, Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from cell_params.constants import DAY
from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Activity, Storage
from p2d_ageing.model import Array, Indices
from p2d_ageing.physics.averaged.record_table import LIMITS, Atlas, Space, basis
from p2d_ageing.physics.averaged.time_steps import Lane, Leg
from p2d_ageing.physics.mechanisms.base import STRESSES, Stress
from p2d_ageing.physics.mechanisms.ledger import Key, Ledger, total
from p2d_ageing.physics.records import FACTS

CLOCKS = ("days", "efc", "cycles", "throughput_ah")
"""Integrated beside the accounts. After them comes the cathode stoichiometry of a drifting cell."""

_POTENTIAL, _STOICHIOMETRY, _CATHODE_POTENTIAL = (
    1 + STRESSES.index(name)
    for name in ("anode_potential", "anode_stoichiometry", "cathode_potential")
)
_OVERSHOOT = 0.04  # V beyond any record


@dataclass(frozen=True)
class _Step:
    """One leg of each lane that is still running. Amounts are (lanes, 1, 1)."""

    charts: Indices
    seconds: Array
    cycles: Array
    ah: Array
    filling: Array  # 1 where cycles fill the time
    checkups: Array
    drifting: Array
    resets: Array


class Batch:
    """Lanes that advance together, the one with most legs first. It holds only arrays."""

    def __init__(
        self,
        legs: Mapping[Lane, list[Leg]],
        space: Space,
        electrodes: Electrodes,
        capacity_ah: float,
        fine: Container[Atlas],
    ) -> None:
        self.reports = [[leg.reports for leg in own] for own in legs.values()]
        self.space, self.electrodes, self.capacity_ah = space, electrodes, capacity_ah
        self.anchors = _stacked([lane.atlas.anchors for lane in legs])
        charts = {
            _chart(lane, leg): (lane, leg.period.activity) for lane in legs for leg in legs[lane]
        }
        self._tabulate(list(charts.values()), fine)
        index = {chart: number for number, chart in enumerate(charts)}
        self.steps = [
            self._step(
                [
                    (index[_chart(lane, own[j])], own[j])
                    for lane, own in legs.items()
                    if j < len(own)
                ]
            )
            for j in range(len(self.reports[0]))
        ]
        self._drifts = any(step.drifting.any() for step in self.steps)

    def _tabulate(self, charts: list[tuple[Lane, Activity]], fine: Container[Atlas]) -> None:
        """Basis weights of every sample: the activity's rests, its other parts, the check-up."""
        parts, facts = [], []
        for lane, activity in charts:
            atlas = lane.atlas
            own, checkup = (
                np.array([r.fine if atlas in fine else r.coarse for r in atlas.records[each]])
                for each in (activity, lane.checkup)
            )
            resting = int(own[0, 1].sum())
            own, checkup = np.delete(own, 1, axis=1), np.delete(checkup, 1, axis=1)
            ageing = checkup[:, :, 1:] if lane.duty.checkups_age else checkup[:, :, :0]
            parts.append((own[:, :, :resting], own[:, :, resting:], ageing))
            facts.append([record.fact(FACTS[0]) for record in atlas.records[activity]])
        widths = np.max([[part.shape[2] for part in chart] for chart in parts], axis=0)
        self._resting, self._own = int(widths[0]), int(widths[0] + widths[1])
        tables, discharged, temperatures, extremes = [], [], [], []
        for (lane, _), chart, fact in zip(charts, parts, facts, strict=True):
            filler = chart[0][:, :, :1] * (np.arange(chart[0].shape[1]) > 0)[:, None]
            padded = [
                piece
                for part, width in zip(chart, widths, strict=True)
                for piece in (part, np.repeat(filler, width - part.shape[2], axis=2))
            ]
            samples, weights = np.concatenate(padded, axis=2), lane.atlas.coefficients()
            potentials = samples[:, _POTENTIAL]
            extremes.append([potentials.min(axis=0), samples[:, _CATHODE_POTENTIAL].max(axis=0)])
            # A rest's potential has the steps of the graphite curve, which interpolate badly.
            potentials[:, : self._resting] -= self._plateaus(
                samples[:, _STOICHIOMETRY, : self._resting]
            )
            tables.append(np.tensordot(weights, samples, 1))
            checked = [record.fact(FACTS[0]) for record in lane.atlas.records[lane.checkup]]
            discharged.append(weights @ np.transpose([fact, checked]))
            temperatures.append(samples[:, 1])
        self._tables = np.ascontiguousarray(_stacked(tables).transpose(2, 0, 3, 1))
        self._discharged = _stacked(discharged).transpose(0, 2, 1)
        self._extremes = np.add(extremes, [[-_OVERSHOOT], [_OVERSHOOT]])[..., None]
        steady = all(np.ptp(each, axis=0).max() < 1e-6 for each in temperatures)
        self._temperatures = np.array([t[0] for t in temperatures])[..., None] if steady else None

    def _plateaus(self, stoichiometry: Array) -> Array:
        """The anode's potential, short of the plunge at full that would magnify any error."""
        return np.asarray(self.electrodes.anode_potential(np.minimum(stoichiometry, 0.97)))

    def _step(self, legs: list[tuple[int, Leg]]) -> _Step:
        def amounts(leg: Leg) -> tuple[float, ...]:
            period = leg.period
            stored = isinstance(period.activity, Storage)
            return (
                leg.share * (period.days or 0.0) * DAY,
                leg.share * (period.cycles or 0.0),
                leg.share * (period.efc or 0.0) * self.capacity_ah,
                not stored and period.cycles is None and period.efc is None,
                leg.checkups,
                isinstance(period.activity, Storage) and period.activity.soc_mode != "held",
                leg.resets_soc,
            )

        columns = np.array([amounts(leg) for _, leg in legs]).T[:, :, None, None]
        return _Step(np.array([chart for chart, _ in legs]), *columns)

    @property
    def work(self) -> int:
        """Stress samples evaluated for each candidate."""
        return 2 * int(self._tables.shape[2]) * sum(map(len, self.reports))

    def integrate(self, ledger: Ledger, candidates: int) -> list[Array]:
        """Each lane's state after each leg: (accounts and CLOCKS, legs, candidates)."""
        _keep_memory()
        keys = ledger.keys
        state = np.zeros((len(keys) + len(CLOCKS) + 1, len(self.reports), 1, candidates))
        history = np.zeros((len(state), len(self.reports), len(self.steps), candidates))
        charts, tables = np.empty(0, np.intp), self._tables
        for j, step in enumerate(self.steps):
            running = len(step.charts)
            if not np.array_equal(step.charts, charts[:running]):
                charts, tables = step.charts, self._tables[:, step.charts]
            state = state[:, :running]
            if step.seconds.any() or step.cycles.any() or step.ah.any():
                with np.errstate(all="ignore"):
                    state = self._advance(ledger, keys, state, step, tables[:, :running])
            history[:, :running, j] = state[:, :, 0]
        return [history[:-1, i, : len(legs)] for i, legs in enumerate(self.reports)]

    def _advance(
        self, ledger: Ledger, keys: list[Key], state: Array, step: _Step, tables: Array
    ) -> Array:
        own = dict(zip(keys, state, strict=False))
        first, first_relaxation = self._change(ledger, own, own, state, step, tables)
        guess = state + _relaxed(first, first_relaxation, keys)
        ahead = dict(zip(keys, guess, strict=False))
        second, second_relaxation = self._change(ledger, ahead, own, guess, step, tables)
        relaxation = {k: (v + second_relaxation[k]) / 2 for k, v in first_relaxation.items()}
        return state + _relaxed((first + second) / 2, relaxation, keys)

    def _change(
        self,
        ledger: Ledger,
        accounts: dict[Key, Array],
        own: dict[Key, Array],
        state: Array,
        step: _Step,
        tables: Array,
    ) -> tuple[Array, dict[Key, Array]]:
        """How the state would change over a whole leg at its present rates."""
        health = ledger.health(accounts)
        points = self.space.points(health, state.shape[1:])[:, 0]
        alive = points.max(axis=1, keepdims=True) < LIMITS[1]
        shape = basis(self.anchors[: len(points)], points)
        seconds, *values = tables @ shape
        stresses = dict(zip(STRESSES, values, strict=True))
        if self._drifts:
            self._let_drift(stresses, health, state[-1], step, resets=accounts is own)
        stress = self._stress(stresses, step, ledger)
        discharged = np.maximum(self._discharged[step.charts] @ shape, 1e-4 * self.capacity_ah)
        cycles, elapsed = self._weigh(seconds, discharged[:, :1], step)
        seconds *= alive

        def add_up(rate: Array) -> Array:
            return np.einsum("...sc,...sc->...c", seconds, np.atleast_2d(rate))[:, None]

        changes, relaxations = ledger.changes(stress, accounts, add_up, own)
        cycled_ah = cycles * discharged[:, :1]
        change = np.empty_like(state)
        for row, key in enumerate(accounts):
            change[row] = changes[key]
        change[-5], change[-4], change[-3] = elapsed / DAY, cycled_ah / self.capacity_ah, cycles
        change[-2] = cycled_ah + step.checkups * discharged[:, 1:]
        cathode = ledger.proportions.cathode_ratio * (1 - health.lam_pe)
        change[-1] = total(changes, "oxidised") / cathode
        return change, relaxations

    def _stress(self, stresses: dict[str, Array], step: _Step, ledger: Ledger) -> Stress:
        stoichiometry, load = stresses["anode_stoichiometry"], stresses["current_density"]
        stoichiometry.clip(0.0, 1.0, out=stoichiometry)
        np.abs(load, out=load)
        load[:, 0] = 0
        resting = slice(self._resting)
        stresses["anode_potential"][:, resting] += self._plateaus(stoichiometry[:, resting])
        # Rates are exponential in the potentials, so a wild extrapolation would run away.
        extremes = self._extremes[step.charts]
        anode, cathode = stresses["anode_potential"], stresses["cathode_potential"]
        np.maximum(anode, extremes[:, 0], out=anode)
        np.minimum(cathode, extremes[:, 1], out=cathode)
        if self._temperatures is not None:
            stresses["temperature"] = self._temperatures[step.charts]
        return Stress(**stresses, site_density=ledger.proportions.site_density)

    def _weigh(self, seconds: Array, discharged: Array, step: _Step) -> tuple[Array, Array]:
        """Turn seconds a cycle into seconds a leg, in place. Gives the cycles and the time."""
        np.maximum(seconds, 0, out=seconds)
        cycle, checkup = seconds[:, 1 : self._own], seconds[:, self._own :]
        checkup *= step.checkups
        cycle_time = cycle.sum(axis=1, keepdims=True)
        checkup_time = checkup.sum(axis=1, keepdims=True)
        free = np.maximum(step.seconds - checkup_time, 0)
        cycles = step.cycles + step.ah / discharged + step.filling * free / (cycle_time + 1e-6)
        cycle *= cycles
        cycling_time = cycles * cycle_time
        seconds[:, :1] = np.maximum(free - cycling_time, 0)
        return cycles, checkup_time + cycling_time + seconds[:, :1]

    def _let_drift(
        self, stresses: dict[str, Array], health: Health, cathode: Array, step: _Step, resets: bool
    ) -> None:
        """At open circuit the cathode keeps its lithium, and the anode pays for every loss."""
        if resets:
            np.copyto(cathode, stresses["cathode_stoichiometry"][:, :1], where=step.resets > 0)
        drifted = {
            "cathode_stoichiometry": cathode,
            "cathode_potential": self.electrodes.cathode_potential(cathode),
            "anode_stoichiometry": self.electrodes.anode_stoichiometry(cathode, health),
        }
        for name, value in drifted.items():
            np.copyto(stresses[name][:, :1], value, where=step.drifting > 0)


def _chart(lane: Lane, leg: Leg) -> Hashable:
    """All that decides a leg's table of stresses."""
    return lane.atlas, lane.checkup, lane.duty.checkups_age, leg.period.activity


@cache
def _keep_memory() -> None:
    """Freeing one large block teaches glibc to keep our temporaries, which saves a third."""
    np.empty(30_000_000, np.uint8)


def _relaxed(change: Array, relaxations: dict[Key, Array], keys: list[Key]) -> Array:
    """The exact change of a first-order approach, from its change at the initial rate."""
    relaxed = change.copy()
    for key, relaxation in relaxations.items():
        relaxation = np.maximum(relaxation, 1e-12)
        relaxed[keys.index(key)] *= -np.expm1(-relaxation) / relaxation
    return relaxed


def _stacked(arrays: list[Array]) -> Array:
    """Stack arrays of unequal length, padded with zeros."""
    stack = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for target, array in zip(stack, arrays, strict=True):
        target[: len(array)] = array
    return stack
