"""Recognising wide sheets: time runs down, and each further column is a cell or a condition."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from calibration.data.checkups.labels import conditions_in
from calibration.tables.columns import Column
from calibration.tables.fields import is_number, label, quoted
from calibration.tables.headers import identify, mapped, trailing_unit
from calibration.tables.quantities import CHECKUPS, CLOCKS, HEALTH, MODES
from calibration.tables.table import Table
from calibration.tables.units import words
from cell_params.errors import InputError

OTHER_MEASURE = re.compile(r"resist|imped|dcir|ohm|ω|energy|thick|\b(std|stdev|sd|error|lli|lam)\b")


@dataclass(frozen=True)
class Series:
    """One cell's measurements, with the columns that give their times and further conditions."""

    label: str
    column: Column
    shared: tuple[Column, ...]


def wide_series(table: Table, measured: bool) -> list[Series]:
    """The cells of a wide sheet, or nothing if the table is a long one."""
    if any(not column.is_blank for column in table.holding("cell", "condition")):
        return []
    groups = _groups(table)
    health = table.holding(*HEALTH)
    if health:
        # Several columns of one measure are cells if a row above, or the user, tells them apart.
        labels = {
            column: groups[column] or (column.header if column.told else "")
            for column in table.holding(str(health[0].quantity))
        }
        if len(set(labels.values()) - {""}) < 2:
            return []
    else:
        labels = _cell_columns(table, groups)
        stated = any(column.quantity not in (None, "batch", *CLOCKS) for column in table.columns)
        if len(labels) < 1 + stated:
            return []
    counts, seen = Counter(labels.values()), Counter[str]()
    series = []
    for column, name in labels.items():
        seen[name] += 1
        unique = name if counts[name] == 1 else f"{name} #{seen[name]}"
        series.append(Series(unique, _measure(table, column, measured), _shared(table, column)))
    return series


def _cell_columns(table: Table, groups: dict[Column, str]) -> dict[Column, str]:
    everything = mapped("*", CHECKUPS, table.options) or _measure_in(table.title)
    if not everything and OTHER_MEASURE.search(_spaced(table.title + " " + table.grid.sheet)):
        return {}
    labels = {}
    for column in table.columns:
        if column.quantity is None and not column.told:
            name = f"{groups[column]} {column.header}".strip()
            present = column.fields[~column.missing].head(1000).tolist()
            numeric = sum(map(is_number, present)) >= len(present) / 2
            if name and numeric and not OTHER_MEASURE.search(_spaced(name)):
                labels[column] = name
    conditioned = {
        column: name
        for column, name in labels.items()
        if conditions_in(name).keys() - {"charge_c", "discharge_c"}
    }
    named = {c: name for c, name in labels.items() if re.search("cell|sample|batt", name.lower())}
    return conditioned or named or (labels if everything else {})


def _spaced(text: str) -> str:
    return " ".join(words(text))


def _groups(table: Table) -> dict[Column, str]:
    """What the rows above the header say about each column. A merged field spans to the next."""
    parts: dict[Column, list[str]] = {column: [] for column in table.columns}
    side_by_side = len(table.holding(*CLOCKS)) > len({c.quantity for c in table.holding(*CLOCKS)})
    first = table.columns[0]
    for row in table.above[-4:]:
        fields = [label(field) for field in row] + [""] * (table.columns[-1].position + 1)
        caption = ""
        if first.quantity in CLOCKS and not side_by_side:
            caption, fields[first.position] = fields[first.position], ""
        if sum(field != "" for field in fields) < 2:
            continue
        name, unit = identify(caption, CHECKUPS) or ("", None)
        pattern = "{}"
        if name == "temperature_c":
            pattern = {"k": "{} K", "f": "{} °F"}.get((unit or "c").removeprefix("deg")[0], "{} °C")
        elif name in ("soc", "dod"):
            pattern = name.upper() + (" {} %" if unit == "%" else " {}")
        current = ""
        for column in table.columns:
            current = fields[column.position] or current
            if current:
                parts[column].append(pattern.format(current))
    return {column: " ".join(texts) for column, texts in parts.items()}


def _shared(table: Table, column: Column) -> tuple[Column, ...]:
    """For each other quantity, its only column or else the nearest one to the left."""
    shared = {}
    for other in table.columns:
        if other.quantity in (None, *HEALTH, *MODES, "resistance_ohm", "soc_window", "v_window"):
            continue
        if not other.is_blank and (
            other.quantity not in shared or other.position < column.position
        ):
            shared[other.quantity] = other
    for better, worse in (("days", "date"), ("efc", "cycles")):
        if better in shared:
            shared.pop(worse, None)
    return tuple(shared.values())


def _measure_in(text: str) -> tuple[str, str | None] | None:
    """The measure that a title or header speaks of, and its unit."""
    spaced = _spaced(text)
    percent = "%" if re.search(r"(?<![0-9 ]) *[(\[/]? *%", text) else None
    if re.search(r"\bm ?ah\b", spaced) and not re.search(r"[0-9] m ?ah\b", spaced):
        unit = "mah"
    else:
        unit = "ah" if re.search(r"(?<![0-9] )\bah\b", spaced) else ""
    if not unit and re.search(r"\b(so ?h|health|retention|relative|normali[sz]ed)\b", spaced):
        return "soh", percent
    if re.search(r"capacity (loss|fade)", spaced) and percent:
        return "capacity_loss", percent
    if unit or re.search(r"\bcapacit", spaced):
        return ("soh", percent) if percent and not unit else ("capacity_ah", unit or None)
    return None


def _measure(table: Table, column: Column, measured: bool) -> Column:
    """The column with what it measures: as told, as titled, or as its values show."""
    if column.quantity:
        return column
    if told := mapped("*", CHECKUPS, table.options):
        return replace(column, quantity=told[0], unit=told[1], told=True)
    unit = trailing_unit(column.header, CHECKUPS["capacity_ah"])
    found: tuple[str, str | None] | None = ("capacity_ah", unit) if unit else None
    for text in (column.header, *table.title.split("\n")[::-1], table.grid.sheet):
        found = found or _measure_in(text)
    values, units = table.parse(column) if measured else (np.empty(0), {})
    values = values[~np.isnan(values)]
    is_share = any(units[unit].any() for unit in units.keys() & {"%", "fraction"})
    if is_share and found in (None, ("capacity_ah", None)):
        found = "soh", None
    # Capacity, in whatever unit, is the measure that starts above zero and does not grow.
    if not found and values.size and not 0 <= values[-1] <= 1.03 * values[0]:
        raise InputError(
            f"{table.name} looks like a wide sheet, but does not say what {quoted(column.header)} "
            "measures. Give --column '*=capacity:Ah', '*=soh:%' or '*=capacity_loss:%'."
        )
    quantity, unit = found or ("capacity_ah", None)
    return replace(column, quantity=quantity, unit=unit)
