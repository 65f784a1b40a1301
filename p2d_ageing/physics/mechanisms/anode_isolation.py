"""Graphite that loses electrical contact under load."""

from dataclasses import dataclass

import numpy as np

from cell_params.constants import GAS_CONSTANT, REFERENCE_TEMPERATURE, ZERO_CELSIUS
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear

_COLD, _HOT = (
    (1 / REFERENCE_TEMPERATURE - 1 / (ZERO_CELSIUS + celsius)) / GAS_CONSTANT for celsius in (5, 45)
)
_SMALL_LOAD = 1e-5  # A/m2, below which the root is rounded off for the solver


def _cold_and_hot(stress: Stress) -> tuple[Value, Value]:
    """How far the cell is from 25 °C towards 5 and towards 45 °C, linearly in 1/T."""
    return np.maximum(stress.warmth / _COLD, 0), np.maximum(stress.warmth / _HOT, 0)


@dataclass(frozen=True)
class AnodeIsolation(Mechanism):
    """Sadil et al. 2022, eq. 14: the active volume fraction falls at (C1 |i| + C2 sqrt|i|) f(x).

    The paper fits C1 and C2 at 5, 25 and 45 °C, and they are not monotonic. Here both are
    continuous through those temperatures: C1 follows one Arrhenius law below 25 °C and another
    above, and C2 / C1, which may be negative, is linear in 1/T on each side. The weight is
    f(x) = weight x exp(slope (x - 1/2)). Isolated graphite takes its lithium with it.
    """

    name = "anode_isolation"
    accounts = ("anode",)
    driven_by = "current"
    needs = None

    linear: Value = parameter(
        3e-9, "m2/(A s)", bounds=(1e-11, 1e-6), log=True, meaning="C1 at 25 °C", source="assumed"
    )
    cold_activation_energy: Value = parameter(
        0.0,
        "J/mol",
        bounds=(-1.2e5, 6e4),
        meaning="of C1 below 25 °C",
        source="assumed",
        needs=("cold",),
    )
    hot_activation_energy: Value = parameter(
        0.0,
        "J/mol",
        bounds=(-8e4, 1e5),
        meaning="of C1 above 25 °C",
        source="assumed",
        needs=("hot",),
    )
    root_ratio: Value = parameter(
        0.0,
        "A^0.5/m",
        bounds=(-1.0, 3.0),
        meaning="C2 / C1 at 25 °C",
        source="assumed",
        needs=("rate",),
    )
    cold_root_shift: Value = parameter(
        0.0,
        "A^0.5/m",
        bounds=(-2.0, 2.0),
        meaning="change of C2 / C1 at 5 °C",
        source="assumed",
        needs=("cold_rate",),
    )
    hot_root_shift: Value = parameter(
        0.0,
        "A^0.5/m",
        bounds=(-2.0, 2.0),
        meaning="change of C2 / C1 at 45 °C",
        source="assumed",
        needs=("hot_rate",),
    )
    stoichiometry_slope: Value = parameter(
        0.0,
        "1",
        bounds=(-8.0, 8.0),
        meaning="slope of ln f(x)",
        source="assumed",
        needs=("window",),
    )
    weight: Value = parameter(
        0.93,
        "1",
        bounds=(0.1, 2.0),
        held=True,
        meaning="f(x) at half lithiation; redundant with C1",
        source="Sadil et al. 2022, Table 8",
    )

    def signed_rate(self, stress: Stress, wear: Wear) -> Value:
        cold, hot = _cold_and_hot(stress)
        exponent = (
            self.cold_activation_energy * _COLD * cold
            + self.hot_activation_energy * _HOT * hot
            + self.stoichiometry_slope * (stress.anode_stoichiometry - 0.5)
        )
        ratio = self.root_ratio + self.cold_root_shift * cold + self.hot_root_shift * hot
        load = stress.current_density
        scale = self.linear * self.weight / wear.anode_volume_fraction
        return scale * np.exp(exponent) * load * (1 + ratio / np.sqrt(load + _SMALL_LOAD))

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        # A negative root term would regrow graphite at low current.
        return Rates(anode=np.maximum(self.signed_rate(stress, wear), 0))


@dataclass(frozen=True)
class SignedAnodeIsolation(AnodeIsolation):
    """Eq. 14 as printed: with a negative C2, graphite regrows at low current."""

    name = "signed_isolation"
    needs = None

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        return Rates(anode=self.signed_rate(stress, wear))
