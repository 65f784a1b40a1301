"""The least-squares problem: from named unknowns to a design, and on to its misfit at every step.

Each unknown has a weak prior, which holds it where the measurements say nothing, such as the
capacity of an LFP cathode. Lithium and capacities follow from how full each electrode is at the
two ends of the slow discharge.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.optimize import least_squares

from calibration.characterisation.steps import Measurements, Step, depth_of
from cell_params.chemistries import Chemistry, Coating
from cell_params.constants import ZERO_CELSIUS
from cell_params.curves import BARRIER, GRID, Array, blend, falling, filling_at
from cell_params.design import Design, Electrode

Values: TypeAlias = Mapping[str, float]

SCORED = (0.02, 0.98)  # the part of the slow discharge over which the misfit is taken


class Unknown(NamedTuple):
    usual: float
    spread: float
    low: float
    high: float


BALANCE = {
    "anode_full": Unknown(0.85, 0.1, 0.4, 0.99),
    "anode_empty": Unknown(0.02, 0.1, 0.0, 0.35),
    "cathode_full": Unknown(0.2, 0.5, 0.0, 0.6),
    "cathode_empty": Unknown(0.88, 0.1, 0.61, 1.0),
    "offset_v": Unknown(0.0, 0.015, -0.06, 0.06),
}
SILICON = {"silicon_share": Unknown(0.0, 0.2, 0.0, 0.4)}
RATES = {
    "ohmic_v": Unknown(0.0, 0.2, 0.0, 2.0),  # at 1C
    "kinetics": Unknown(0.0, 2.0, -5.0, 6.0),  # these three are logarithms of factors
    "anode_diffusion": Unknown(0.0, 1.5, -5.0, 5.0),
    "cathode_diffusion": Unknown(0.0, 1.5, -5.0, 5.0),
}
TEMPERATURES = {  # kJ/mol, added to the borrowed activation energies
    "ohmic_energy": Unknown(0.0, 20.0, 0.0, 60.0),
    "reaction_energy": Unknown(0.0, 25.0, -17.0, 70.0),
    "diffusion_energy": Unknown(0.0, 25.0, -25.0, 70.0),
}
TOP = {"top_v": Unknown(0.0, 0.05, -0.08, 0.2)}  # lets the full cell rest at its upper limit
BENDS = {f"bend_{knot}_v": Unknown(0.0, 0.015, -0.06, 0.06) for knot in range(9)}
STARTS = Unknown(0.0, 0.015, -0.05, 0.15)  # how far from full each faster discharge begins

# A misfit is a few smooth waves, not independent noise: each kind counts as this many points.
_SLOW_POINTS, _FASTER_POINTS, _PULSE_POINTS = 15, 8, 3
_FASTER_ERROR_V, _PULSE_ERROR_V, _PULSE_ERROR_SHARE = 0.012, 0.001, 0.03
_TOP = 0.012  # of the discharge, over which `top_v` fades
_CHARGE_ERROR = 0.003  # of the capacity, which is what counts where the voltage is steep


@dataclass(frozen=True, eq=False)
class Materials:
    """The half-cell curves of one candidate. `silicon` may be blended into the anode."""

    chemistry: Chemistry
    cathode_name: str
    cathode: Array = field(repr=False)
    anode_name: str
    anode: Array = field(repr=False)
    silicon: Array | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class Solution:
    """`covariance` is that of the unknowns that were `free`.

    `score` is minus the log of its probability, from its misfit and its distance from the priors.
    """

    materials: Materials
    values: Values
    free: tuple[str, ...]
    covariance: Array
    misfit_v: float
    score: float


@dataclass(frozen=True, eq=False)
class Problem:
    """`error_v` is how closely the slow discharge is expected to be met.

    With `begins_full`, it is known to begin from rest at `v_max`.
    """

    measured: Measurements
    capacity_ah: float
    v_max: float
    error_v: float = 0.005
    begins_full: bool = False

    def design(self, materials: Materials, values: Values) -> Design:
        def value(name: str) -> float:
            return values.get(name, 0.0)

        def coating(borrowed: Coating, diffusion: float) -> Coating:
            return replace(
                borrowed,
                diffusivity=borrowed.diffusivity * np.exp(diffusion),
                rate_constant=borrowed.rate_constant * np.exp(value("kinetics")),
                diffusion_energy=borrowed.diffusion_energy + 1e3 * value("diffusion_energy"),
                reaction_energy=borrowed.reaction_energy + 1e3 * value("reaction_energy"),
            )

        chemistry, span_ah = materials.chemistry, self._span_ah
        share = 0.0 if materials.silicon is None else value("silicon_share")
        full, empty = value("cathode_full"), value("cathode_empty")
        anode_ah = span_ah / (value("anode_full") - value("anode_empty"))
        cathode_ah = span_ah / (empty - full)
        anode, cathode = materials.anode, materials.cathode + value("offset_v")
        if materials.silicon is not None:
            anode = blend([anode, materials.silicon], [1 - share, share])
        depth = (GRID - full) / (empty - full)
        if values.keys() & BENDS.keys():
            cathode = cathode + _bells(depth) @ [values[name] for name in BENDS]
        if "top_v" in values:
            cathode = cathode + values["top_v"] / (1 + np.exp((depth / _TOP).clip(-30, 30)))
        if values.keys() & {*BENDS, *TOP}:
            cathode = falling(cathode)
        return Design(
            Electrode(anode, anode_ah, coating(chemistry.anode, value("anode_diffusion"))),
            Electrode(cathode, cathode_ah, coating(chemistry.cathode, value("cathode_diffusion"))),
            lithium_ah=value("anode_full") * anode_ah + full * cathode_ah,
            area_m2=span_ah / chemistry.loading_ah_m2,
            resistance_ohm=value("ohmic_v") / self.capacity_ah,
            resistance_energy=1e3 * value("ohmic_energy"),
            silicon=materials.silicon,
            silicon_share=share,
        )

    def voltages(self, design: Design, values: Values) -> list[Array]:
        """What the design gives at the points of each of `steps`."""
        return np.split(self._voltages(design, values), np.cumsum(self._counts)[:-1])

    def misfit_v(self, design: Design, values: Values) -> float:
        slow = self.measured.slow
        scored = slow.at(np.linspace(*SCORED, 500) * slow.seconds[-1])
        kelvin = scored.temperature_c + ZERO_CELSIUS
        fitted = design.voltage(values["cathode_full"], slow.current_a, scored.seconds, kelvin)
        return float(np.sqrt(np.mean((fitted - scored.voltage_v) ** 2)))

    def short_of_full(self, design: Design, values: Values) -> float:
        """The share of the slow discharge that the cell could still take in before it began."""
        full, cathode = values["cathode_full"], design.cathode.curve + BARRIER
        top_v = self.v_max + np.interp(values["anode_full"], GRID, design.anode.curve)
        return float(full - filling_at(top_v, cathode)) / (values["cathode_empty"] - full)

    def solve(
        self,
        materials: Materials,
        start: Values,
        unknowns: Mapping[str, Unknown],
        rough: bool = False,
    ) -> Solution:
        """Fit `unknowns`, while the other values of `start` stay. `rough` is enough to rank by."""
        usual, spread, low, high = np.transpose(list(unknowns.values()))

        def named(vector: Iterable[float]) -> Values:
            return {**start, **dict(zip(unknowns, vector, strict=True))}

        def residuals(vector: Array) -> Array:
            values = named(vector.tolist())
            design = self.design(materials, values)
            missed = (self._voltages(design, values) - self._points.voltage_v) * self._weights
            priors = (vector - usual) / spread
            return np.concatenate(
                [missed, priors, [self._penalty(self.short_of_full(design, values))]]
            )

        first = np.array([start.get(name, each.usual) for name, each in unknowns.items()])
        first = first.clip(low + 1e-3 * spread, high - 1e-3 * spread)
        effort = {"ftol": 2e-2, "max_nfev": 12} if rough else {"ftol": 1e-4, "max_nfev": 60}
        found = least_squares(residuals, first, bounds=(low, high), x_scale=spread, **effort)
        values = named(found.x.tolist())
        misfit_v = self.misfit_v(self.design(materials, values), values)
        covariance = np.linalg.inv(found.jac.T @ found.jac)
        score = _SLOW_POINTS * np.log(misfit_v) + (((found.x - usual) / spread) ** 2).sum() / 2
        return Solution(materials, values, tuple(unknowns), covariance, misfit_v, float(score))

    @cached_property
    def steps(self) -> list[Step]:
        """The slow discharge, the faster ones and the pulses, thinned."""
        slow, faster, pulses = self.measured.slow, self.measured.faster, self.measured.pulses
        # The first moments hold the charge before and the double layer, which the model lacks.
        return [
            slow.at(np.linspace(0.005, 1, 200) * slow.seconds[-1]),
            *(each.at(np.linspace(0.015, 1, 60) * each.seconds[-1]) for each in faster),
            *(each.at(_pulse_times(each)) for each in pulses),
        ]

    @cached_property
    def _span_ah(self) -> float:
        return float(self.measured.slow.charge_ah[-1])

    @cached_property
    def _counts(self) -> list[int]:
        return [len(step.seconds) for step in self.steps]

    @cached_property
    def _points(self) -> "_Points":
        slow, steps, pulses = self.measured.slow, self.steps, self.measured.pulses
        discharges = len(steps) - len(pulses)
        return _Points(
            np.repeat([step.current_a for step in steps], self._counts),
            np.concatenate([step.seconds for step in steps]),
            np.concatenate([step.temperature_c for step in steps]) + ZERO_CELSIUS,
            np.concatenate([step.voltage_v for step in steps]),
            np.repeat([np.nan] * discharges + [each.rest_v for each in pulses], self._counts),
            [depth_of(each, slow) for each in pulses],
        )

    @cached_property
    def _weights(self) -> Array:
        def along(step: Step, error_v: float, share: float) -> Array:
            slope_v = np.gradient(step.voltage_v, step.charge_ah / self._span_ah)
            return np.hypot(error_v, share * slope_v)

        slow, *others = self.steps
        depth = slow.charge_ah / self._span_ah
        ends = (depth < SCORED[0]) | (depth > SCORED[1])
        errors = [np.where(ends, along(slow, self.error_v, _CHARGE_ERROR), self.error_v)]
        points = [_SLOW_POINTS]
        for step in others[: len(self.measured.faster)]:
            errors.append(along(step, _FASTER_ERROR_V, 3 * _CHARGE_ERROR))
            points.append(_FASTER_POINTS)
        for step in others[len(self.measured.faster) :]:
            drop_v = step.voltage_v - step.rest_v
            errors.append(np.hypot(_PULSE_ERROR_V, _PULSE_ERROR_SHARE * drop_v))
            points.append(_PULSE_POINTS)
        return np.repeat(np.sqrt(np.divide(points, self._counts)), self._counts) / np.hstack(errors)

    def _voltages(self, design: Design, values: Values) -> Array:
        points, full = self._points, values["cathode_full"]
        starts = (values.get(name, 0.0) for name in self.starts)
        depth = np.repeat([0.0, *starts, *points.pulse_depths], self._counts)
        y = full + depth * (values["cathode_empty"] - full)
        voltage_v = design.voltage(y, points.current_a, points.seconds, points.temperature)
        if points.pulse_depths:  # a pulse is judged on its change of voltage
            voltage_v += np.nan_to_num(points.rest_v - design.open_circuit_voltage(y))
        return voltage_v

    @property
    def starts(self) -> dict[str, Unknown]:
        return {f"start_{number}": STARTS for number in range(len(self.measured.faster))}

    def _penalty(self, short_of_full: float) -> float:
        """The slow discharge should begin near `v_max`, which a flat curve alone would not say.

        Unless that is known, the penalty levels off, so that a clear curve overrules it.
        """
        if self.begins_full:
            return short_of_full / 2e-4
        return float(np.sign(short_of_full) * np.sqrt(np.log1p((short_of_full / 0.007) ** 2)))


class _Points(NamedTuple):
    """All steps end to end. `rest_v` is NaN but in pulses."""

    current_a: Array
    seconds: Array
    temperature: Array
    voltage_v: Array
    rest_v: Array
    pulse_depths: list[float]


def _pulse_times(pulse: Step) -> Array:
    first_s = max(pulse.seconds[0], min(1.0, pulse.seconds[-1] / 2))
    return np.geomspace(first_s, pulse.seconds[-1], 8)


def _bells(depth: Array) -> Array:
    """Bell curves along the discharge that add up to 1, so that a bend is level beyond its ends."""
    knots = np.linspace(0, 1, len(BENDS))
    bells = np.exp(-0.5 * ((depth.clip(-0.2, 1.2)[:, None] - knots) / (0.6 * knots[1])) ** 2)
    return bells / bells.sum(axis=1, keepdims=True)
