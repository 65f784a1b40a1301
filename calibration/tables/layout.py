"""Finding the table in a grid: its header among titles, its units, and the rows that are data."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

import numpy as np

from calibration.tables.columns import Column
from calibration.tables.dates import DAY_S, date_readings, is_date, is_yearless
from calibration.tables.fields import Field, is_missing, is_number, label, quoted
from calibration.tables.formats import read_grids
from calibration.tables.grids import Block, Grid
from calibration.tables.headers import identify, mapped, trailing_unit
from calibration.tables.limits import MAX_TITLE_ROWS
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import ELAPSED, VOCABULARIES, Quantity
from calibration.tables.table import Table
from calibration.tables.units import spelling
from cell_params.errors import InputError

TIME_OF_DAY = r"([01]?[0-9]|2[0-3])(:[0-5][0-9]|([:.][0-5][0-9]){2}([.,][0-9]+)?)( ?[AaPp][Mm])?"
UNIX_OR_PACKED = re.compile(r"1[0-9]{9}([0-9]{3})*([.,][0-9]+)?|(19|20)([0-9]{2}){4,6}")
UNITS = {unit for known in VOCABULARIES for each in known.values() for unit in each.units}
SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|avg|median|std|stdev|min|max):?")


def table_grids(
    path: Path,
    grids: list[Grid],
    vocabulary: Mapping[str, Quantity],
    options: ReadOptions,
    notes: list[str],
) -> list[Grid]:
    """The sheet that holds a table, or with `sheet="*"` all that do."""
    if not grids:
        raise InputError(f"{path.name} has no visible sheet. Name one with --sheet.")
    chosen = [grid for grid in grids if named_quantities(grid, vocabulary, options)]
    if len(chosen) > 1 and options.sheet != "*":
        raise InputError(
            f"{path.name} has tables on the sheets {', '.join(quoted(g.sheet) for g in chosen)}. "
            "Choose one with --sheet NAME, or read them all with --sheet '*'."
        )
    chosen = chosen or [max(grids, key=lambda grid: len(grid.block.lines))]
    notes += [
        f"{grid.name}: skipped, as it holds no table." for grid in grids if grid not in chosen
    ]
    return chosen


def read_table(
    path: Path, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> Table:
    """The only table in a file."""
    return only_table(path, read_grids(path, options, notes), vocabulary, options, notes)


def only_table(
    path: Path,
    grids: list[Grid],
    vocabulary: Mapping[str, Quantity],
    options: ReadOptions,
    notes: list[str],
) -> Table:
    """The only table among a file's grids."""
    grid, *others = table_grids(path, grids, vocabulary, options, notes)
    if others:
        raise InputError(f"{path.name} has several tables. Choose one with --sheet NAME.")
    return find_table(grid, vocabulary, options, notes)


def find_table(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> Table:
    """The table in a grid of one block, without the rows that are not data."""
    top, units = _heading(grid, vocabulary, options, notes)
    block = _data_rows(grid, top, top + 1 + bool(units), notes)
    return _table(grid, top, units, block, vocabulary, options, notes)


def first_part(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> Table:
    """Every row below the header in a grid's first block. `Table.over` gives the later parts."""
    top, units = _heading(grid, vocabulary, options, notes)
    block = grid.below(top + 1 + bool(units))
    return _table(grid, top, units, block, vocabulary, options, notes)


def _heading(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions, notes: list[str]
) -> tuple[int, list[Field]]:
    """Where the header is, and any row of units below it."""
    if not grid.head:
        raise InputError(f"{grid.name} is empty. Save or export it again.")
    top, _ = find_header(grid, vocabulary, options)
    units = _unit_row(grid.head, top)
    about = [grid.form]
    if top and grid.row_word == "row":
        about.append(f"header in row {grid.line(top)}, and the rows above it are not data")
    if units:
        about.append(f"units in row {grid.line(top + 1)}")
    notes.append(f"{grid.name}: {'; '.join(about)}.")
    return top, units


def _table(
    grid: Grid,
    top: int,
    units: list[Field],
    block: Block,
    vocabulary: Mapping[str, Quantity],
    options: ReadOptions,
    notes: list[str],
) -> Table:
    header = grid.head[top]
    if not len(block.lines):
        raise InputError(
            f"{grid.name} has no rows of data below {', '.join(map(quoted, header[:8]))}. "
            "A table needs a header row, then numbers."
        )
    columns, namesakes, seen = [], Counter(header), Counter[Field]()
    for position, (name, unit) in enumerate(zip_longest(header, units, fillvalue="")):
        column = Column(label(name), position, block.column(position))
        if name != "" or (column.labels != "").any():
            seen[name] += 1
            # Columns of one name are told apart as "Current #1" and "Current #2".
            numbered = f"{column.header} #{seen[name]}"
            if namesakes[name] > 1 and mapped(numbered, vocabulary, options):
                column = replace(column, header=numbered)
            columns.append(_understand(column, label(unit), grid.name, vocabulary, options))
    time_of_day = _time_of_day(columns)
    columns = [replace(c, quantity=None, told=True) if c is time_of_day else c for c in columns]
    return Table(grid, top, block, tuple(columns), vocabulary, options, notes, time_of_day)


def _time_of_day(columns: list[Column]) -> Column | None:
    """A column of times that goes with one of dates, and so is not an elapsed time."""
    for column in columns:
        dates = [other for other in columns if other.quantity == "date" and other is not column]
        if not dates or column.quantity not in (*ELAPSED, "date") or column.told or column.is_blank:
            continue
        is_time = column.text[~column.missing].str.fullmatch(TIME_OF_DAY).mean() > 0.9
        if is_time and not re.search("test|total|run|elapsed|relative", column.header.lower()):
            # Dates that have their own time of day need no other.
            days = np.fmax.reduce(list(date_readings(dates[0], ["dmy", "mdy"]).values()))
            if column.quantity != "time" or not (days % DAY_S > 0).any():
                return column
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
    if found and found[0] in ELAPSED and _holds_dates(column, found[1]):
        found = "date", None
    elif found and found[0] == "date" and "time" in vocabulary and _counts_from_zero(column):
        found = "time", found[1]
    return replace(column, quantity=found[0], unit=found[1]) if found else column


def _counts_from_zero(column: Column) -> bool:
    """A logger's "timestamp" may be the time since it started."""
    first = _first_labels(column)
    return sum(bool(re.fullmatch(r"[0-9]{1,4}([.,][0-9]*)?", t)) for t in first) > len(first) / 2


def _first_labels(column: Column) -> list[str]:
    return [label(field) for field in column.fields[~column.missing].head(9).tolist()]


def _holds_dates(column: Column, unit: str | None) -> bool:
    first = _first_labels(column)
    counted = [not unit and UNIX_OR_PACKED.fullmatch(text) for text in first]
    written = [is_date(text) or is_yearless(text) for text in first]
    return sum(written) + sum(map(bool, counted)) > len(first) / 2


def named_quantities(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> set[str]:
    """The quantities of a vocabulary that a grid's header names."""
    return find_header(grid, vocabulary, options)[1]


def find_header(
    grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> tuple[int, set[str]]:
    """The row that names most quantities above their values, and those quantities."""
    best, best_names, best_score = None, set[str](), (0, 0)
    for index, row in enumerate(grid.head[:MAX_TITLE_ROWS]):
        texts = {at: str(f) for at, f in enumerate(row) if not is_missing(f) and not _is_value(f)}
        if not texts:
            continue
        first = index + 1 + bool(_unit_row(grid.head, index))
        below = [row for row in grid.head[first : first + 3] if not _is_comment(row)][:1]
        values = {at for row in below for at, field in enumerate(row) if _is_value(field)}
        # In a list of details such as "Date, 2024-01-31", each name stands above another name.
        if not values & texts.keys():
            continue
        found = (mapped(t, vocabulary, options) or identify(t, vocabulary) for t in texts.values())
        # A batch is no sign of a table, since a sheet of notes may name one too.
        names = {each[0] for each in found if each and each[0] in vocabulary} - {"batch"}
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
    texts = [label(field) for field in row if not is_missing(field) and not _is_unity(field)]
    if any(map(_is_value, texts if texts else row)):
        return []
    units = sum(spelling(text) in UNITS or text[0] + text[-1] in ("[]", "()") for text in texts)
    if texts and units <= len(texts) / 3:
        return []
    return ["" if is_missing(field) or _is_unity(field) else field for field in row]


def _is_unity(field: Field) -> bool:
    return label(field) in ("1", "(1)")


def _data_rows(grid: Grid, top: int, start: int, notes: list[str]) -> Block:
    """The rows from `start` on, without comments, repeated headers, totals and footnotes."""
    block, header = grid.below(start), grid.head[top]
    heading = [header, grid.head[start - 1]]
    place = np.arange(len(block.lines))
    end = len(place)
    while end:
        *_, before, last = [heading[1], *block.take(place[max(end - 2, 0) : end]).rows()]
        summary = SUMMARY.fullmatch(_first(last).lower()) and _first(before) != _first(last)
        if not summary and any(map(_is_value, last)):
            break
        end -= 1
    # Only the rows that may be odd are looked at one by one.
    odd = (place >= end) | (block.widths != len(header))
    odd |= Column("", 0, block.column(0)).text.str.startswith("#").to_numpy()
    for row in heading:
        at = next((at for at, field in enumerate(row) if field != ""), 0)
        odd |= (block.column(at) == row[at]).to_numpy()
    kept = np.ones(len(place), bool)
    for index, row in zip(place[odd], block.take(place[odd]).rows(), strict=True):
        where = f"{grid.name} row {block.lines[index]}"
        if index >= end or _is_comment(row) or row in heading:
            notes.append(f"{where}: dropped, as it is not data ({quoted(_first(row))}).")
            kept[index] = False
        elif len(row) != len(header):
            _check_width(row, len(header), grid.delimiter, where, notes)
    return block.take(place[kept])


def _first(row: list[Field]) -> str:
    return str(next((field for field in row if field != ""), ""))


def _check_width(
    row: list[Field], width: int, delimiter: str, where: str, notes: list[str]
) -> None:
    found = f"{where} has {len(row)} fields and the header has {width}"
    # Spaces cannot mark a blank field, so a short row's values may sit under the wrong names.
    if any(field != "" for field in row[width:]) or delimiter == " ":
        raise InputError(
            f"{found}. Put quotes around fields that contain {delimiter!r}, such as numbers "
            "with a decimal comma, or give the right --delimiter."
        )
    if len(row) < width:
        notes.append(f"{found}; the last ones are taken as blank. Was it cut short?")
