"""What a mechanism is: parameters, and a rate law from stresses to wear.

Rate laws use arithmetic and NumPy functions only. The same lines then act on PyBaMM's symbols in
the resolved engine and on the traced values from which the averaged one is compiled.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from cell_params.constants import FARADAY, GAS_CONSTANT, REFERENCE_TEMPERATURE
from cell_params.parameters import Value

FILM_MOLAR_VOLUME = 0.162 / 1690  # m3/mol of lithium ethylene dicarbonate; Sadil et al., Table 6
FILM_CHARGE = 2 * FARADAY / FILM_MOLAR_VOLUME  # C/m3, at two lithium ions to a unit; their eq. 9
REFERENCE_THICKNESS = 1e-7  # m of film, at which laws state their rates

Account: TypeAlias = Literal[
    "film",
    "plated",
    "stranded",
    "stored",
    "oxidised",
    "anode",
    "cathode",
    "electrolyte",
    "resistance",
]


@dataclass(frozen=True)
class Stress:
    """What the electrodes feel at one moment and place. Potentials are against lithium."""

    temperature: Value  # K
    anode_potential: Value  # V, beneath the film
    anode_stoichiometry: Value  # mean over the particle
    current_density: Value  # A/m2 of anode particle surface, in magnitude
    cathode_potential: Value  # V
    cathode_stoichiometry: Value
    charging_density: Value  # the current density while the anode takes lithium, and else zero
    charge_depth: Value  # the rise in stoichiometry since the last discharge
    site_density: Value  # C/m2: an anode particle's capacity over its surface

    @cached_property
    def lithiation_rate(self) -> Value:
        """How fast the anode's stoichiometry changes, in 1/s and in magnitude."""
        return self.current_density / self.site_density

    @cached_property
    def charging_rate(self) -> Value:
        """How fast the anode's stoichiometry rises, in 1/s; zero while it falls."""
        return self.charging_density / self.site_density

    @cached_property
    def inverse_thermal_voltage(self) -> Value:
        """F / RT, in 1/V."""
        return FARADAY / GAS_CONSTANT / self.temperature

    @cached_property
    def warmth(self) -> Value:
        """The Arrhenius exponent for each J/mol of activation energy: zero at 25 °C."""
        return (1 / REFERENCE_TEMPERATURE - 1 / self.temperature) / GAS_CONSTANT

    def arrhenius(self, activation_energy: Value) -> Value:
        """A rate relative to its value at 25 °C (Sadil et al. 2022, eq. 13)."""
        return np.exp(activation_energy * self.warmth)


STRESSES = tuple(field.name for field in fields(Stress) if field.name != "site_density")
"""The stresses that vary, in the order in which records hold them."""


@dataclass(frozen=True)
class Wear:
    """How far ageing has gone, as one mechanism sees it."""

    film_thickness: Value  # m
    film_growth: Value  # m/s, by the mechanisms listed before this one
    anode_left: Value  # fractions of the new electrodes
    cathode_left: Value
    anode_volume_fraction: Value  # of active material in the new anode
    lithium_in_film: Value = 0.0  # in units of the new anode's capacity
    dead_lithium: Value = 0.0
    plating: Value = 0.0  # of dead lithium, in 1/s, by the mechanisms listed before this one
    electrolyte_used: Value = 0.0
    added_resistance: Value = 0.0  # ohm m2
    own_stored: Value = 0.0  # this mechanism's own accounts
    own_anode: Value = 0.0
    own_oxidised: Value = 0.0
    anode_loss: Value = 0.0  # in 1/s, by the mechanisms listed before this one


@dataclass(frozen=True)
class Rates:
    """What a mechanism does in a second. Lithium is in units of the new anode's capacity."""

    film: Value = None  # m of SEI, which takes lithium and fills pores
    plated: Value = None  # lithium taken from the anode for good, as dead metal
    stranded: Value = None  # lithium that lost anode holds beyond the working anode's share
    stored: Value = None  # lithium taken from the anode that may come back
    oxidised: Value = None  # lithium that the cathode gains from the electrolyte
    anode: Value = None  # fractions of the new electrodes, which leave with their lithium
    cathode: Value = None
    electrolyte: Value = None  # used up, counted as the lithium in film that would take as much
    resistance: Value = None  # ohm m2 of anode surface, in series with its film
    relaxation: Value = None
    """Where `stored` or `anode` tends to a limit, the rate constant of that approach in 1/s.

    It lets the averaged engine take steps much longer than the approach.
    """


def logistic(x: Value) -> Value:
    """1 / (1 + exp(-x)), in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * x)


class Mechanism:
    """Subclass as a frozen dataclass whose fields are declared with `parameter`."""

    name: ClassVar[str]
    accounts: ClassVar[tuple[Account, ...]]
    """The fields of `Rates` that it fills."""
    driven_by: ClassVar[Literal["time", "current"]]
    """Storage data calibrate what time drives; cycling data, the rest."""

    shows_in_checkups: ClassVar[bool] = False
    """Whether the few cycles of a stored cell's check-ups wear it enough to be fitted there."""
    knees: ClassVar[bool] = False
    """Whether it can make ageing speed up, and so take a cell far past its end of life."""
    needs: ClassVar[tuple[str, ...] | None] = ()
    """What the cell and the data must offer for it to be fitted; None if only by name."""

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        raise NotImplementedError
