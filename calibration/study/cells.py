"""The cell of a study: found, sized on the table where it can be, and checked for sense."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from calibration.data.checkups.reading import Checkups
from cell_params.builtin import BUILTIN
from cell_params.cell import Cell
from cell_params.library import GENERIC_AH, is_chemistry, load_cell
from cell_params.sense import check_electrodes
from p2d_ageing.equilibrium import electrodes

Ratings: TypeAlias = Mapping[str, Any]
"""Keywords of `load_cell`."""

_NEAR_NOMINAL = (0.6, 1.4)


def with_cell(
    checkups: Checkups, named: Cell | str | Path, *layers: Ratings
) -> tuple[Checkups, Cell]:
    """The check-ups with notes on the cell, and the cell. Later ratings replace earlier ones."""
    if isinstance(named, Cell) and not any(layers):
        return checkups, named
    notes: list[str] = []
    if is_chemistry(named):
        ratings = {name: value for layer in layers for name, value in layer.items()}
        cell = load_cell(named, **_capacities(checkups, ratings, notes) | ratings)
    else:
        cell = load_cell(named, **layers[0])
        for ratings_over in layers[1:]:
            cell = load_cell(cell, **ratings_over)
    if cell not in BUILTIN.values():
        notes += [f"cell {cell.name}: {cell.source}"] * (cell.name not in BUILTIN)
        notes += check_electrodes(cell.name, electrodes(cell))
    return dataclasses.replace(checkups, notes=(*checkups.notes, *notes)), cell


def _capacities(checkups: Checkups, ratings: Ratings, notes: list[str]) -> dict[str, Any]:
    """What the table says of a generic cell's size."""
    frame, nominal_ah = checkups.frame, ratings.get("capacity_ah")
    fresh = (frame.capacity_ah / frame.soh).groupby(frame.cell).median().dropna()
    if "measured_ah" in ratings or (fresh.empty and nominal_ah is not None):
        return {}
    if fresh.empty:
        notes.append(
            f"the table has no capacities, so the cell is taken to hold {GENERIC_AH:g} Ah. That "
            "matters for resistances, packs, and loads in A or W: give --capacity-ah."
        )
        return {}
    fresh_ah = float(f"{fresh.median():.4g}")
    if nominal_ah is None:
        notes.append(
            f"the new cells hold {fresh_ah:g} Ah, which is taken as nominal. If C-rates and "
            "equivalent full cycles refer to another capacity, give --capacity-ah."
        )
    elif not _NEAR_NOMINAL[0] * nominal_ah < fresh_ah < _NEAR_NOMINAL[1] * nominal_ah:
        notes.append(
            f"the table's new cells hold {fresh_ah:g} Ah, far from the nominal {nominal_ah:g} Ah, "
            "which is used. Check both."
        )
        return {}
    return {"measured_ah": fresh_ah}
