"""One discretised PyBaMM model that runs any step, from any state, without being rebuilt.

`pybamm.Experiment` builds a model for each distinct step. Here the control law, the limits, the
temperature and the ageing parameters are all inputs of a single one.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, Literal

import casadi
import numpy as np

from cell_params.backend import pybamm
from cell_params.errors import InputError
from cell_params.parameters import declared
from cell_params.values import parameter_values, require
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES, Mechanism
from p2d_ageing.physics.mechanisms.ledger import Key
from p2d_ageing.physics.recording.models import ageing_model, thermal_options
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
}
"""Parameters of the new cell that become inputs, so that a cell can start out aged."""

MESH = {"x_n": 8, "x_s": 4, "x_p": 8}
_MODES = ("current", "voltage", "power")


@dataclass(frozen=True)
class Control:
    """What a cycler holds, and the limits that stop it. Amounts are for the base set's size."""

    mode: Literal["current", "voltage", "power"]
    setpoint: float
    temperature: float  # K
    v_low: float = 0.0
    v_high: float = 10.0
    least_discharged: float = -1e9  # Ah
    most_discharged: float = 1e9
    cutoff: float = -1.0  # A


_CONTROLS = [field.name for field in fields(Control) if field.name != "mode"]


def compiled(arguments: list[Any], outputs: list[Any]) -> Any:
    """A CasADi function in scalar form, which is faster, unless it holds a look-up table."""
    function = casadi.Function("f", arguments, outputs)
    try:
        return function.expand("f", {"cse": True})
    except RuntimeError:
        return function


def evaluate(function: Any, *arguments: Array) -> list[Array]:
    """Call a CasADi function on NumPy arrays, without its slow conversions."""
    buffer, call = function.buffer()
    arrays = [np.asfortranarray(argument, dtype=float) for argument in arguments]
    results = [np.empty(function.size_out(i), order="F") for i in range(function.n_out())]
    for i, array in enumerate(arrays):
        buffer.set_arg(i, array.reshape(-1, order="F").data)
    for i, array in enumerate(results):
        buffer.set_res(i, array.reshape(-1, order="F").data)
    call()
    return results


class DiscretisedModel:
    """A cell's PyBaMM model with the given mechanisms, ready to step."""

    def __init__(self, cell_model: CellModel, mechanisms: tuple[type[Mechanism], ...]) -> None:
        options = {"operating mode": _control_law, **thermal_options(cell_model.self_heating)}
        model = ageing_model(cell_model.kind, mechanisms, options)
        self.values = parameter_values(cell_model.cell)
        self.new = {name: self.values.get(source) for name, source in WORN.items()}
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
        self._stepper = Stepper(self.model)
        self.input_names = [*_MODES, *_CONTROLS, AGEING_SWITCH, *WORN, *ageing]
        self._states = {
            variable.name: (variable, where[0]) for variable, where in self.model.y_slices.items()
        }
        self.y = casadi.MX.sym("y", self.model.concatenated_initial_conditions.size)
        self.p = casadi.MX.sym("p", len(self.input_names))
        signals = [self.symbolic(self.model.get_processed_variable(n)) for n in SIGNALS.values()]
        stresses = [
            self.symbolic(self.model.get_processed_variable(f"Stress: {name}")) for name in STRESSES
        ]
        self.positions = max(stress.numel() for stress in stresses)
        spread = [stress + casadi.DM.zeros(self.positions) for stress in stresses]
        self.observer = self.function([casadi.vertcat(*signals, *spread)])
        self._observe_many = lru_cache(maxsize=None)(self.observer.map)
        self._initial = self.function([self.symbolic(self.model.concatenated_initial_conditions)])

    @cached_property
    def pore_volume(self) -> float:
        """Of the whole cell, over the anode's volume."""
        values, layers = self.values, ("Negative electrode", "Separator", "Positive electrode")
        pores = sum(values[f"{each} porosity"] * values[f"{each} thickness [m]"] for each in layers)
        return float(pores / values["Negative electrode thickness [m]"])

    def symbolic(self, symbol: Any) -> Any:
        inputs = {name: self.p[i] for i, name in enumerate(self.input_names)}
        return symbol.to_casadi(casadi.MX(0), self.y, inputs=inputs)

    def function(self, outputs: list[Any]) -> Any:
        """A CasADi function of the state and the inputs."""
        return compiled([self.y, self.p], [casadi.densify(output) for output in outputs])

    def inputs(self, control: Control, settings: Mapping[str, float]) -> dict[str, float]:
        modes = {mode: float(mode == control.mode) for mode in _MODES}
        return {**modes, **{name: getattr(control, name) for name in _CONTROLS}, **settings}

    def vector(self, inputs: Mapping[str, float]) -> Array:
        return np.array([inputs[name] for name in self.input_names])

    def initial_state(self, inputs: Mapping[str, float]) -> Array:
        return evaluate(self._initial, np.zeros(self.y.numel()), self.vector(inputs))[0].ravel()

    def where(self, name: str) -> slice:
        where: slice = self._states[name][1]
        return where

    def has(self, name: str) -> bool:
        return name in self._states

    def read(self, state: Array, name: str) -> Array:
        variable, where = self._states[name]
        return np.asarray(variable.reference.evaluate() + variable.scale.evaluate() * state[where])

    def write(self, state: Array, name: str, value: float) -> None:
        variable, where = self._states[name]
        state[where] = (value - variable.reference.evaluate()) / variable.scale.evaluate()

    def account(self, state: Array, key: Key) -> Array:
        return self.read(state, account_name(key))

    def observe(self, states: Array, inputs: Mapping[str, float]) -> Array:
        """For each column of states: SIGNALS, then STRESSES at each position along the anode."""
        count = states.shape[1]
        parameters = np.repeat(self.vector(inputs)[:, None], count, axis=1)
        return evaluate(self._observe_many(count), states, parameters)[0]

    def solve(self, state: Array, inputs: dict[str, float], times: Array) -> tuple[Array, Array]:
        """Times and states until the last of `times` or a limit. Empty if one is already met."""
        return self._stepper.step(state, inputs, times)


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
        "Lower voltage": voltage - limit("v_low"),
        "Upper voltage": limit("v_high") - voltage,
        "Charged": discharged - limit("least_discharged"),
        "Discharged": limit("most_discharged") - discharged,
        "Cut-off current": abs(current) - limit("cutoff"),
    }
    return [pybamm.Event(name, margin) for name, margin in margins.items()]


@lru_cache(maxsize=8)
def discretise(cell_model: CellModel, mechanisms: tuple[type[Mechanism], ...]) -> DiscretisedModel:
    return DiscretisedModel(cell_model, mechanisms)
