"""EnergyPlus weather files, whose columns have fixed places in place of a header."""

from dataclasses import replace

import numpy as np

from calibration.tables.fields import label
from calibration.tables.grids import Grid

HEADER = ("year", "month", "day", "hour", "minute", "source", "Dry bulb (°C)")
FORM = "an EnergyPlus weather file"
MISSING_C = 99.9


def _first_data_row(grid: Grid) -> int | None:
    firsts = [label(row[0]).upper() for row in grid.head[:12] if row]
    is_weather = firsts[:1] == ["LOCATION"] and "DATA PERIODS" in firsts
    return firsts.index("DATA PERIODS") + 1 if is_weather else None


def with_header(grid: Grid) -> Grid:
    """A weather file's data under a header. Any other grid stays as it is."""
    if (first := _first_data_row(grid)) is None:
        return grid
    block = grid.below(first)
    header = HEADER + ("",) * (int(np.max(block.widths, initial=0)) - len(HEADER))
    return replace(grid, form=FORM, block=block, header=header)
