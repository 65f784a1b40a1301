"""SEI growth by lithium atoms or electrons that cross the film from the anode."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import FARADAY
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import FILM_CHARGE, Mechanism, Rates, Stress, Wear

REFERENCE_POTENTIAL = 0.1  # V: between graphite's two main plateaus
CARRIER_CONCENTRATION = 15.0  # mol/m3 at 0 V, as in PyBaMM's Chen2020 set


@dataclass(frozen=True)
class InterstitialSEI(Mechanism):
    """Transport-limited growth whose carriers multiply as the anode's potential falls.

    Single, Latz and Horstmann 2018:

        j = F D c / L x exp(-beta F (phi - 0.1 V) / RT)

    Their neutral lithium interstitials have beta = 1; a lower beta stands for carriers that feel
    only part of the potential. D c is stated at 0.1 V, so that it does not trade off against beta.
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
        meaning="carrier diffusivity at 25 °C and 0.1 V",
        source="assumed",
    )
    activation_energy: Value = parameter(
        7e4,
        "J/mol",
        bounds=(0.0, 1.3e5),
        meaning="of carrier diffusion",
        source="assumed",
        needs=("temperature",),
    )
    potential_exponent: Value = parameter(
        0.2, "1", bounds=(0.0, 1.0), meaning="beta", source="assumed"
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        drive = (REFERENCE_POTENTIAL - stress.anode_potential) * stress.inverse_thermal_voltage
        exponent = self.potential_exponent * drive + self.activation_energy * stress.warmth
        flux = self.diffusivity * CARRIER_CONCENTRATION / wear.film_thickness
        return Rates(film=flux * (FARADAY / FILM_CHARGE) * np.exp(exponent))
