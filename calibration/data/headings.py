"""What kind of file this is and what each column was taken for, even where reading goes wrong."""

from pathlib import Path
from typing import NamedTuple

from calibration.data.checkups.across import time_downwards
from calibration.data.cyclers import logs
from calibration.data.cyclers.native import native_grid
from calibration.tables.columns import Column
from calibration.tables.fields import label
from calibration.tables.formats import read_grids
from calibration.tables.layout import first_part, named_quantities
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import CHECKUPS, LOADS, LOGS
from calibration.tables.units import spelling

VOCABULARIES = {"table": CHECKUPS, "export": LOGS, "profile": LOADS}


class Heading(NamedTuple):
    """`quantity` is "ignore" if the user said so, and None if the header means nothing to us."""

    header: str
    examples: tuple[str, ...]
    quantity: str | None
    unit: str | None


def headings(path: Path, options: ReadOptions, kind: str | None) -> tuple[str, list[Heading]]:
    """The kind, which is guessed unless given, and the columns of the sheet that suits it best."""
    if native := native_grid(path, options, logs.LIMITS):
        kind, grids = "export", [native]
    else:
        grids = [grid for grid in read_grids(path, options, [], logs.LIMITS) if grid.head]
    named = {
        each: [named_quantities(grid, vocabulary, options) for grid in grids]
        for each, vocabulary in VOCABULARIES.items()
    }
    kind = kind or _guess(*(set().union(*found) for found in named.values()))
    if not grids:
        return kind, []
    grid = grids[named[kind].index(max(named[kind], key=len))]
    if kind == "table":
        grid = time_downwards(grid, options, [])
    return kind, [
        _heading(c, kind) for c in first_part(grid, VOCABULARIES[kind], options, []).columns
    ]


def _guess(table: set[str], export: set[str], profile: set[str]) -> str:
    if export >= {"current", "voltage"}:
        return "export"
    is_load = profile & {"current_a", "c_rate", "power_w"}
    return "profile" if is_load and not table & {"soh", "capacity_ah", "capacity_loss"} else "table"


def _heading(column: Column, kind: str) -> Heading:
    first = (label(field) for field in column.fields[~column.missing].head(100).tolist())
    examples = tuple(dict.fromkeys(first))[:3]
    if column.quantity is None:
        return Heading(column.header, examples, "ignore" if column.told else None, None)
    quantity = VOCABULARIES[kind][column.quantity]
    scale = quantity.units.get(column.unit or "") if column.unit else None
    same = (unit for unit in quantity.shown.split() if quantity.units[spelling(unit)] == scale)
    return Heading(column.header, examples, column.quantity, next(same, None))
