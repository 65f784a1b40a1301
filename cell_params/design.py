"""A cell put together from half-cell curves, and its voltage under a constant current."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cell_params.chemistries import Coating
from cell_params.constants import FARADAY, GAS_CONSTANT, HOUR, REFERENCE_TEMPERATURE
from cell_params.curves import BARRIER, GRID, Array, Formula
from cell_params.electrodes import STOICHIOMETRY, Electrodes


def _surface_lead() -> tuple[Array, Array]:
    """How far a sphere's surface runs ahead of its mean under a constant flux, by time:

        1/15 - 2/3 sum of exp(-r^2 t) / r^2, over the roots of tan r = r

    Time is in units of radius^2 / diffusivity, and the lead in what flows during one such unit.
    """
    roots = (np.arange(1, 2000) + 0.5) * np.pi
    for _ in range(4):
        roots = np.arange(1, 2000) * np.pi + np.arctan(roots)
    times = np.geomspace(1e-6, 1, 200)
    lead = 1 / 15 - 2 / 3 * np.exp(-np.outer(times, roots**2)) @ roots**-2
    return np.sqrt(np.r_[0, times]), np.r_[0, lead]


_ROOT_OF_TIME, _LEAD = _surface_lead()


def _arrhenius(activation_energy: float, temperature: Any) -> Any:
    return np.exp(activation_energy / GAS_CONSTANT * (1 / REFERENCE_TEMPERATURE - 1 / temperature))


@dataclass(frozen=True, eq=False)
class Electrode:
    """`capacity_ah` is what it holds between the stoichiometries 0 and 1 of its curve."""

    curve: Array
    capacity_ah: float
    coating: Coating

    @cached_property
    def formula(self) -> Formula:
        return Formula.of(self.curve)

    @property
    def volume_m3(self) -> float:
        coating = self.coating
        return self.capacity_ah * HOUR / FARADAY / coating.saturation / coating.active_fraction

    @property
    def surface_m2(self) -> float:
        return 3 * self.coating.active_fraction / self.coating.radius * self.volume_m3

    def potential(self, stoichiometry: Any) -> Any:
        return np.interp(stoichiometry, GRID, self.curve + BARRIER)

    def under_load(self, start: Any, filling_a: Any, seconds: Any, temperature: Any) -> Any:
        """The potential after lithium has flowed in at a constant current, from rest."""
        coating = self.coating
        diffusivity = coating.diffusivity * _arrhenius(coating.diffusion_energy, temperature)
        diffusion_s = coating.radius**2 / diffusivity
        lead_s = diffusion_s * np.interp(np.sqrt(seconds / diffusion_s), _ROOT_OF_TIME, _LEAD)
        surface = start + filling_a / (HOUR * self.capacity_ah) * (seconds + lead_s)
        within = np.minimum(np.maximum(surface, 1e-4), 1 - 1e-4)
        rate = coating.rate_constant * _arrhenius(coating.reaction_energy, temperature)
        exchange_a = FARADAY * rate * self.surface_m2 * np.sqrt(within * (1 - within))
        thermal_v = 2 * GAS_CONSTANT * temperature / FARADAY
        # A steady slope past either end shows a search the way back.
        beyond_v = 10 * (surface - within)
        reaction_v = thermal_v * np.arcsinh(filling_a / (2 * exchange_a))
        return self.potential(surface) - reaction_v - beyond_v


@dataclass(frozen=True, eq=False)
class Design:
    """Two electrodes, the lithium that they share, and all the ohmic resistance between them.

    The anode's curve is that of the whole blend, of which `silicon` is one part.
    """

    anode: Electrode
    cathode: Electrode
    lithium_ah: float
    area_m2: float
    resistance_ohm: float = 0.0  # at 25 °C
    resistance_energy: float = 0.0  # J/mol
    silicon: Array | None = None
    silicon_share: float = 0.0

    def anode_stoichiometry(self, y: Any) -> Any:
        return (self.lithium_ah - y * self.cathode.capacity_ah) / self.anode.capacity_ah

    def voltage(self, y: Any, current_a: Any, seconds: Any, temperature: Any) -> Any:
        """The single particle model in closed form, from rest with the cathode at `y`."""
        x = self.anode_stoichiometry(y)
        cathode = self.cathode.under_load(y, current_a, seconds, temperature)
        anode = self.anode.under_load(x, -current_a, seconds, temperature)
        resistance_ohm = self.resistance_ohm / _arrhenius(self.resistance_energy, temperature)
        return cathode - anode - current_a * resistance_ohm

    def open_circuit_voltage(self, y: Any) -> Any:
        return self.cathode.potential(y) - self.anode.potential(self.anode_stoichiometry(y))

    def as_written(self) -> "Design":
        """With the curves that a cell made of it has: those of the electrodes' formulas."""
        anode, cathode = (replace(e, curve=e.formula(GRID)) for e in (self.anode, self.cathode))
        return replace(self, anode=anode, cathode=cathode)

    def at_rest(self, v_min: float, v_max: float) -> Electrodes:
        anode = self.anode
        return Electrodes(
            anode_table=anode.potential(STOICHIOMETRY),
            cathode_table=self.cathode.potential(STOICHIOMETRY),
            anode_ah=anode.capacity_ah,
            cathode_ah=self.cathode.capacity_ah,
            lithium_ah=self.lithium_ah,
            anode_surface_m2=anode.surface_m2,
            anode_volume_m3=anode.volume_m3,
            anode_volume_fraction=anode.coating.active_fraction,
            anode_porosity=anode.coating.porosity,
            v_min=v_min,
            v_max=v_max,
            scale=1.0,
        )

    def scaled(self, factor: float) -> "Design":
        """With this many times the area."""
        return replace(
            self,
            anode=replace(self.anode, capacity_ah=self.anode.capacity_ah * factor),
            cathode=replace(self.cathode, capacity_ah=self.cathode.capacity_ah * factor),
            lithium_ah=self.lithium_ah * factor,
            area_m2=self.area_m2 * factor,
            resistance_ohm=self.resistance_ohm / factor,
        )
