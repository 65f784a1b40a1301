"""Published half-cell curves, read from PyBaMM's parameter sets."""

from __future__ import annotations

from functools import cache

import numpy as np

from cell_params.curves import GRID, Array, falling, silicon_within
from cell_params.lazy import lazy_imports

with lazy_imports():
    from cell_params.blends import half_cell_curve
    from cell_params.values import base_values

_ANODE, _CATHODE = "Negative electrode OCP [V]", "Positive electrode OCP [V]"
_RELEASING = "Secondary: Negative electrode delithiation OCP [V]"
_P45B = "MolicelP45B_AboutEnergy2026"

PUBLISHED = {
    "NMC811": ("Chen2020", _CATHODE),
    "NMC532": ("Mohtat2020", _CATHODE),
    "NCO": ("Ecker2015", _CATHODE),
    "high-nickel NCA": (_P45B, _CATHODE),
    "NCA": ("NCA_Kim2011", _CATHODE),
    "LFP": ("Prada2013", _CATHODE),
    "LCO": ("Ai2020", _CATHODE),
    "Dualfoil LCO": ("Marquis2019", _CATHODE),
    "Kokam graphite": ("Ecker2015", _ANODE),
    "Enertech graphite": ("Ai2020", _ANODE),
    "Peim graphite": ("Mohtat2020", _ANODE),
    "P45B graphite": (_P45B, f"Primary: {_ANODE}"),
    "Kim carbon": ("NCA_Kim2011", _ANODE),
    "Dualfoil carbon": ("Marquis2019", _ANODE),
    "P45B silicon": (_P45B, _RELEASING),
    "silicon": ("Chen2020_composite", _RELEASING),
    "M50 graphite": ("Chen2020", _ANODE),
    "M50 silicon": ("Chen2020", _ANODE),
}
"""Each material's parameter set and entry. Silicon's curves are those of a discharging cell."""

ANODES = {
    "Kokam graphite": "silicon",
    "Enertech graphite": "silicon",
    "Peim graphite": "silicon",
    "P45B graphite": "P45B silicon",
    "M50 graphite": "M50 silicon",
}
"""Each graphite, and the silicon that it is blended with. A generic cell has the first."""

CARBONS = {"NCA": "Kim carbon", "Dualfoil LCO": "Dualfoil carbon"}
"""Anodes unlike today's graphites, each under the cathode that it was published with."""


@cache
def material(name: str) -> Array:
    """A material's half-cell curve."""
    base, entry = PUBLISHED[name]
    curve = half_cell_curve(base_values(base, ""), entry)
    if name.startswith("M50"):
        graphite, silicon = _parted(curve, material("Kokam graphite"))
        return graphite if name.endswith("graphite") else silicon
    return curve


def _parted(blended: Array, graphite: Array) -> tuple[Array, Array]:
    """The graphite's and the silicon's curve in a blend."""
    in_silicon = silicon_within(blended, graphite)
    share = in_silicon[-1]
    in_graphite = np.maximum.accumulate(GRID - in_silicon)
    return (
        falling(np.interp(GRID, in_graphite / (1 - share), blended)),
        falling(np.interp(GRID.clip(0, 1 - 1e-9), in_silicon / share, blended)),
    )
