"""Electrolyte oxidation at a high cathode potential."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import DAY
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import FILM_CHARGE, Mechanism, Rates, Stress, Wear

REFERENCE_POTENTIAL = 4.2  # V


@dataclass(frozen=True)
class Oxidation(Mechanism):
    """A Tafel reaction that puts lithium from the electrolyte back into the cathode.

        attack = k exp(F (phi - 4.2 V) / 2RT)
        rate = attack / (1 + oxidised so far / passivation)

    It discharges the cell and offsets lithium lost at the anode, so a nickel-rich cell can at first
    fade less at full charge than a little below it. A film on the cathode soon slows it. The attack
    also dissolves transition metals, which cross to the anode and make its film grow, and that does
    not slow. All of this is negligible at the potential of iron phosphate.
    """

    name = "oxidation"
    accounts = ("oxidised", "film")
    driven_by = "time"
    needs = ("high_voltage", "soc")

    rate: Value = parameter(
        1e-5,
        "1/day",
        bounds=(1e-8, 3e-3),
        log=True,
        meaning="k at 25 °C, in anode capacities",
        source="assumed",
    )
    activation_energy: Value = parameter(
        6e4,
        "J/mol",
        bounds=(0.0, 1.5e5),
        meaning="of oxidation",
        source="assumed",
        needs=("temperature",),
    )
    passivation: Value = parameter(
        2e-3,
        "1",
        bounds=(1e-3, 1.0),
        log=True,
        held=True,
        meaning="anode capacities oxidised when the cathode's film halves the rate",
        source="assumed",
    )
    crosstalk: Value = parameter(
        0.03,
        "1",
        bounds=(1e-3, 3.0),
        log=True,
        meaning="lithium that the anode's film takes, relative to the attack",
        source="assumed",
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        drive = (stress.cathode_potential - REFERENCE_POTENTIAL) * stress.inverse_thermal_voltage
        exponent = 0.5 * drive + self.activation_energy * stress.warmth
        attack = self.rate / DAY * wear.cathode_left * np.exp(exponent)
        return Rates(
            oxidised=attack / (1 + wear.own_oxidised / self.passivation),
            film=self.crosstalk * stress.site_density / FILM_CHARGE * attack,
        )
