"""Plating on graphite that has no room for the lithium that arrives."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import HOUR
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear, logistic

NEARLY_FULL = 0.8  # a stoichiometry
_DEPTH = 0.5  # of stoichiometry, for which the constants are stated
_TINY = 1e-6  # rounds off the root for the solver
_UNEVENNESS = 0.025  # of stoichiometry, between particles


@dataclass(frozen=True)
class Saturation(Mechanism):
    """In charging at the particles' own C-rate r, their surface runs ahead of their mean x.

    By Sand's solution the lead grows as the root of r d, with d the depth of the charge so far.
    Lithium plates, and is lost, where the surface is full:

        plating = share r / (1 + exp(-(x - 0.8 + lead (sqrt(2 r d) - sqrt(critical rate))) / 0.025))

    In a new cell that is charged fast this soon stops, since the lost lithium makes room. It takes
    off when lost anode no longer holds the cathode's lithium, which raises both x and r. The two
    constants stand for the real cell's rate capability and spare anode, not the borrowed one's.
    """

    name = "saturation"
    accounts = ("plated",)
    driven_by = "current"
    knees = True
    needs = ("charging",)

    share: Value = parameter(
        1e-2,
        "1",
        bounds=(1e-4, 0.3),
        log=True,
        meaning="share of the current that is lost as metal on a full surface",
        source="assumed",
    )
    critical_rate: Value = parameter(
        1.2,
        "1/h",
        bounds=(0.2, 6.0),
        log=True,
        meaning="charging rate that fills the surface on the way from 30 to 80 % at 25 °C",
        source="assumed",
    )
    lead: Value = parameter(
        0.5,
        "h^0.5",
        bounds=(0.1, 2.5),
        log=True,
        meaning="how far the surface is ahead of the mean after half a charge at 1C",
        source="assumed",
    )
    activation_energy: Value = parameter(
        2e4,
        "J/mol",
        bounds=(-2e4, 7e4),
        meaning="of diffusion in the particles",
        source="assumed",
        needs=("temperature",),
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        rate = stress.charging_rate * HOUR * stress.arrhenius(-self.activation_energy)
        ahead = np.sqrt(rate * stress.charge_depth / _DEPTH + _TINY) - np.sqrt(self.critical_rate)
        excess = stress.anode_stoichiometry - NEARLY_FULL + self.lead * ahead
        plating = self.share * wear.anode_left * stress.charging_rate
        return Rates(plated=plating * logistic(excess / _UNEVENNESS))
