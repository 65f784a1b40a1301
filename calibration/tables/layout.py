"""Finding the table in a grid: its header among titles, its units, and the rows that are data."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from calibration.tables.dates import is_date
from calibration.tables.fields import Field, is_missing, is_number, label, quoted
from calibration.tables.grids import Grid, read_grids
from calibration.tables.limits import MAX_ROWS
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import (
    VOCABULARIES,
    Quantity,
    identify,
    spelling,
    trailing_unit,
)
from calibration.tables.table import Column, Table
from cell_params.errors import InputError, unknown

MAX_TITLE_ROWS = 100
TIME_OF_DAY = re.compile(
    r"([01]?[0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.,][0-9]+)?)?( ?[AaPp][Mm])?"
)
UNITS = {unit for known in VOCABULARIES for each in known.values() for unit in each.units}
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|avg|median|std|stdev|min|max):?")


def read_tables(
    path: Path,
    vocabulary: Mapping[str, Quantity],
    options: ReadOptions,
    notes: list[str],
    max_rows: int = MAX_ROWS,
) -> list[Table]:
    """The table in a file, or with `sheet="*"` those of all its sheets."""
    grids = read_grids(path, options, max_rows)
    if not grids:
        raise InputError(f"{path.name} has no visible sheet. Name one with --sheet.")
    chosen = [grid for grid in grids if named_quantities(grid, vocabulary, options)]
    if len(chosen) > 1 and options.sheet != "*":
        raise InputError(
            f"{path.name} has tables on the sheets {', '.join(quoted(g.sheet) for g in chosen)}. "
            "Choose one with --sheet NAME, or read them all with --sheet '*'."
        )
    chosen = chosen or [max(grids, key=lambda grid: len(grid.rows))]
    notes += [
        f"{grid.name}: skipped, as it holds no table." for grid in grids if grid not in chosen
    ]
    return [find_table(grid, vocabulary, options, notes) for grid in chosen]


def read_table(
    path: Path, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> Table:
    """The only table in a file."""
    table, *others = read_tables(path, vocabulary, options, notes)
    if others:
        raise InputError(f"{path.name} has several tables. Choose one with --sheet NAME.")
    return table


def find_table(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> Table:
    if not grid.rows:
        raise InputError(f"{grid.name} is empty. Save or export it again.")
    top, _ = _find_header(grid, vocabulary, options)
    header = grid.rows[top]
    units = _unit_row(grid.rows, top)
    start = top + 1 + bool(units)
    about = [grid.form]
    if top:
        about.append(f"header in row {grid.lines[top]}, and the rows above it are not data")
    if units:
        about.append(f"units in row {grid.lines[top + 1]}")
    notes.append(f"{grid.name}: {'; '.join(about)}.")
    kept = _data_rows(grid, header, start, notes)
    if not kept:
        raise InputError(
            f"{grid.name} has no rows of data below {', '.join(map(quoted, header[:8]))}. "
            "A table needs a header row, then numbers."
        )
    body = zip_longest(*(grid.rows[index] for index in kept), fillvalue="")
    columns = []
    for position, (name, unit, fields) in enumerate(zip_longest(header, units, body, fillvalue="")):
        if name != "" or fields.count("") < len(fields):
            column = Column(label(name), position, tuple(fields) or ("",) * len(kept))
            columns.append(_understand(column, label(unit), grid.name, vocabulary, options))
    lines = [grid.lines[index] for index in kept]
    above = replace(grid, rows=grid.rows[:top], lines=grid.lines[:top])
    time_of_day = _time_of_day(columns)
    columns = [replace(c, quantity=None, told=True) if c is time_of_day else c for c in columns]
    return Table(above, tuple(columns), lines, vocabulary, options, notes, time_of_day)


def _time_of_day(columns: list[Column]) -> Column | None:
    """A column of times that goes with one of dates, and so is not an elapsed time."""
    for column in columns:
        dated = any(other.quantity == "date" and other is not column for other in columns)
        if dated and column.quantity in ("days", "time_s", "date") and not column.is_blank:
            times = (field for field in column.fields if not is_missing(field))
            if not column.told and all(TIME_OF_DAY.fullmatch(str(time)) for time in times):
                return column
    return None


def mapped(
    header: str, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> tuple[str, str | None] | None:
    """What the user says that a column holds, if that belongs in this kind of table."""
    for source, target in options.columns.items():
        if source == header or spelling(source) == spelling(header) != "":
            name, _, unit = (part.strip() for part in target.partition(":"))
            if name == "ignore":
                return name, None
            found = identify(name, vocabulary) or ((name, None) if name in vocabulary else None)
            if found is None:
                if not any(identify(name, other) for other in VOCABULARIES):
                    raise unknown("column", name, [*vocabulary, "ignore"])
                continue
            # A unit may change the quantity: capacity in % is SOH.
            name, implied = identify(f"{name} {unit}", vocabulary) or found
            quantity = vocabulary[name]
            if unit and spelling(unit) not in quantity.units:
                raise unknown(f"unit of {name}", unit, quantity.shown.split() or ["no unit"])
            return name, spelling(unit) or trailing_unit(header, quantity) or implied
    return None


def _understand(
    column: Column, unit: str, source: str, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> Column:
    name, unit = column.header, unit.strip("[]() ")
    found = identify(name, vocabulary)
    if spelling(unit) and (not found or vocabulary[found[0]].units):
        column = replace(column, header=f"{name} [{unit}]")
        if not found or not found[1]:
            named, found = found, identify(column.header, vocabulary)
            if named and not found and not mapped(name, vocabulary, options):
                raise InputError(
                    f"{source}: column {quoted(name)} has the unit {quoted(unit)} below it. Use "
                    f"one of: {', '.join(vocabulary[named[0]].shown.split())}; or give "
                    f"--column '{name}=ignore'."
                )
        else:
            known = vocabulary[found[0]].units
            if known.get(spelling(unit), known[found[1]]) == known[found[1]]:
                column = replace(column, header=name)
            elif not mapped(name, vocabulary, options):
                raise InputError(
                    f"{source}: column {quoted(name)} has the other unit {quoted(unit)} below it. "
                    f"Say which is right, as in --column '{name}={found[0]}:{unit}'."
                )
    if told := mapped(column.header, vocabulary, options) or mapped(name, vocabulary, options):
        if told[0] == "ignore":
            return replace(column, told=True)
        stated = told[1] or trailing_unit(column.header, vocabulary[told[0]])
        return replace(column, quantity=told[0], unit=stated, told=True)
    if found and found[0] in ("days", "time_s") and _holds_dates(column):
        found = "date", None
    return replace(column, quantity=found[0], unit=found[1]) if found else column


def _holds_dates(column: Column) -> bool:
    first = next((field for field in column.fields if not is_missing(field)), "")
    return is_date(first) and not re.fullmatch(r"[0-9]+[.,]?[0-9]*", str(first))


def named_quantities(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> set[str]:
    """The quantities of a vocabulary that a grid's header names."""
    return _find_header(grid, vocabulary, options)[1]


def _find_header(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> tuple[int, set[str]]:
    """The row that names most quantities above their values, and those quantities."""
    best, best_names, best_score = None, set[str](), (0, 0)
    for index, row in enumerate(grid.rows[:MAX_TITLE_ROWS]):
        texts = {at: str(f) for at, f in enumerate(row) if not is_missing(f) and not _is_value(f)}
        if not texts:
            continue
        first = index + 1 + bool(_unit_row(grid.rows, index))
        below = [row for row in grid.rows[first : first + 3] if not _is_comment(row)][:1]
        values = {at for row in below for at, field in enumerate(row) if _is_value(field)}
        # In a list of details such as "Date, 2024-01-31", each name stands above another name.
        if not values & texts.keys():
            continue
        found = (mapped(t, vocabulary, options) or identify(t, vocabulary) for t in texts.values())
        names = {each[0] for each in found if each and each[0] in vocabulary}
        score = (len(names), len(texts))
        if best is None or (names and score > best_score):
            best, best_names, best_score = index, names, score
        if len(names) > 2 and not any(map(_is_value, row)):
            break
    return best or 0, best_names


def _is_comment(row: list[Field]) -> bool:
    return str(row[0])[:1] == "#" and not any(map(_is_value, row))


def _is_value(field: Field) -> bool:
    return is_number(field) or is_date(field)


def _unit_row(rows: list[list[Field]], header: int) -> list[Field]:
    """The row below the header, if it gives units."""
    row = rows[header + 1] if header + 1 < len(rows) else []
    texts = [label(field) for field in row if not is_missing(field) and label(field) != "1"]
    if any(map(_is_value, texts if texts else row)):
        return []
    units = sum(spelling(text) in UNITS or text[0] + text[-1] in ("[]", "()") for text in texts)
    if texts and units <= len(texts) / 3:
        return []
    return ["" if is_missing(field) or label(field) == "1" else field for field in row]


def _data_rows(grid: Grid, header: list[Field], start: int, notes: list[str]) -> list[int]:
    """The rows below the header, without comments, repeated headers, totals and footnotes."""
    rows = grid.rows
    end = len(rows)
    while end > start:
        first = _first(rows[end - 1])
        summary = SUMMARY.fullmatch(first.lower()) and _first(rows[end - 2]) != first
        if not summary and any(map(_is_value, rows[end - 1])):
            break
        end -= 1
    kept = []
    for index in range(start, len(rows)):
        row = rows[index]
        if index >= end or _is_comment(row) or row in (header, rows[start - 1]):
            notes.append(
                f"{grid.name} row {grid.lines[index]}: dropped, as it is not data "
                f"({quoted(_first(row))})."
            )
            continue
        if grid.delimiter and len(row) != len(header):
            _check_width(grid, index, len(header), notes)
        kept.append(index)
    return kept


def _first(row: list[Field]) -> str:
    return str(next(field for field in row if field != ""))


def _check_width(grid: Grid, index: int, width: int, notes: list[str]) -> None:
    row = grid.rows[index]
    found = f"{grid.name} row {grid.lines[index]} has {len(row)} fields and the header has {width}"
    # Spaces cannot mark a blank field, so a short row's values may sit under the wrong names.
    if any(field != "" for field in row[width:]) or grid.delimiter == " ":
        raise InputError(
            f"{found}. Put quotes around fields that contain {grid.delimiter!r}, such as numbers "
            "with a decimal comma, or give the right --delimiter."
        )
    if len(row) < width:
        notes.append(f"{found}; the last ones are taken as blank. Was it cut short?")
