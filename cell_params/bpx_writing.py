"""A design as a BPX document, which is also the form in which a `Cell` carries it."""

import json
from typing import Any

import numpy as np

from cell_params.cell import RESISTANCE_ENERGY, SERIES_RESISTANCE, Cell
from cell_params.constants import FARADAY, GAS_CONSTANT, REFERENCE_TEMPERATURE
from cell_params.curves import SILICON_POTENTIAL, SILICON_SHARE, Formula
from cell_params.design import Design, Electrode
from cell_params.electrodes import Health

# The LG M50's: Nyman et al. 2008 as used by Chen et al. 2020, and O'Kane et al. 2022's energies.
ELECTROLYTE: dict[str, Any] = {
    "Cation transference number": 0.2594,
    "Conductivity [S.m-1]": "0.1297 * (x / 1000) ** 3 - 2.51 * (x / 1000) ** 1.5 + 3.329e-3 * x",
    "Diffusivity [m2.s-1]": "8.794e-11 * (x / 1000) ** 2 - 3.972e-13 * x + 4.862e-10",
    "Conductivity activation energy [J.mol-1]": 17100.0,
    "Diffusivity activation energy [J.mol-1]": 17100.0,
}
SEPARATOR = {"Thickness [m]": 1.2e-5, "Porosity": 0.47, "Transport efficiency": 0.322}
BRUGGEMAN = 1.5
_SALT_MOL_M3, _CONDUCTIVITY, _DIFFUSIVITY = 1000.0, 0.9487, 1.769e-10  # the formulas at that salt
_VOLUME_M3_PER_AH = 4.8e-6  # of a 21700 cell


def casing_area(volume_m3: float) -> float:
    """The surface of a cell of this volume, if it has the shape of a 21700 can."""
    return 6.35 * volume_m3 ** (2 / 3)


def typical_volume(capacity_ah: float) -> float:
    return _VOLUME_M3_PER_AH * capacity_ah


def as_cell(
    design: Design, name: str, capacity_ah: float, v_min: float, v_max: float, source: str
) -> Cell:
    """A cell whose check-up gives its nominal capacity."""
    rest = design.as_written().at_rest(v_min, v_max)
    empty, full = rest.window(Health())
    in_anode = design.anode_stoichiometry(np.array([empty, full]))
    volume = typical_volume(capacity_ah)
    extras: dict[str, Any] = {}
    if design.resistance_ohm:
        extras[SERIES_RESISTANCE] = design.resistance_ohm
        extras[RESISTANCE_ENERGY] = design.resistance_energy
        extras["Contact resistance [Ohm]"] = max(
            design.resistance_ohm - _electrolyte_ohm(design), 0
        )
    if design.silicon is not None:
        extras[SILICON_SHARE] = design.silicon_share
        extras[SILICON_POTENTIAL] = str(Formula.of(design.silicon))
    document = {
        "Header": {"BPX": "1.1.0", "Title": name, "Description": source, "Model": "DFN"},
        "Parameterisation": {
            "Cell": {
                "Nominal cell capacity [A.h]": capacity_ah,
                "Lower voltage cut-off [V]": v_min,
                "Upper voltage cut-off [V]": v_max,
                "Reference temperature [K]": REFERENCE_TEMPERATURE,
                "Electrode area [m2]": design.area_m2,
                "Number of electrode pairs connected in parallel to make a cell": 1,
                "External surface area [m2]": casing_area(volume),
                "Volume [m3]": volume,
                "Density [kg.m-3]": 2700.0,
                "Specific heat capacity [J.K-1.kg-1]": 900.0,
            },
            "Electrolyte": ELECTROLYTE,
            "Separator": SEPARATOR,
            "Negative electrode": _section(design.anode, design.area_m2, *in_anode),
            "Positive electrode": _section(design.cathode, design.area_m2, full, empty),
            **({"User-defined": extras} if extras else {}),
        },
        "State": {
            "Initial conditions": {
                "Initial temperature [K]": REFERENCE_TEMPERATURE,
                "Initial electrolyte concentration [mol.m-3]": _SALT_MOL_M3,
            },
            "Thermal environment": {"Ambient temperature [K]": REFERENCE_TEMPERATURE},
        },
    }
    return Cell(
        name,
        capacity_ah,
        capacity_ah,
        v_min,
        v_max,
        nominal_v=round(float(rest.open_circuit_voltage(np.linspace(0.005, 0.995, 100)).mean()), 2),
        bpx=json.dumps(_rounded(document)),
        silicon=design.silicon is not None,
        source=source,
    )


def _section(electrode: Electrode, area_m2: float, least: float, most: float) -> dict[str, Any]:
    coating = electrode.coating
    return {
        "Thickness [m]": electrode.volume_m3 / area_m2,
        "Porosity": coating.porosity,
        "Transport efficiency": coating.porosity**BRUGGEMAN,
        "Conductivity [S.m-1]": coating.conductivity,
        "Minimum stoichiometry": least,
        "Maximum stoichiometry": most,
        "Maximum concentration [mol.m-3]": coating.saturation,
        "Particle radius [m]": coating.radius,
        "Surface area per unit volume [m-1]": 3 * coating.active_fraction / coating.radius,
        "Diffusivity [m2.s-1]": coating.diffusivity,
        "Diffusivity activation energy [J.mol-1]": coating.diffusion_energy,
        "Reaction rate constant [mol.m-2.s-1]": coating.rate_constant,
        "Reaction rate constant activation energy [J.mol-1]": coating.reaction_energy,
        "OCP [V]": str(electrode.formula),
        "Entropic change coefficient [V.K-1]": 0.0,
    }


def _electrolyte_ohm(design: Design) -> float:
    """The steady resistance that the SPMe and DFN add to the SPM (Marquis et al. 2019)."""
    path_m = SEPARATOR["Thickness [m]"] / SEPARATOR["Transport efficiency"]
    solid_ohm_m2 = 0.0
    for electrode in (design.anode, design.cathode):
        third_m = electrode.volume_m3 / design.area_m2 / 3
        path_m += third_m / electrode.coating.porosity**BRUGGEMAN
        solid_ohm_m2 += third_m / electrode.coating.conductivity
    anions = 1 - ELECTROLYTE["Cation transference number"]
    gradient = 2 * GAS_CONSTANT * REFERENCE_TEMPERATURE * (anions / FARADAY) ** 2
    resistivity = 1 / _CONDUCTIVITY + gradient / (_SALT_MOL_M3 * _DIFFUSIVITY)
    return (resistivity * path_m + solid_ohm_m2) / design.area_m2


def _rounded(content: Any) -> Any:
    """To seven figures, so that the last bits of a sum do not make another cell."""
    if isinstance(content, dict):
        return {key: _rounded(value) for key, value in content.items()}
    return float(f"{content:.7g}") if isinstance(content, float) else content
