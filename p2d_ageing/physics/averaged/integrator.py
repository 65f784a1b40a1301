"""The slow ODE, traced once from the mechanisms' own rate laws and compiled.

The rate of each account is a weighted sum over stress samples, which are interpolated at the
present health. Steps are Heun's, with an exponential factor for accounts that tend to a limit.
Each candidate cuts a time step into strides over which its health moves little, so a knee is
followed however sudden it is.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from cell_params.constants import DAY
from cell_params.electrodes import Health, Proportions
from cell_params.parameters import Value, declared
from p2d_ageing.pace import LOSSES, PHASES, factors
from p2d_ageing.physics.averaged import layout
from p2d_ageing.physics.averaged.record_table import LIMITS, PLATEAUS_END, spacing
from p2d_ageing.physics.mechanisms.base import STRESSES, Mechanism, Stress
from p2d_ageing.physics.mechanisms.ledger import Key, Ledger, total
from p2d_ageing.runtime.compiler.machine_code import Compiled
from p2d_ageing.runtime.compiler.precision import Precision
from p2d_ageing.runtime.compiler.program import VECTOR, Program, Variable
from p2d_ageing.runtime.compiler.values import Index, multiply_add, where

_MOST_STRIDES = 2000  # in one time step; the last takes whatever is left
_SHORTEST_CYCLE = 0.1  # s
_RUINED_SOH = 0.4  # below this the records are extrapolated, and may not bring capacity back
_MAGNITUDES = ("current_density", "charging_density", "charge_depth")
_DRIFTED: Key = ("", "cathode_stoichiometry")  # of a stored cell whose charge is not held


class _Change(NamedTuple):
    """How the state would change over a whole time step at its present rates."""

    amounts: dict[Key, Value]
    relaxations: dict[Key, Value]

    def mean_with(self, other: "_Change") -> "_Change":
        pairs = zip(self, other, strict=True)
        return _Change(*({key: (a[key] + b[key]) / 2 for key in a} for a, b in pairs))

    def after(self, state: Mapping[Key, Value], share: Value) -> dict[Key, Value]:
        """The state after a share of the step. A first-order approach to a limit is exact."""
        moved = {}
        for key, value in state.items():
            effective = share
            if key in self.relaxations:
                decay = share * self.relaxations[key]
                saturating = (1 - np.exp(-decay)) / decay
                effective = share * where(decay > 1e-4, saturating, 1 - decay / 2)
            moved[key] = value + effective * self.amounts[key]
        return moved


@dataclass(frozen=True)
class Equations:
    """All that decides the compiled code. The cell and its duties are data to it."""

    mechanisms: tuple[type[Mechanism], ...]
    axes: tuple[str, ...]
    isothermal: bool  # whether every sample keeps its temperature as the cell ages


@lru_cache(maxsize=64)
def integrator(equations: Equations, precision: Precision) -> Compiled:
    """Its tasks are each duty for each block of candidates."""
    return Compiled(_Trace(equations, precision).program)


def _values(variables: Mapping[Any, Variable]) -> dict[Any, Value]:
    return {key: variable.value for key, variable in variables.items()}


class _Trace:
    """Writes the integrator. Values here stand for a block of candidates."""

    def __init__(self, equations: Equations, precision: Precision) -> None:
        self.equations = equations
        self.program = program = Program(precision)
        self.run = program.array("run", layout.RUN)[0]
        self.steps = program.array("steps", layout.TIME_STEP)
        self.loads = program.array("loads", layout.LOAD)
        self.totals = program.array("totals", layout.TOTAL)
        self.groups = program.array("groups", layout.GROUP)
        self.samples = program.array("samples", layout.SAMPLE)
        self.weights = program.array("weights", layout.WEIGHT)
        self.anchors = program.array("anchors", float)
        self.scales = program.array("scales", float)
        self.anode_potentials = program.array("anode_potentials", float)
        self.cathode_potentials = program.array("cathode_potentials", float)
        self.log_paces = program.array("log_paces", VECTOR)
        self.basis = program.array("basis", VECTOR)  # room to work in
        self.results = program.array("results", VECTOR)
        duties, values = program.array("duties", layout.DUTY), program.array("values", VECTOR)
        with program.loop(program.first, program.last) as task:
            duty, self.block = divmod(task, self.run.blocks)
            self.ledger = self._ledger(values)
            self._live(duties[duty])

    def _ledger(self, values: Any) -> Ledger:
        mechanisms, first = [], 0
        for kind in self.equations.mechanisms:
            names = enumerate((each.name for each in declared(kind)), first)
            mechanisms.append(kind(**{name: values[self._entry(i)] for i, name in names}))
            first += len(declared(kind))
        cell = {each.name: getattr(self.run, each.name) for each in fields(Proportions)}
        return Ledger(mechanisms, Proportions(**cell))

    def _entry(self, row: Index | int) -> Index:
        """Of this block, in an array that has the candidates along its last axis."""
        index: Index = self.run.blocks * row + self.block
        return index

    def _live(self, duty: Any) -> None:
        program = self.program
        reported = [*self.ledger.keys, *(("", clock) for clock in layout.CLOCKS)]
        self.state = {key: program.variable() for key in (*reported, _DRIFTED)}
        self.lowest_capacity = program.variable(np.inf)
        with program.loop(duty.first_step, duty.last_step) as number:
            self.step = self.steps[number]
            self.load = self.loads[self.step.load]
            with program.when(self.step.resets_soc):
                self._locate(self.ledger.health(self._now()))
                standing = self._sample(self.samples[self.load.standing], ["cathode_stoichiometry"])
                self.state[_DRIFTED].value = standing["cathode_stoichiometry"]
            with program.when(self.step.lasts):
                self._advance(duty.longest_stride)
            with program.when(self.step.row + 1):
                self._report(reported)

    def _now(self) -> dict[Key, Value]:
        return _values(self.state)

    def _advance(self, longest_stride: Value) -> None:
        """Both of Heun's stages are passes of one loop, which halves the code to compile."""
        program, left = self.program, self.program.variable(1.0)
        with program.loop(0, _MOST_STRIDES, as_long_as=lambda: (left.value > 0).any()):
            start = self._now()
            with program.loop(0, 2) as stage:
                change = self._change(self._now(), start)
                with program.when(1 - stage):
                    share = program.variable(self._stride(change, left.value, longest_stride))
                    kept = [{key: program.variable(x) for key, x in c.items()} for c in change]
                first = _Change(*map(_values, kept))
                for key, value in first.mean_with(change).after(start, share.value).items():
                    # A candidate that has finished waits for the others, untouched.
                    self.state[key].value = where(left.value > 0, value, start[key])
            left.add(-share.value)

    def _stride(self, change: _Change, left: Value, longest: Value) -> Value:
        """The share of the time step to take next, of the share that is left."""
        state = self._now()
        ends = (self._point(self.ledger.health(x)) for x in (state, change.after(state, left)))
        distance = np.sqrt(sum((a - b) ** 2 for a, b in zip(*ends, strict=True)))
        return left * np.minimum(longest / distance, 1)

    def _report(self, keys: list[Key]) -> None:
        state = self._now()
        self._locate(self.ledger.health(state))
        measured = self._interpolated(self.totals, self.load.first_total, layout.MEASURED)
        capacity, lowest = measured["capacity_ah"], self.lowest_capacity.value
        self.lowest_capacity.value = np.minimum(capacity, lowest)
        ruined = lowest < _RUINED_SOH * self.load.new_capacity_ah
        measured["capacity_ah"] = where(ruined, self.lowest_capacity.value, capacity)
        columns = [*(state[key] for key in keys), *(np.maximum(x, 0) for x in measured.values())]
        first = (self.block * self.run.rows + self.step.row) * len(columns)
        for number, value in enumerate(columns):
            self.results[first + number] = value

    def _point(self, health: Health) -> list[Value]:
        return [
            getattr(health, axis) * self.scales[i] for i, axis in enumerate(self.equations.axes)
        ]

    def _locate(self, health: Health) -> None:
        """Fill `basis` for this health, as `record_table.basis` does."""
        point = [np.minimum(np.maximum(x, LIMITS[0]), LIMITS[1]) for x in self._point(health)]
        for number, value in enumerate([1.0, *point]):
            self.basis[number] = value
        with self.program.loop(0, self.load.anchors) as anchor:
            first = (anchor + self.load.first_anchor) * len(point)
            square = sum((x - self.anchors[first + i]) ** 2 for i, x in enumerate(point))
            self.basis[anchor + (1 + len(point))] = square * np.sqrt(square)

    def _interpolated(self, weights: Any, first: Index, names: Iterable[str]) -> dict[str, Value]:
        sums = {name: self.program.variable() for name in names}
        with self.program.loop(0, self.load.anchors + (1 + len(self.equations.axes))) as number:
            function, weight = self.basis[number], weights[first + number]
            for name, each in sums.items():
                each.value = multiply_add(getattr(weight, name), function, each.value)
        return _values(sums)

    def _sample(self, sample: Any, names: Iterable[str]) -> dict[str, Value]:
        return self._interpolated(self.weights, sample.first_weight, names)

    def _change(self, state: Mapping[Key, Value], own: Mapping[Key, Value]) -> _Change:
        """Mechanisms read the accounts that tend to a limit from `own`."""
        step, health = self.step, self.ledger.health(state)
        self._locate(health)
        names = ("discharged_ah", "capacity_ah", "cycle_seconds", "checkup_seconds")
        totals = self._interpolated(self.totals, self.load.first_total, (*names, "working_seconds"))
        cycle_ah, checkup_ah = (
            np.maximum(totals[n], 1e-4 * self.run.capacity_ah) for n in names[:2]
        )
        cycle_seconds, checkup_seconds = (np.maximum(totals[n], 0) for n in names[2:])
        free = np.maximum(step.seconds - step.checkups * checkup_seconds, 0)
        # A dead cell's cycles take no time, and it would count any number of them.
        fitting_in = where(cycle_seconds > _SHORTEST_CYCLE, free / cycle_seconds, 0.0)
        cycles = step.cycles + step.ah / cycle_ah + step.fills_time * fitting_in
        standing = np.maximum(free - cycles * cycle_seconds, 0)

        working = cycles * totals["working_seconds"] / (cycles * cycle_seconds + standing + 1e-6)
        paces = self._paces(checkup_ah / self.load.new_capacity_ah, health, working)
        amounts, relaxations = self._summed(state, own, health, standing, cycles, paces)
        cathode = self.ledger.proportions.cathode_ratio * (1 - health.lam_pe)
        amounts[_DRIFTED] = total(amounts, "oxidised") / cathode
        clocks = {
            "days": (step.checkups * checkup_seconds + cycles * cycle_seconds + standing) / DAY,
            "efc": cycles * cycle_ah / self.run.capacity_ah,
            "cycles": cycles,
            "throughput_ah": cycles * cycle_ah + step.checkups * checkup_ah,
        }
        amounts |= {("", name): value for name, value in clocks.items()}
        return _Change(amounts, relaxations)

    def _paces(self, soh: Value, health: Health, working_share: Value) -> list[Value]:
        """The factor on ageing in each phase. A dead cell stays as it is."""
        first = self.step.load * (len(PHASES) * len(LOSSES))
        places = np.arange(len(PHASES) * len(LOSSES)).reshape(len(PHASES), -1).tolist()
        logs = [[self.log_paces[self._entry(first + i)] for i in phase] for phase in places]
        alive = where(soh < self.run.dead_soh, 0.0, 1.0)
        for coordinate in self._point(health):
            alive = where(coordinate > LIMITS[1], 0.0, alive)
        return [
            alive * each for each in factors(logs, soh, working_share * self.run.pace_is_shared)
        ]

    def _summed(
        self,
        state: Mapping[Key, Value],
        own: Mapping[Key, Value],
        health: Health,
        standing: Value,
        cycles: Value,
        paces: list[Value],
    ) -> _Change:
        """The ledger's rates over all samples, each for the seconds that it stands for."""
        program, load, (under_load, pausing, waiting) = self.program, self.load, paces
        standing = standing * waiting
        at_rest = self.ledger.rates(self._standing(health, state[_DRIFTED]), state, own)
        sums = [
            {key: program.variable(standing * x) for key, x in each.items()} for each in at_rest
        ]
        with program.loop(load.first_group, load.last_group) as number:
            group = self.groups[number]
            repeats = where(group.in_checkup > 0, self.step.checkups, cycles)
            repeats = repeats * (under_load + group.at_rest * (pausing - under_load))
            temperature = group.temperature
            with program.loop(group.first_sample, group.last_sample) as index:
                sample = self.samples[index]
                found = self._sample(sample, ["seconds", *self._varying])
                seconds = repeats * np.maximum(found.pop("seconds"), 0)
                found |= {name: abs(found[name]) for name in _MAGNITUDES}
                stress = self._stress({"temperature": temperature} | found, sample, group.resting)
                for kind, rates in zip(sums, self.ledger.rates(stress, state, own), strict=True):
                    for key, rate in rates.items():
                        kind[key].add(seconds * rate)
        return _Change(*map(_values, sums))

    @property
    def _varying(self) -> list[str]:
        return [name for name in STRESSES if name != "temperature" or not self.equations.isothermal]

    def _standing(self, health: Health, drifted: Value) -> Stress:
        """At open circuit the cathode keeps its lithium, and the anode pays for every loss."""
        sample, cell = self.samples[self.load.standing], self.ledger.proportions
        found = self._sample(sample, self._varying)
        changing = {
            name: self.program.variable(found[name])
            for name in ("cathode_stoichiometry", "cathode_potential", "anode_stoichiometry")
        }
        with self.program.when(self.step.drifting):
            in_cathode = drifted * cell.cathode_ratio * (1 - health.lam_pe)
            in_anode = cell.lithium_ratio * (1 - health.lli) - in_cathode
            changing["anode_stoichiometry"].value = in_anode / (1 - health.lam_ne)
            changing["cathode_stoichiometry"].value = drifted
            changing["cathode_potential"].value = self._potential(self.cathode_potentials, drifted)
        found |= _values(changing) | dict.fromkeys(_MAGNITUDES, 0.0)
        return self._stress({"temperature": sample.temperature} | found, sample, resting=1)

    def _stress(self, found: dict[str, Value], sample: Any, resting: Any) -> Stress:
        stoichiometry = np.minimum(np.maximum(found["anode_stoichiometry"], 0), 1)
        anode = self.program.variable(found["anode_potential"])
        with self.program.when(resting):
            anode.add(
                self._potential(self.anode_potentials, np.minimum(stoichiometry, PLATEAUS_END))
            )
        # Rates are exponential in the potentials, so a wild extrapolation would run away.
        bounded = {
            "anode_stoichiometry": stoichiometry,
            "anode_potential": np.maximum(anode.value, sample.lowest_anode_potential),
            "cathode_potential": np.minimum(
                found["cathode_potential"], sample.highest_cathode_potential
            ),
        }
        return Stress(**found | bounded, site_density=self.ledger.proportions.site_density)

    @staticmethod
    def _potential(table: Any, stoichiometry: Value) -> Value:
        return table.interpolate(spacing(stoichiometry), layout.POTENTIAL_POINTS)
