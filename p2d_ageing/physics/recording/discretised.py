"""One discretised PyBaMM model that runs any step, from any state, without being rebuilt.

`pybamm.Experiment` builds a model for each distinct step. Here the control law, the limits, the
temperature and the ageing parameters are all inputs of a single one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property, lru_cache
from typing import Any, Literal, NamedTuple

import casadi
import numpy as np

from cell_params.backend import pybamm
from cell_params.errors import InputError
from cell_params.parameters import declared
from cell_params.values import SILICON_LOST, parameter_values, require
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES, Mechanism
from p2d_ageing.physics.mechanisms.ledger import Key
from p2d_ageing.physics.recording.functions import OnArrays, compiled
from p2d_ageing.physics.recording.models import ageing_model, cell_options
from p2d_ageing.physics.recording.stepper import Stepper
from p2d_ageing.physics.recording.submodels import AGEING_SWITCH, account_name, pybamm_name

SIGNALS = {
    "voltage": "Voltage [V]",
    "current": "Current [A]",
    "discharged": "Discharge capacity [A.h]",
    "anode_surface": "X-averaged negative particle surface stoichiometry",
    "cathode_surface": "X-averaged positive particle surface stoichiometry",
}
ROW = {name: row for row, name in enumerate(SIGNALS)}
WORN = {
    "anode": "Negative electrode active material volume fraction",
    "cathode": "Positive electrode active material volume fraction",
    "porosity": "Negative electrode porosity",
    "salt": "Initial concentration in electrolyte [mol.m-3]",
    "silicon_lost": SILICON_LOST,
}
"""Parameters of the new cell that become inputs, so that a cell can start out aged."""

MESH = {"x_n": 8, "x_s": 4, "x_p": 8}
_MODES = ("current", "voltage", "power")


@dataclass(frozen=True)
class Control:
    """What a cycler holds, and the limits that stop it. Amounts are for the base set's size.

    A held voltage ends at the limits of charge and current, and any other step at those of voltage.
    A profile also ends at `most_discharged`.
    """

    mode: Literal["current", "voltage", "power"]
    setpoint: float
    temperature: float  # K
    v_low: float = 0.0
    v_high: float = 10.0
    least_discharged: float = -1e9  # Ah
    most_discharged: float = 1e9
    cutoff: float = -1.0  # A


_CONTROLS = [field.name for field in fields(Control) if field.name != "mode"]


class _State(NamedTuple):
    """A variable is `reference + scale * state[where]`."""

    where: slice
    reference: Any
    scale: Any


class DiscretisedModel:
    """A cell's PyBaMM model with the given mechanisms, ready to step."""

    def __init__(
        self, cell_model: CellModel, mechanisms: tuple[type[Mechanism], ...], short_of_silicon: bool
    ) -> None:
        options = {"operating mode": _control_law, **cell_options(cell_model)}
        model = ageing_model(cell_model.kind, mechanisms, options, short_of_silicon)
        self.values = parameter_values(cell_model.cell, cell_model.kind)
        self.new = {name: self.values.get(source) for name, source in WORN.items()}
        self.saturated = {
            side: self.values.get(f"Maximum concentration in {side} electrode [mol.m-3]")
            for side in ("negative", "positive")
        }
        ageing = [pybamm_name(m.name, p.name, p.unit) for m in mechanisms for p in declared(m)]
        values = self.values.copy()
        values.update(dict.fromkeys([AGEING_SWITCH, *ageing], "[input]"))
        require(values, model, cell_model.cell.name)
        for name, source in WORN.items():
            if not isinstance(self.new[name], int | float):
                raise InputError(f"Cell {cell_model.cell.name}: '{source}' must be a number.")
            values[source] = pybamm.InputParameter(name)
        values["Ambient temperature [K]"] = pybamm.InputParameter("temperature")
        model.events = _limits(model.variables)
        mesh = model.default_var_pts | MESH
        simulation = pybamm.Simulation(model, parameter_values=values, var_pts=mesh)
        simulation.build()
        self.model = simulation.built_model
        self.input_names = [*_MODES, *_CONTROLS, AGEING_SWITCH, *WORN, *ageing]
        self.stepper = cache(self._stepper)
        self._states = {
            each.name: _State(where[0], each.reference.evaluate(), each.scale.evaluate())
            for each, where in self.model.y_slices.items()
            if each.scale.is_constant() and each.reference.is_constant()  # the salt's is an input
        }
        self.y = casadi.MX.sym("y", self.model.concatenated_initial_conditions.size)
        self.p = casadi.MX.sym("p", len(self.input_names))
        self._symbols = dict(zip(self.input_names, casadi.vertsplit(self.p), strict=True))
        signals = [self.symbolic(self.model.get_processed_variable(n)) for n in SIGNALS.values()]
        stresses = [
            self.symbolic(self.model.get_processed_variable(f"Stress: {name}")) for name in STRESSES
        ]
        self.positions = max(stress.numel() for stress in stresses)
        spread = [stress + casadi.DM.zeros(self.positions) for stress in stresses]
        self.observer = self.function([casadi.vertcat(*signals, *spread)])
        self._observers = cache(lambda count: OnArrays(self.observer.map(count)))
        initial = self.symbolic(self.model.concatenated_initial_conditions)
        self._initial = OnArrays(compiled([self.p], [casadi.densify(initial)]))

    @cached_property
    def pore_volume(self) -> float:
        """Of the whole cell, over the anode's volume."""
        values, layers = self.values, ("Negative electrode", "Separator", "Positive electrode")
        pores = sum(values[f"{each} porosity"] * values[f"{each} thickness [m]"] for each in layers)
        return float(pores / values["Negative electrode thickness [m]"])

    def symbolic(self, symbol: Any) -> Any:
        return symbol.to_casadi(casadi.MX(0), self.y, inputs=self._symbols)

    def function(self, outputs: list[Any]) -> Any:
        """A CasADi function of the state and the inputs."""
        return compiled([self.y, self.p], [casadi.densify(output) for output in outputs])

    @staticmethod
    def modes(held: str) -> dict[str, float]:
        """The inputs that choose the control law."""
        return {mode: float(mode == held) for mode in _MODES}

    def inputs(self, control: Control, settings: Mapping[str, float]) -> dict[str, float]:
        limits = {name: getattr(control, name) for name in _CONTROLS}
        return {**self.modes(control.mode), **limits, **settings}

    def vector(self, inputs: Mapping[str, float]) -> Array:
        return np.array([inputs[name] for name in self.input_names], dtype=float)

    def initial_state(self, inputs: Array) -> Array:
        return self._initial(inputs)[0].ravel()

    def where(self, name: str) -> slice:
        return self._states[name].where

    def has(self, name: str) -> bool:
        return name in self._states

    def scaled(self, name: str, value: Any) -> Any:
        """A variable's value as the state holds it."""
        variable = self._states[name]
        return (value - variable.reference) / variable.scale

    def read(self, state: Array, name: str) -> Array:
        variable = self._states[name]
        return np.asarray(variable.reference + variable.scale * state[variable.where])

    def write(self, state: Array, name: str, value: float) -> None:
        state[self.where(name)] = self.scaled(name, value)

    def account(self, state: Array, key: Key) -> Array:
        return self.read(state, account_name(key))

    def observe(self, states: Array, inputs: Array) -> Array:
        """For each column of states: SIGNALS, then STRESSES at each position along the anode."""
        count = states.shape[1]
        return self._observers(count)(states, inputs[None].repeat(count, axis=0).T)[0]

    def _stepper(self, mode: str) -> Stepper:
        """One for each control law, so that a step works out the voltage only once."""
        events = [
            each for each in self.model.events if (each.name == "Voltage") != (mode == "voltage")
        ]
        return Stepper(self.model, self.input_names, self.modes(mode), events)


def _control_law(variables: Mapping[str, Any]) -> Any:
    current, voltage = variables["Current [A]"], variables["Voltage [V]"]
    by_current, by_voltage, by_power = (pybamm.InputParameter(mode) for mode in _MODES)
    held = by_current * current + by_voltage * voltage + by_power * current * voltage
    return held - pybamm.InputParameter("setpoint")


def _limits(variables: Mapping[str, Any]) -> list[Any]:
    voltage, current, discharged = (
        variables[SIGNALS[name]] for name in ("voltage", "current", "discharged")
    )
    limit = pybamm.InputParameter
    margins = {
        "Voltage": pybamm.minimum(voltage - limit("v_low"), limit("v_high") - voltage),
        "Charged": discharged - limit("least_discharged"),
        "Discharged": limit("most_discharged") - discharged,
        "Cut-off current": abs(current) - limit("cutoff"),
    }
    return [pybamm.Event(name, margin) for name, margin in margins.items()]


@lru_cache(maxsize=8)
def discretise(
    cell_model: CellModel, mechanisms: tuple[type[Mechanism], ...], short_of_silicon: bool
) -> DiscretisedModel:
    return DiscretisedModel(cell_model, mechanisms, short_of_silicon)
