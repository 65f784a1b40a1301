"""SEI growth by lithium atoms or electrons that cross the film from the anode."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import FARADAY
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import (
    FILM_CHARGE,
    REFERENCE_THICKNESS,
    Mechanism,
    Rates,
    Stress,
    Wear,
)

REFERENCE_POTENTIAL = 0.1  # V: between graphite's two main plateaus
CARRIER_CONCENTRATION = 15.0  # mol/m3, from PyBaMM's Chen2020 set; only D c matters


@dataclass(frozen=True)
class InterstitialSEI(Mechanism):
    """Transport-limited growth whose carriers multiply as the anode's potential falls.

        j = F D c / 100 nm (100 nm / L)^n (floor + (1 - floor) exp(-beta F (phi - 0.1 V) / RT))

    With beta = n = 1 and no floor, this is the diffusion of neutral lithium that Single, Latz and
    Horstmann 2018 propose. Measured storage asks for more freedom. An empty cell still ages, which
    the floor allows. Loss grows as time to the power 1 / (1 + n), so n below 1 describes a film
    that protects less than its thickness suggests.

    D c is stated at 0.1 V and 100 nm, so that it does not trade off against beta and n.
    """

    name = "interstitial_sei"
    accounts = ("film",)
    driven_by = "time"
    needs = ("soc",)

    diffusivity: Value = parameter(
        2e-20,
        "m2/s",
        bounds=(1e-22, 1e-16),
        log=True,
        median=1e-19,
        deviation=0.7,
        meaning="carrier diffusivity at 25 °C and 0.1 V",
        source="assumed",
    )
    activation_energy: Value = parameter(
        7e4,
        "J/mol",
        bounds=(0.0, 1.3e5),
        median=5.5e4,
        deviation=2e4,
        meaning="of carrier diffusion",
        source="assumed",
        needs=("temperature",),
    )
    potential_exponent: Value = parameter(
        0.2, "1", bounds=(0.0, 1.0), median=0.4, meaning="beta", source="assumed"
    )
    floor: Value = parameter(
        0.0,
        "1",
        bounds=(0.0, 1.0),
        median=0.3,
        meaning="share of the growth at 0.1 V that does not depend on potential",
        source="assumed",
    )
    shielding: Value = parameter(
        1.0,
        "1",
        bounds=(-0.5, 1.5),
        median=0.5,
        deviation=0.4,
        meaning="n: how well a thicker film protects",
        source="assumed",
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        drive = (REFERENCE_POTENTIAL - stress.anode_potential) * stress.inverse_thermal_voltage
        carriers = self.floor + (1 - self.floor) * np.exp(self.potential_exponent * drive)
        barrier = (
            REFERENCE_THICKNESS * (wear.film_thickness / REFERENCE_THICKNESS) ** self.shielding
        )
        flux = self.diffusivity * CARRIER_CONCENTRATION / barrier
        flux = flux * stress.arrhenius(self.activation_energy)
        return Rates(film=flux * (FARADAY / FILM_CHARGE) * carriers)
