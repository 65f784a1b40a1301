"""Cathode material that cracks or transforms under load."""

from dataclasses import dataclass

import numpy as np

from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear


@dataclass(frozen=True)
class CathodeLoss(Mechanism):
    """Loss in proportion to the charge passed, faster when the cathode is nearly empty of lithium.

    The linear term of Sadil et al. 2022's eq. 14, applied to the cathode:

        loss rate = loss |dx/dt| exp(slope (1/2 - y))
    """

    name = "cathode_loss"
    accounts = ("cathode",)
    driven_by = "current"
    needs = ("cycling", "lam_pe")

    loss: Value = parameter(
        1e-5,
        "1",
        bounds=(1e-8, 3e-3),
        log=True,
        meaning="cathode lost as one anode capacity of charge passes at 25 °C",
        source="assumed",
    )
    activation_energy: Value = parameter(
        0.0,
        "J/mol",
        bounds=(-6e4, 8e4),
        meaning="of cathode loss",
        source="assumed",
        needs=("temperature",),
    )
    stoichiometry_slope: Value = parameter(
        0.0,
        "1",
        bounds=(-6.0, 6.0),
        meaning="how loss rises with delithiation",
        source="assumed",
        needs=("window",),
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        exponent = self.activation_energy * stress.warmth + self.stoichiometry_slope * (
            0.5 - stress.cathode_stoichiometry
        )
        return Rates(
            cathode=self.loss * wear.anode_left * stress.lithiation_rate * np.exp(exponent)
        )
