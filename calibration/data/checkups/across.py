"""Turning a sheet whose time runs across, so that it runs down as in any wide sheet."""

import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from calibration.tables.dates import is_date
from calibration.tables.fields import Field, is_missing, is_number, label, written
from calibration.tables.grids import FrameBlock, Grid
from calibration.tables.headers import identify, mapped
from calibration.tables.layout import named_quantities
from calibration.tables.limits import MAX_TITLE_ROWS
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import CHECKUPS, CLOCKS, HEALTH
from calibration.tables.units import DAYS, words
from cell_params.errors import InputError

NUMBERED = re.compile(r"([^\W\d_]+)[ _]?([0-9]+)")  # such as "Day 30"


def time_downwards(grid: Grid, options: ReadOptions, notes: list[str]) -> Grid:
    """The grid, transposed if one of its first rows is a row of times under no header."""
    named = named_quantities(grid, CHECKUPS, options)
    if len(grid.head) > MAX_TITLE_ROWS or (named & {*CLOCKS} and named & {*HEALTH}):
        return grid
    for top, row in enumerate(grid.head[:-1]):
        if found := _times(row):
            start, unit, times = found
            title = [" ".join(map(label, each)).strip() for each in grid.head[:top]]
            corner = label(row[start - 1])
            clock = _clock([unit, corner], title, options)
            # Below a header, a row of rising numbers is only a row of data.
            is_headed = named & {*CLOCKS} or (
                top and all(grid.head[top - 1][start : start + 2] or [""])
            )
            if is_headed and not _is_clock(unit, options) and not _is_clock(corner, options):
                return grid
            if clock is None:
                raise InputError(
                    f"{grid.name} row {grid.line(top)} looks like times that run across, but does "
                    "not say in what. Write days, weeks, cycles or the like to the left of them."
                )
            notes.append(f"{grid.name}: row {grid.line(top)} runs across, and is read as {clock}.")
            return _transposed(grid, top, start, [clock, *times], title, options)
    return grid


def _times(row: list[Field]) -> tuple[int, str, list[Field]] | None:
    """Where a row's times start after its labels, any word that they share, and the times."""
    row = row[: max((at + 1 for at, field in enumerate(row) if field != ""), default=0)]
    numbered = [NUMBERED.fullmatch(label(field)) for field in row]
    word = numbered[-1][1] if numbered and numbered[-1] else ""
    if _is_clock(word, ReadOptions()):
        row = [n[2] if n and n[1] == word else f for n, f in zip(numbered, row, strict=True)]
    start = max((at + 1 for at, f in enumerate(row) if not (is_number(f) or is_date(f))), default=0)
    times = row[start:]
    if not start or len(times) < 2:
        return None
    if all(map(is_date, times)):
        return start, "date", times
    numbers = [written(label(time)) for time in times]
    values = [n.value(".") or n.value(",") or 0 for n in numbers if n and n.unit in ("", *DAYS)]
    if len(values) < len(times) or any(later <= earlier for earlier, later in pairwise(values)):
        return None
    return start, word or ("time" if numbers[-1] and numbers[-1].unit else ""), times


def _is_clock(text: str, options: ReadOptions) -> bool:
    found = mapped(text, CHECKUPS, options) or identify(text, CHECKUPS)
    return bool(found and found[0] in CLOCKS)


def _clock(beside: list[str], title: list[str], options: ReadOptions) -> str | None:
    """The header for the times: from their own row, or else the words of the title."""
    parts = words(" ".join(title))
    phrases = (" ".join(parts[at : at + n]) for n in (3, 2, 1) for at in range(len(parts) - n + 1))
    in_title = (
        text for text in phrases if (identify(text, CHECKUPS) or ("", "")) != ("days", None)
    )
    return next((text for text in (*beside, *in_title) if _is_clock(text, options)), None)


def _transposed(
    grid: Grid, top: int, start: int, times: list[Field], title: list[str], options: ReadOptions
) -> Grid:
    """Columns of conditions become the rows above the header, and labels the header."""
    width = start + len(times) - 1
    rows = [[*row, *[""] * width][:width] for row in grid.head[top:]]
    rows = [row for row in rows if not all(map(is_missing, row[start:]))]
    columns = [list(column) for column in zip(*rows, strict=True)]
    above, names = [], []
    for caption, *fields in columns[:start]:
        quantity, _ = identify(label(caption), CHECKUPS) or ("", None)
        if quantity in ("temperature_c", "soc", "dod"):
            above.append([caption, *fields])
        elif quantity in ("", "cell", "condition", "batch", *CLOCKS):
            names.append(fields)
        elif quantity in HEALTH:  # the corner may say what the rows measure
            names.append(fields)
            title = [*title, label(caption)]
        else:
            raise InputError(
                f"{grid.name}: with time running across, {label(caption)!r} cannot be a column. "
                "Put the conditions in each row's label, as in '25 °C 10-90 % 0.5C/1C'."
            )
    labels = [" ".join(map(label, parts)).strip() for parts in zip(*names, strict=True)]
    labels = labels or [f"Cell {number}" for number in range(1, len(rows))]
    body = [[time, *column[1:]] for time, column in zip(times[1:], columns[start:], strict=True)]
    turned = [*([text, *[""] * len(labels)] for text in title), *above, [times[0], *labels], *body]
    first_line = start + 1 - (len(turned) - len(body))
    frame = pd.DataFrame(turned, dtype=object)
    return replace(grid, block=FrameBlock.of(frame, first_line), header=(), row_word="column")
