"""Resistance that grows without taking any lithium."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import DAY
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear


@dataclass(frozen=True)
class ContactResistance(Mechanism):
    """Film on the cathode, and contacts that work loose, as one resistance R in series.

        dR/dt = (standing + working |dx/dt|) exp(slope (x - 1/2)) / (1 + R / passivation)

    R is stated for the anode's surface, and both engines place it in series with that film. This
    is exact in the SPM and SPMe. In the DFN it also evens out the anode's current a little.
    """

    name = "contact_resistance"
    accounts = ("resistance",)
    driven_by = "time"
    needs = ("resistance",)

    standing: Value = parameter(
        1e-6,
        "ohm m2/day",
        bounds=(1e-9, 1e-3),
        log=True,
        meaning="growth of resistance with time at 25 °C",
        source="assumed",
    )
    activation_energy: Value = parameter(
        5e4,
        "J/mol",
        bounds=(0.0, 1.3e5),
        meaning="of that growth",
        source="assumed",
        needs=("temperature",),
    )
    working: Value = parameter(
        3e-6,
        "ohm m2",
        bounds=(1e-8, 1e-3),
        log=True,
        meaning="growth of resistance as one anode capacity of charge passes at 25 °C",
        source="assumed",
        needs=("cycling",),
    )
    working_activation_energy: Value = parameter(
        0.0,
        "J/mol",
        bounds=(-8e4, 8e4),
        meaning="of that growth",
        source="assumed",
        needs=("cycling", "temperature"),
    )
    stoichiometry_slope: Value = parameter(
        0.0,
        "1",
        bounds=(-8.0, 8.0),
        meaning="how both rise with the state of charge",
        source="assumed",
        needs=("soc",),
    )
    passivation: Value = parameter(
        0.03,
        "ohm m2",
        bounds=(1e-3, 1.0),
        log=True,
        meaning="added resistance at which growth has halved",
        source="assumed",
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        standing = self.standing / DAY * stress.arrhenius(self.activation_energy)
        working = self.working * stress.arrhenius(self.working_activation_energy)
        charged = np.exp(self.stoichiometry_slope * (stress.anode_stoichiometry - 0.5))
        growth = (standing + working * stress.lithiation_rate) * charged
        return Rates(resistance=growth / (1 + wear.added_resistance / self.passivation))
