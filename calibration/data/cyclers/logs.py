"""The columns of a cycler's file as numbers in our units, gathered a block at a time."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from calibration.data.cyclers import record, sign
from calibration.data.cyclers.native import native_grid
from calibration.tables.columns import Column
from calibration.tables.fields import is_number, label, quoted
from calibration.tables.formats import read_grids
from calibration.tables.grids import Grid, read_ahead
from calibration.tables.headers import identify, mapped, preference
from calibration.tables.layout import SUMMARY, find_header, first_part
from calibration.tables.limits import Limits
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import LOGS
from calibration.tables.table import Table
from calibration.tables.text import EncodingError
from calibration.tables.units import spelling
from cell_params.errors import InputError

LIMITS = Limits(16 * 10**9, 2**23, 10**9, record.MAX_ROWS, 50_000_000)
ESSENTIAL = ("time", "current", "voltage")
MAX_UNREADABLE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Log:
    """The readable rows. `columns` and `values` are keyed by the roles that the file has.

    `dates` holds Unix seconds in each order of day and month that fits. `sheets` has the name of
    each file or sheet by the place of its first row.
    """

    name: str
    title: str
    columns: dict[str, Column]
    values: dict[str, np.ndarray]
    dates: list[np.ndarray]
    sheets: dict[int, str]

    def header(self, role: str) -> str:
        return quoted(self.columns[role].header)

    def origin(self, row: int) -> str:
        sheet = self.sheets[max(first for first in self.sheets if first <= row)]
        return f"{sheet} row {self.values['line'][row]}"


def read_log(path: Path, options: ReadOptions, notes: list[str]) -> Log:
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the paths of the cycler's exports.")
    # Each cell's folder may have a log of the same name.
    grid, *continuing = (
        replace(each, name=f"{path}{each.name.removeprefix(path.name)}")
        for each in _grids(path, options, notes)
    )
    table = _with_roles(first_part(grid, LOGS, options, notes))
    columns = {str(column.quantity): column for column in table.columns}
    used = ", ".join(f"{role} {quoted(column.header)}" for role, column in columns.items())
    notes.append(f"{table.name}: read {used}.")
    orders = [options.date_order] if options.date_order else ["dmy", "mdy"]
    # These grow in place, where joining a list of arrays would take twice the memory.
    gathered: dict[str, bytearray] = defaultdict(bytearray)
    sheets: dict[str, int] = {}
    dropped: list[int] = []
    kept, lost, example = 0, 0, ""
    # Cutting the text, reading its numbers and gathering them each have a thread.
    parsed = ((part, *_numbers(part, orders)) for part in _parts(table, continuing))
    for part, numbers, is_record in read_ahead(parsed):
        readable = is_record & _is_readable(part, numbers, orders)
        sheets.setdefault(part.name, kept)
        unreadable = part.block.take(np.flatnonzero(is_record & ~readable)[:10])
        if len(unreadable.lines) and not dropped:
            example = f" The first is {quoted(' | '.join(map(label, unreadable.rows()[0])))}."
        dropped += unreadable.lines.tolist()
        kept, lost = kept + readable.sum(), lost + (is_record & ~readable).sum()
        record.check_rows(path, kept)
        for name, values in numbers.items():
            gathered[name].extend((values if readable.all() else values[readable]).data)
    rows = ", ".join(map(str, dropped[:10])) + (" and more" if lost > 10 else "")
    if kept < 2 or lost > max(2, MAX_UNREADABLE_SHARE * (kept + lost)):
        raise InputError(
            f"{table.name}: {kept:,} of {kept + lost:,} rows have a time, current and voltage that "
            f"can be read{f' (not row {rows})' if lost else ''}.{example} Export it again, or "
            "name the right columns with --column."
        )
    if lost:
        notes.append(f"{table.name}: dropped {lost} row(s) that cannot be read: {rows}.")
    found = {name: np.frombuffer(gathered.pop(name), numbers[name].dtype) for name in numbers}
    dates = _best_readings([found.pop(order) for order in orders if order in found])
    if "time" not in found and not (dated := np.isfinite(dates[0])).all():
        raise InputError(
            f"{table.name} row {found['line'][dated.argmin()]}: its date is not in the order of "
            "the others. Export the file again."
        )
    firsts = {first: name for name, first in sheets.items()}
    return Log(table.name, table.title, columns, found, dates, firsts)


def _grids(path: Path, options: ReadOptions, notes: list[str]) -> list[Grid]:
    """The sheet that has the most records, with those that carry the same test on."""
    if native := native_grid(path, options, LIMITS):
        return [native]

    def is_log(grid: Grid) -> bool:
        return find_header(grid, LOGS, options)[1] >= {"current", "voltage"}

    def header(grid: Grid) -> list:
        return grid.head[find_header(grid, LOGS, options)[0]]

    try:
        grids = read_grids(path, options, notes, LIMITS)
    except EncodingError:
        # Only names in the title may be in another script, and nothing depends on those.
        grids = read_grids(path, replace(options, encoding="latin-1"), notes, LIMITS)
        if options.encoding or not is_log(grids[0]):
            raise
    if not grids:
        raise InputError(f"{path.name} has no visible sheet. Name one with --sheet.")
    main = max(grids, key=lambda grid: (is_log(grid), len(grid.block.lines)))
    chosen: list[Grid] = []
    for before, grid in itertools.pairwise([None, *grids]):
        if grid is None or not grid.head:
            continue
        is_bare = len(grid.head[0]) == len(header(main)) and any(map(is_number, grid.head[0]))
        if header(grid) == header(main) or (before in chosen and is_bare and not is_log(grid)):
            chosen.append(grid)
    if len(chosen) > 1:
        sheets = ", ".join(quoted(grid.sheet) for grid in chosen)
        notes.append(f"{path.name}: the sheets {sheets} are taken as one test.")
    notes += [
        f"{grid.name}: not read; --sheet chooses it."
        for grid in grids
        if chosen and grid not in chosen and is_log(grid)
    ]
    return chosen or [main]


def _with_roles(table: Table) -> Table:
    """The table, cut down to the best column for each role."""
    for header in table.options.columns:
        if not any(spelling(c.header).startswith(spelling(header)) for c in table.columns):
            role, _ = mapped(header, LOGS, table.options) or ("such", None)
            raise InputError(
                f"{table.name}: no {role} column named {quoted(header)}. {_all(table)}"
            )
    chosen = {}
    for role, quantity in LOGS.items():
        ranked = sorted(
            table.holding(role), key=lambda c: (-c.told, preference(c.header, quantity))
        )
        if live := next((column for column in ranked if _is_live(table, column)), None):
            chosen[role] = live
        elif ranked and role in ("current", "voltage"):
            chosen[role] = ranked[0]
    for role in ESSENTIAL:
        if role not in chosen and not (role == "time" and "date" in chosen):
            raise InputError(
                f"{table.name}: no {role} column. {_all(table)} "
                f"Name it with --column {role}=HEADER."
            )
    for role, column in chosen.items():
        unit = re.search(r"[(\[/]\s*(\w{1,3})[)\]]?$", column.header)
        if role in ESSENTIAL and unit and not column.unit:
            raise InputError(
                f"{table.name}: {quoted(column.header)} is in {unit[1]}. Give the {role} in one "
                f"of: {', '.join(LOGS[role].shown.split())}."
            )
    # Each later block may show too little to settle the decimal mark by itself.
    decimal = table.options.decimal or table.decimal_mark(chosen["voltage"])
    options = replace(table.options, decimal=decimal)
    return replace(table, columns=tuple(chosen.values()), options=options, notes=[])


def _all(table: Table) -> str:
    return f"Its header is {', '.join(quoted(column.header) for column in table.columns[:30])}."


def _is_live(table: Table, column: Column) -> bool:
    """Cyclers log the columns of sensors that are not connected, as blanks, 0 or -9999."""
    if column.quantity == "mode":
        return any(map(str.isalpha, "".join(column.text.head(100))))
    if column.quantity == "date":
        return not column.is_blank
    if column.quantity == "temperature":
        celsius = np.abs(replace(table, notes=[]).readable_numbers(column))
        return bool(((celsius < 200) & (celsius != 0)).any())
    return bool(np.isfinite(table.parse(column).values).any())


def _parts(table: Table, sheets: list[Grid]) -> Iterator[Table]:
    yield table
    yield from map(table.over, table.grid.later)
    for sheet in sheets:
        top, names = find_header(sheet, LOGS, table.options)
        rows = first_part(sheet, LOGS, table.options, []).block if names else sheet.block
        yield replace(table, grid=sheet, top=top).over(rows)


def _numbers(table: Table, orders: list[str]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each role's values, and which rows are records."""
    numbers = {"line": table.block.lines.astype(np.int32)}
    for column in table.columns:
        role = str(column.quantity)
        if role == "date":
            readings = table.date_readings(column, orders)
            numbers |= {
                order: readings.get(order, readings[next(iter(readings))]) for order in orders
            }
        elif role == "mode":
            numbers[role] = sign.directions(column.text)
        elif role == "step":
            numbers[role] = np.nan_to_num(table.parse(column).values.clip(-1e9, 1e9)).astype(
                np.int32
            )
        elif role in ESSENTIAL:
            numbers[role] = table.readable_numbers(column)
        else:
            values = table.readable_numbers(column)
            is_sane = np.abs(values) < (200 if role == "temperature" else 1e15)
            values = values.clip(0) if role == "step-time" else values
            numbers[role] = np.where(is_sane, values, np.nan).astype(np.float32)
    # Neware indents a step's row by one field under its cycle's, and its records by two.
    steps, records = [[], *table.grid.head[: table.top + 1]][-2:]
    kinds = [at for at, name in enumerate(steps) if identify(label(name), LOGS) == ("mode", None)]
    if records[:2] != ["", ""] or not kinds:
        return numbers, np.ones(len(table), bool)
    is_cycle, is_step = (table.block.column(at) != "" for at in (0, 1))
    modes = table.block.column(kinds[0]).where(is_step).mask(is_cycle, "").ffill()
    return numbers | {"mode": sign.directions(modes)}, ~(is_cycle | is_step).to_numpy()


def _is_readable(table: Table, numbers: dict[str, np.ndarray], orders: list[str]) -> np.ndarray:
    time = numbers["time"] if "time" in numbers else np.fmax.reduce([numbers[o] for o in orders])
    readable = (abs(time) < 1e15) & (abs(numbers["current"]) + abs(numbers["voltage"]) < 1e15)
    # In a row with a field too many, values may sit under the wrong names.
    width = len(table.grid.head[table.top])
    if (table.block.widths > width).any():
        readable &= (table.block.column(width) == "").to_numpy()
    last = np.arange(len(table))[-5:]
    for at, row in zip(last, table.block.take(last).rows(), strict=True):
        readable[at] &= not any(SUMMARY.fullmatch(label(field).lower()) for field in row[:2])
    return readable


def _best_readings(readings: list[np.ndarray]) -> list[np.ndarray]:
    gaps = [np.isnan(reading).sum() for reading in readings]
    best = [reading for reading, count in zip(readings, gaps, strict=True) if count == min(gaps)]
    return best[:1] if best and np.array_equal(best[0], best[-1], equal_nan=True) else best
