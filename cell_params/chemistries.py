"""The generic chemistries: typical ratings, and the electrodes' properties that they borrow."""

from dataclasses import dataclass, replace

from cell_params.errors import unknown

DESIGNS = {"energy": 1.0, "power": 0.5}
"""How thick the electrodes and particles are. Half gives about half the polarisation."""


@dataclass(frozen=True)
class Coating:
    """An electrode apart from its half-cell curve and its size, at 25 °C and in BPX's terms."""

    radius: float  # m
    saturation: float  # mol/m3
    diffusivity: float  # m2/s
    diffusion_energy: float  # J/mol
    rate_constant: float  # mol/(m2 s)
    reaction_energy: float  # J/mol
    porosity: float
    active_fraction: float
    conductivity: float  # S/m


# The LG M50 of Chen et al. 2020, with the activation energies of O'Kane et al. 2022.
GRAPHITE = Coating(5.86e-6, 33133.0, 3.3e-14, 30300.0, 7.04e-6, 35000.0, 0.25, 0.75, 215.0)
_OXIDE = Coating(5.22e-6, 63104.0, 4e-15, 25000.0, 7.07e-5, 17800.0, 0.335, 0.665, 0.18)
# Prada et al. 2013, with an assumed activation energy of diffusion and an energy cell's packing.
_PHOSPHATE = Coating(5e-8, 22806.0, 5.9e-18, 25000.0, 4.48e-6, 39570.0, 0.335, 0.6, 0.338)


@dataclass(frozen=True)
class Chemistry:
    """`cathodes` name half-cell curves, of which the generic cell has the first."""

    name: str
    cathodes: tuple[str, ...]
    v_min: float
    v_max: float
    loading_ah_m2: float
    cathode: Coating
    borrowed_from: str = "the LG M50 (Chen et al. 2020, O'Kane et al. 2022)"
    anode: Coating = GRAPHITE

    def designed_for(self, design: str) -> "Chemistry":
        if design.lower() not in DESIGNS:
            raise unknown("design", design, DESIGNS)
        size = DESIGNS[design.lower()]
        return replace(
            self,
            loading_ah_m2=self.loading_ah_m2 * size,
            anode=replace(self.anode, radius=self.anode.radius * size),
            cathode=replace(self.cathode, radius=self.cathode.radius * size),
        )


CHEMISTRIES = {
    each.name: each
    for each in (
        Chemistry("nmc", ("NMC811", "NMC532", "NCO"), 2.5, 4.2, 40.0, _OXIDE),
        Chemistry("nca", ("high-nickel NCA", "NCA"), 2.5, 4.2, 40.0, _OXIDE),
        Chemistry(
            "lfp",
            ("LFP",),
            2.5,
            3.65,
            28.0,
            _PHOSPHATE,
            "the LG M50 (Chen et al. 2020, O'Kane et al. 2022) and Prada et al. 2013",
        ),
        Chemistry("lco", ("LCO", "Dualfoil LCO"), 3.0, 4.2, 35.0, _OXIDE),
    )
}


def chemistry_named(name: str) -> Chemistry:
    if name.lower() not in CHEMISTRIES:
        raise unknown("chemistry", name, CHEMISTRIES)
    return CHEMISTRIES[name.lower()]
