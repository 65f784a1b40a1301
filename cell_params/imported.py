"""Cells that others have parameterised: PyBaMM's sets, and BPX files."""

import json
from dataclasses import replace

import numpy as np

from cell_params.bpx_completion import completed, lost_share, without_lost_material
from cell_params.cell import Cell, Override
from cell_params.curves import SILICON_SHARE
from cell_params.electrodes import Electrodes, Health
from cell_params.errors import InputError
from cell_params.sense import surplus_lithium
from cell_params.values import base_electrodes, base_values

_BLENDED = ("Chen2020", "OKane2022", "ORegan2022")  # all of the LG M50, graphite with silicon oxide
_RATINGS = (
    "Nominal cell capacity [A.h]",
    "Lower voltage cut-off [V]",
    "Upper voltage cut-off [V]",
)


def cell_from_set(name: str, stated: tuple[Override, ...]) -> Cell:
    """A set whose anode is never emptied, such as Marquis2019, loses its surplus of lithium.

    Otherwise ageing would first use up that surplus, and the capacity would grow as it did.
    """
    cell = replace(_rated(name, f"PyBaMM's parameter set {name}.", base=name), overrides=stated)
    electrodes = base_electrodes(cell)
    if any(each.name.startswith("Initial concentration in") for each in stated):
        return cell
    if surplus := surplus_lithium(electrodes):
        why = f"{surplus:.1%} of its lithium is taken out, or it would gain capacity as it ages."
        return _with_lithium(cell, electrodes, electrodes.lithium_ah * (1 - surplus), why)
    return cell


def cell_from_bpx(name: str, file_name: str, text: str) -> Cell:
    document, remarks = completed(text)
    degradation = document.get("State", {}).pop("Degradation", None)
    cell = _rated(name, " ".join([f"BPX file {file_name}.", *remarks]), bpx=json.dumps(document))
    if not degradation:
        return cell
    new = base_electrodes(cell)
    cell = replace(cell, bpx=json.dumps(without_lost_material(document, degradation)))
    lithium_ah = new.lithium_ah * (1 - lost_share("LLI", degradation["LLI"]))
    why = "It starts with the losses of its State.Degradation, and SOH is relative to that state."
    cell = _with_lithium(cell, base_electrodes(cell), lithium_ah, why)
    if not (left_ah := _held_ah(base_electrodes(cell))):
        raise InputError("With the losses of its State.Degradation, the cell holds nothing.")
    return replace(cell, measured_ah=cell.measured_ah * left_ah / _held_ah(new))


def _held_ah(electrodes: Electrodes) -> float:
    return float(np.subtract(*electrodes.window(Health()))) * electrodes.cathode_ah


def _with_lithium(cell: Cell, electrodes: Electrodes, lithium_ah: float, why: str) -> Cell:
    """The full cell, with this much lithium in its two electrodes."""
    changed, values = replace(electrodes, lithium_ah=lithium_ah), base_values(cell.base, cell.bpx)
    stated = {each.name: each.value for each in cell.overrides}
    full = changed.window(Health())[1]
    overrides = []
    for side, x in (("negative", changed.anode_stoichiometry(full, Health())), ("positive", full)):
        most = f"Maximum concentration in {side} electrode [mol.m-3]"
        held = float(x) * float(stated.get(most, values[most]))
        overrides.append(Override(most.replace("Maximum", "Initial"), held, why))
    return replace(cell, overrides=(*cell.overrides, *overrides), source=f"{cell.source} {why}")


def _rated(name: str, source: str, *, base: str = "", bpx: str = "") -> Cell:
    values = base_values(base, bpx)
    if missing := [rating for rating in _RATINGS if rating not in values]:
        raise InputError(f"Cell {name} does not state: {', '.join(missing)}.")
    capacity, v_min, v_max = (float(values[rating]) for rating in _RATINGS)
    nominal_v = v_min + 0.7 * (v_max - v_min)  # within 3 % for LFP, NMC and LCO cells
    silicon = base in _BLENDED or SILICON_SHARE in values
    return Cell(
        name, capacity, capacity, v_min, v_max, nominal_v, base, bpx, silicon=silicon, source=source
    )
