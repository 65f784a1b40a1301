"""A battery cycler for a simulated cell: it turns steps into controls, and logs what happens."""

import dataclasses
import math
import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from cell_params.constants import HOUR, ZERO_CELSIUS
from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Rest, Step
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.mechanisms.ledger import Key, Ledger
from p2d_ageing.physics.recording.discretised import ROW, SIGNALS, Control, discretise
from p2d_ageing.physics.recording.profile_stepper import profile_stepper
from p2d_ageing.physics.recording.stepper import SolveError
from p2d_ageing.physics.recording.submodels import AGEING_SWITCH, ageing_values

_LINEAR = np.linspace(0, 1, 121)
_FRONT_LOADED = np.linspace(0, 1, 25) ** 3  # for what relaxes: rests and constant voltage
_LOGARITHMIC = np.linspace(0, 1, 100)
_MOMENT = 1e-4 * HOUR
_MAX_DRIVE_STEPS = 2_000_000
_LEAST_WINDOW = 1e-3  # of cathode stoichiometry
_OPEN_CIRCUIT = Control("current", 0.0, 298.15)
_PARTICLES = {
    side: (
        f"X-averaged {side} particle concentration [mol.m-3]",
        f"{side.capitalize()} particle concentration [mol.m-3]",
    )
    for side in ("negative", "positive")
}


@dataclass(frozen=True)
class Segment:
    """A log of one step or part of a step. Each entry stands for `seconds` of it."""

    kind: str
    seconds: Array
    observe: Callable[[], Array]  # put off, since the steps that settle a cell are never read
    scale: float
    missed_ah: float = 0.0  # what a step of fixed length could not deliver

    @cached_property
    def seen(self) -> Array:
        return self.observe()

    def signal(self, name: str) -> Array:
        return np.asarray(self.seen[ROW[name]])

    @property
    def current(self) -> Array:
        return self.signal("current") * self.scale

    @property
    def stresses(self) -> Array:
        """STRESSES x positions x entries."""
        return self.seen[len(SIGNALS) :].reshape(len(STRESSES), -1, self.seen.shape[1])

    @property
    def discharged_ah(self) -> float:
        """Regeneration is not subtracted."""
        return float(np.maximum(self.current, 0) @ self.seconds) / HOUR


class Cycler:
    """Holds one cell's state. It starts at `start` plus whatever its mechanisms then add."""

    def __init__(
        self, cell_model: CellModel, electrodes: Electrodes, ledger: Ledger, start: Health
    ) -> None:
        self.cell, self.electrodes, self.ledger, self.start = (
            cell_model.cell,
            electrodes,
            ledger,
            start,
        )
        kinds: tuple[type, ...] = tuple(map(type, ledger.mechanisms))
        self.discretised = discretise(cell_model, kinds, bool(start.silicon_lost))
        new = self.discretised.new
        filled = (
            0.0 if cell_model.kind == "spm" else min(start.pores_filled, new["porosity"] - 1e-3)
        )
        self._settings = {
            **ageing_values(ledger.mechanisms),
            "anode": new["anode"] * (1 - start.lam_ne),
            "cathode": new["cathode"] * (1 - start.lam_pe),
            "porosity": new["porosity"] - filled,
            "salt": new["salt"] / (1 - filled / self.discretised.pore_volume),  # the salt stays
            "silicon_lost": start.silicon_lost,
        }
        self._one_c = cell_model.cell.capacity_ah / electrodes.scale
        self._keys = ledger.keys
        self._health_at = lru_cache(maxsize=1)(partial(_health, ledger, start))
        self._window_at = lru_cache(maxsize=1)(electrodes.window)
        self.state = self.discretised.initial_state(self._inputs(_OPEN_CIRCUIT))
        self.equilibrate(0.5, 25.0)

    def _inputs(self, control: Control) -> Array:
        return self.discretised.vector(self.discretised.inputs(control, self._settings))

    @property
    def accounts(self) -> dict[Key, float]:
        return {key: float(self.discretised.account(self.state, key).mean()) for key in self._keys}

    @property
    def health(self) -> Health:
        return self._health_at(tuple(self.accounts.items()))

    @contextmanager
    def ageing_at(self, pace: float) -> Iterator[None]:
        before = self._settings[AGEING_SWITCH]
        self._settings[AGEING_SWITCH] = pace
        try:
            yield
        finally:
            self._settings[AGEING_SWITCH] = before

    @property
    def cathode_stoichiometry(self) -> float:
        now = self._instant("now", _OPEN_CIRCUIT)
        return float(now.stresses[STRESSES.index("cathode_stoichiometry"), 0, 0])

    def _window(self) -> tuple[float, float]:
        empty, full = self._window_at(self.health)
        if empty - full < _LEAST_WINDOW:
            raise SolveError("the cell holds no charge between its voltage limits")
        return empty, full

    def soc(self, cathode_stoichiometry: Array) -> Array:
        empty, full = self._window()
        return (cathode_stoichiometry - empty) / (full - empty)

    def equilibrate(self, soc: float, temperature_c: float) -> None:
        """Put the cell at rest at a state of charge, at once."""
        empty, full = self._window()
        self.place(empty + soc * (full - empty), temperature_c)

    def place(self, cathode_stoichiometry: float, temperature_c: float) -> None:
        """As `equilibrate`, for a given content of the cathode. No lithium is lost or gained."""
        discretised, electrodes = self.discretised, self.electrodes
        y = cathode_stoichiometry
        x = min(max(electrodes.anode_stoichiometry(y, self.health), 1e-6), 1 - 1e-6)
        state = self.state.copy()
        for side, stoichiometry in (("negative", x), ("positive", y)):
            name = next(filter(discretised.has, _PARTICLES[side]))
            discretised.write(state, name, stoichiometry * discretised.saturated[side])
        anode = electrodes.anode_potential(x, self.health.silicon_lost)
        cathode = electrodes.cathode_potential(y)
        at_rest = {
            "Current variable [A]": 0.0,
            "Total negative electrode interfacial current density variable [A.m-2]": 0.0,
            "Total positive electrode interfacial current density variable [A.m-2]": 0.0,
            "Negative electrode potential [V]": 0.0,
            "Electrolyte potential [V]": -anode,
            "Positive electrode potential [V]": cathode - anode,
            "Volume-averaged cell temperature [K]": temperature_c + ZERO_CELSIUS,
        }
        for name in filter(discretised.has, at_rest):
            discretised.write(state, name, at_rest[name])
        self.state = state

    def run(self, step: Step, temperature_c: float) -> list[Segment]:
        """Carry out a step. The kinds of segment that come back depend on the step alone."""
        temperature = temperature_c + ZERO_CELSIUS
        if isinstance(step, Rest):
            control = Control("current", 0.0, temperature)
            return [self._rest(control, step.hours * HOUR * _FRONT_LOADED)]
        if isinstance(step, Drive):
            return [self._drive(step, temperature)]
        return self._sweep(step, temperature)

    def run_cycle(self, cycle: Cycle) -> list[Segment]:
        return [part for step in cycle.steps for part in self.run(step, cycle.temperature_of(step))]

    def settle(self, cycle: Cycle) -> None:
        """Without ageing, bring the cell to where the cycle leaves it, time after time."""
        last = max(
            index
            for index, step in enumerate(cycle.steps)
            if isinstance(step, Charge | Discharge) and step.ah is None
        )
        anchor = cycle.steps[last]
        assert isinstance(anchor, Charge | Discharge)
        if isinstance(anchor, Charge):
            soc = 0.1 * (anchor.to_soc or 1.0)
        else:
            soc = 0.9 + 0.1 * (anchor.to_soc or 0.0)
        self.equilibrate(soc, cycle.temperature_of(anchor))
        with self.ageing_at(0.0):
            for step in cycle.steps[last:]:
                self.run(step, cycle.temperature_of(step))

    def standing(self, soc: float, temperature_c: float) -> Segment:
        """A moment of rest in equilibrium at a state of charge."""
        self.equilibrate(soc, temperature_c)
        control = Control("current", 0.0, temperature_c + ZERO_CELSIUS)
        if self.discretised.model.len_alg > 1:  # the DFN's potentials have to be solved for
            return self._rest(control, np.array([0, _MOMENT]))
        return self._instant("rest", control, _MOMENT)

    def pulse(self, seconds: float, temperature_c: float) -> float:
        """The resistance in ohms at the end of a 1C discharge pulse from half charge."""
        before = self.standing(0.5, temperature_c).signal("voltage")[-1]
        control = Control("current", self._one_c, temperature_c + ZERO_CELSIUS)
        after = self._hold("pulse", control, np.array([0, seconds])).signal("voltage")[-1]
        return float(before - after) / self.cell.capacity_ah

    def _rest(self, control: Control, times: Array) -> Segment:
        rest = self._hold("rest", control, times)
        if rest.seconds.sum() < 0.999 * times[-1]:
            raise SolveError("the cell's voltage collapses at rest")
        return rest

    def _hold(self, kind: str, control: Control, times: Array) -> Segment:
        inputs = self._inputs(control)
        times, states = self.discretised.stepper(control.mode).step(self.state, inputs, times)
        if not times.size:
            return self._instant(kind, control)
        self.state = states[:, -1].copy()
        edges = np.concatenate([times[:1], (times[1:] + times[:-1]) / 2, times[-1:]])
        observe = partial(self.discretised.observe, states, inputs)
        return Segment(kind, edges[1:] - edges[:-1], observe, self.electrodes.scale)

    def _instant(self, kind: str, control: Control, seconds: float = 0.0) -> Segment:
        observe = partial(self.discretised.observe, self.state[:, None], self._inputs(control))
        return Segment(kind, np.array([seconds]), observe, self.electrodes.scale)

    def _ah_to(self, soc: float) -> float:
        """The charge to take out to reach a state of charge, at the base set's size."""
        empty, full = self._window()
        cathode_ah = self.electrodes.cathode_ah * (1 - self.health.lam_pe) / self.electrodes.scale
        return float((empty + soc * (full - empty) - self.cathode_stoichiometry) * cathode_ah)

    def _discharged(self) -> float:
        return float(self.discretised.read(self.state, SIGNALS["discharged"])[0])

    def _sweep(self, step: Charge | Discharge, temperature: float) -> list[Segment]:
        charging = isinstance(step, Charge)
        sign, kind = (-1, "charge") if charging else (1, "discharge")
        voltage = step.to_v or (self.cell.v_max if charging else self.cell.v_min)
        end = float(charging) if step.to_soc is None else step.to_soc
        # The ends of the scale are the voltage limits, which the margin leaves to decide.
        amount = sign * self._ah_to(end) + (0.05 * self._one_c if end == float(charging) else 0)
        if step.ah is not None:
            amount = min(amount, step.ah / self.electrodes.scale)
        first, current = self._discharged(), step.c_rate * self._one_c
        control = Control("current", sign * current, temperature)
        if amount < 1e-6 * self._one_c:
            segments = [self._instant(kind, control)]
        else:
            limit = {"v_high": voltage} if charging else {"v_low": voltage}
            limited = dataclasses.replace(control, **limit)  # type: ignore[arg-type]
            segments = [self._hold(kind, limited, amount / current * HOUR * _LINEAR)]
        if step.cutoff_c is not None:
            left = amount - sign * (self._discharged() - first)
            segments.append(self._taper(step, f"{kind} hold", voltage, left, temperature))
        if step.ah is not None and step.to_soc is None and step.to_v is None:
            missed = step.ah - sign * (self._discharged() - first) * self.electrodes.scale
            segments[0] = dataclasses.replace(segments[0], missed_ah=max(missed, 0.0))
        return segments

    def _taper(
        self, step: Charge | Discharge, kind: str, voltage: float, left: float, temperature: float
    ) -> Segment:
        """Constant voltage, until the cut-off current or until `left` Ah have moved."""
        cutoff, now = (step.cutoff_c or 0.0) * self._one_c, self._discharged()
        control = Control(
            "voltage",
            voltage,
            temperature,
            least_discharged=now - left,
            most_discharged=now + left,
            cutoff=cutoff,
        )
        if left < 1e-6 * self._one_c or cutoff >= step.c_rate * self._one_c:
            return self._instant(kind, control)
        # A step that starts beyond its voltage would otherwise run backwards.
        resting = self.electrodes.voltage(self.cathode_stoichiometry, self.health)
        if (resting >= voltage) == isinstance(step, Charge):
            return self._instant(kind, control)
        times = np.append(0, (2 + left / cutoff * HOUR) ** _LOGARITHMIC)
        return self._hold(kind, control, times)

    def _drive(self, step: Drive, temperature: float) -> Segment:
        profile, scale = step.profile, self.electrodes.scale
        values = np.array(profile.values) * (self._one_c if profile.unit == "C" else 1 / scale)
        mode = "power" if profile.unit == "W" else "current"
        control = Control(
            mode,  # type: ignore[arg-type]
            0.0,
            temperature,
            v_low=step.to_v or self.cell.v_min,
            v_high=self.cell.v_max,
            most_discharged=self._discharged() + self._ah_to(step.to_soc or 0.0),
        )
        # Values held for long are played in parts, since the steps are only first order.
        parts = math.ceil(profile.step_s / 10)
        values, dt = np.repeat(values, parts), profile.step_s / parts
        total = _MAX_DRIVE_STEPS if step.repeats is None else round(step.repeats * len(values))
        inputs = self.discretised.inputs(control, self._settings)
        self.state, seen = profile_stepper(self.discretised, mode).play(
            self.state, inputs, values, dt, total, slack=1e-3 * self._one_c
        )
        done, missed = seen.shape[1] - 1, 0.0
        if step.repeats is None and done == total:
            raise SolveError(f"profile {profile.name} never reaches the end of its window")
        if step.repeats is not None and step.to_soc is None and step.to_v is None:
            skipped = _discharge(values, total) - _discharge(values, done)
            missed = skipped * dt * scale / HOUR / (self.cell.nominal_v if mode == "power" else 1)
        return Segment("drive", np.append(0, np.full(done, dt)), lambda: seen, scale, missed)


def _health(ledger: Ledger, start: Health, accounts: tuple[tuple[Key, float], ...]) -> Health:
    return Health(*map(operator.add, start, ledger.health(dict(accounts))))


def _discharge(values: Array, steps: int) -> float:
    """The sum of the positive values in the first steps of a repeating profile."""
    repeats, rest = divmod(steps, len(values))
    positive = np.maximum(values, 0)
    return float(repeats * positive.sum() + positive[:rest].sum())
