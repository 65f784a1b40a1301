"""The margin of anode that faces no cathode."""

from dataclasses import dataclass

from cell_params.constants import DAY
from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import Mechanism, Rates, Stress, Wear


@dataclass(frozen=True)
class Overhang(Mechanism):
    """Lithium drifts sideways until the overhang is as full as the working anode.

    The passive electrode effect of Lewerenz et al. 2017, as a first-order exchange:

        dq/dt = (size (x - x0) - q) / tau

    A cell kept fuller than it was delivered seems to lose capacity early on, and one kept emptier
    seems to gain. Both are reversible.
    """

    name = "overhang"
    accounts = ("stored",)
    driven_by = "time"
    needs = ("soc",)

    size: Value = parameter(
        0.03,
        "1",
        bounds=(0.0, 0.15),
        meaning="overhang area over working anode area",
        source="assumed",
    )
    initial_stoichiometry: Value = parameter(
        0.3, "1", bounds=(0.0, 0.9), meaning="lithiation on delivery", source="assumed"
    )
    time_constant: Value = parameter(
        50.0, "day", bounds=(3.0, 1000.0), log=True, meaning="tau at 25 °C", source="assumed"
    )
    activation_energy: Value = parameter(
        2e4,
        "J/mol",
        bounds=(0.0, 8e4),
        meaning="of the exchange",
        source="assumed",
        needs=("temperature",),
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        pace = stress.arrhenius(self.activation_energy) / (self.time_constant * DAY)
        balanced = self.size * (stress.anode_stoichiometry - self.initial_stoichiometry)
        return Rates(stored=pace * (balanced - wear.own_stored), relaxation=pace)
