"""Plating in an anode whose pores have filled."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import HOUR
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear, logistic

_OPEN_DROP = 0.01  # V at 1C, across the electrolyte in open pores
_UNEVENNESS = 0.015  # V
_SHUT = 10  # the exponent beyond which narrower pores make no difference


@dataclass(frozen=True)
class Clogging(Mechanism):
    """Film and dead lithium narrow the pores, so the anode's potential falls and more plates.

    The idea is that of Yang et al. 2017. The SPM has no electrolyte, so the law carries the drop
    itself. With q the lithium in deposits and r the particles' own C-rate of charge:

        drop = 10 mV r (exp(q / room) - 1)
        plating = share r / (1 + exp((phi - drop - onset) / 15 mV))
    """

    name = "clogging"
    accounts = ("plated",)
    driven_by = "current"
    knees = True
    needs = None

    share: Value = parameter(
        1e-3,
        "1",
        bounds=(2e-5, 5e-2),
        log=True,
        meaning="share of the current that is lost as metal once the pores are shut",
        source="assumed",
    )
    room: Value = parameter(
        0.06,
        "1",
        bounds=(0.01, 0.4),
        log=True,
        meaning="lithium in film, in anode capacities, that raises the pores' resistance e-fold",
        source="assumed",
    )
    metal_weight: Value = parameter(
        0.5,
        "1",
        bounds=(0.03, 10.0),
        log=True,
        meaning="room that dead lithium takes, relative to as much in film",
        source="assumed",
        needs=("charging",),
    )
    onset: Value = parameter(
        -0.1,
        "V",
        bounds=(-0.4, 0.1),
        meaning="potential, after the drop, at which this plating sets in",
        source="assumed",
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        deposits = wear.lithium_in_film + self.metal_weight * wear.dead_lithium
        drop = _OPEN_DROP * HOUR * (np.exp(np.minimum(deposits / self.room, _SHUT)) - 1)
        potential = stress.anode_potential - drop * stress.charging_rate
        plating = self.share * wear.anode_left * stress.charging_rate
        return Rates(plated=plating * logistic((self.onset - potential) / _UNEVENNESS))
