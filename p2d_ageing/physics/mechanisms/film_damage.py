"""Film that cracks as the graphite beneath it swells and shrinks."""

from dataclasses import dataclass

import numpy as np

from cell_params.parameters import Value, parameter
from p2d_ageing.physics.mechanisms.base import REFERENCE_THICKNESS, Mechanism, Rates, Stress, Wear


@dataclass(frozen=True)
class FilmDamage(Mechanism):
    """Each change of lithiation strains the film and lets new film form in the cracks.

    Deshpande et al. 2012 grow film on cracks in the particles. This law keeps only their link from
    cycling to new film:

        dL/dt = growth |dx/dt| (1 + gain d) (100 nm / L)^n exp(slope (x - 1/2))

    Loss grows as throughput to the power 1 / (1 + n). With n = 0 the cracks reach the graphite, and
    with n = 1 they only ease transport through the film. The slope allows for swelling that is
    uneven across the stages of graphite. In charging, d is the depth of the charge so far, so that
    deep cycles can do far more damage for their throughput than shallow ones.
    """

    name = "film_damage"
    accounts = ("film",)
    driven_by = "current"
    needs = ("cycling",)

    growth: Value = parameter(
        1e-10,
        "m",
        bounds=(1e-14, 3e-8),
        log=True,
        median=1.2e-11,
        deviation=1.1,
        meaning="growth of a 100 nm film over one lithiation at 25 °C",
        source="assumed",
    )
    activation_energy: Value = parameter(
        0.0,
        "J/mol",
        bounds=(-6e4, 8e4),
        meaning="of growth in cracks",
        source="assumed",
        needs=("temperature",),
    )
    shielding: Value = parameter(
        0.5, "1", bounds=(0.0, 2.0), median=0.7, deviation=0.4, meaning="n", source="assumed"
    )
    stoichiometry_slope: Value = parameter(
        0.0,
        "1",
        bounds=(-6.0, 6.0),
        meaning="how damage rises with lithiation",
        source="assumed",
        needs=("window",),
    )
    depth_gain: Value = parameter(
        0.0,
        "1",
        bounds=(0.0, 1000.0),
        log=True,
        shift=1.0,
        median=20.0,
        deviation=0.7,
        meaning="how damage rises with the depth of a charge",
        source="assumed",
        needs=("window",),
    )

    def rates(self, stress: Stress, wear: Wear) -> Rates:
        exponent = self.activation_energy * stress.warmth + self.stoichiometry_slope * (
            stress.anode_stoichiometry - 0.5
        )
        growth = self.growth * (REFERENCE_THICKNESS / wear.film_thickness) ** self.shielding
        strain = (
            stress.lithiation_rate + self.depth_gain * stress.charge_depth * stress.charging_rate
        )
        return Rates(film=growth * strain * np.exp(exponent))
