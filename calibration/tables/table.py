"""A table whose columns are known, and the reading of those columns as numbers in our units."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.tables.dates import read_dates
from calibration.tables.fields import Field, Percentage, is_missing, label, quoted, written
from calibration.tables.grids import Grid
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import Quantity, spelling
from cell_params.errors import InputError


@dataclass(frozen=True, eq=False)
class Column:
    """`unit` is the one that the header states. `told` is whether the user mapped the column."""

    header: str
    position: int
    fields: tuple[Field, ...]
    quantity: str | None = None
    unit: str | None = None
    told: bool = False

    @cached_property
    def texts(self) -> set[str]:
        return {field for field in self.fields if isinstance(field, str)}

    @cached_property
    def is_blank(self) -> bool:
        if self.quantity in ("cell", "condition"):  # "NA" is as good a label as any
            return self.fields.count("") == len(self.fields)
        return all(map(is_missing, self.fields))

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that some number here can only be read with."""
        joined = "\n".join(self.texts)
        if "," not in joined and re.search(r"(?m)^-?0\.[0-9]+$", joined):
            return {"."}
        marks = set()
        for number in filter(None, map(written, self.texts)):
            possible = [mark for mark in ".," if number.value(mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
        return marks


@dataclass(frozen=True, eq=False)
class Table:
    """`above` is the source, cut down to the rows above the header. Reading adds to `notes`."""

    above: Grid
    columns: tuple[Column, ...]
    lines: Sequence[int]
    vocabulary: Mapping[str, Quantity]
    options: ReadOptions
    notes: list[str]
    time_of_day: Column | None = None

    @property
    def name(self) -> str:
        return self.above.name

    @property
    def title(self) -> str:
        return "\n".join(" ".join(map(label, row)).strip() for row in self.above.rows)

    def origin(self, row: int) -> str:
        return f"{self.name} row {self.lines[row]}"

    def where(self, column: Column, row: int) -> str:
        return f"{self.origin(row)}: {quoted(column.header)}"

    def holding(self, *quantities: str) -> list[Column]:
        return [column for column in self.columns if column.quantity in quantities]

    def find(self, quantity: str) -> Column | None:
        """The column of a quantity. The user's word beats our own name, which beats any other."""
        columns = [column for column in self.holding(quantity) if not column.is_blank]
        columns = (
            [column for column in columns if column.told]
            or [column for column in columns if spelling(column.header) == spelling(quantity)]
            or columns
        )
        if any(column.fields != columns[0].fields for column in columns[1:]):
            first, second = (column.header for column in columns[:2])
            advice = f"Choose one, as in --column '{first}={quantity}'."
            raise InputError(
                f"{self.name}: the columns {quoted(first)} and {quoted(second)} could both be "
                f"{quantity}. {'Rename one of them.' if first == second else advice}"
            )
        return columns[0] if columns else None

    def lacks(self, what: str, example: str) -> InputError:
        """The error for a column that is needed and was not found."""
        headers = [quoted(c.header) + " (empty)" * c.is_blank for c in self.columns]
        return InputError(
            f"{self.name} has no column of {what}. Its header is {', '.join(headers[:30])}. "
            f"Rename the column, or say which it is, as in --column 'HEADER={example}'."
        )

    def labels(self, column: Column) -> list[str]:
        return list(map(label, column.fields))

    def dates(self, column: Column) -> np.ndarray:
        """Days since 1970."""
        days = read_dates(column.fields, self.options.date_order, lambda at: self.where(column, at))
        if self.time_of_day is None:
            return days
        times = [
            "" if is_missing(time) else f"1970-01-01 {time}" for time in self.time_of_day.fields
        ]
        return np.floor(days) + np.nan_to_num(read_dates(times, None, self.origin))

    def numbers(self, column: Column) -> np.ndarray:
        """A column in our unit, within its quantity's bounds, with NaN for what is missing."""
        name = str(column.quantity)
        quantity = self.vocabulary[name]
        values, units = self.parse(column)
        bare = (units == "") & ~np.isnan(values)
        unit = column.unit or (self._guess(column, values, bare) if bare.any() else "")
        units[units == ""] = spelling(unit)
        converted = values.copy()
        for each in dict.fromkeys(units[~np.isnan(values)]):
            rows = units == each
            if each not in quantity.units:
                row = int(np.argmax(rows))
                raise InputError(
                    f"{self.where(column, row)} is {quoted(column.fields[row])}. Give a number, "
                    f"in one of: {', '.join(quantity.shown.split())}."
                )
            scale, offset = quantity.units[each]
            if (scale, offset) != (1, 0):
                # Rounding makes 298.15 K the very same number as 25 °C.
                with np.errstate(over="ignore"):
                    converted[rows] = np.round(values[rows] * scale + offset, 12)
        self._check_bounds(column, converted)
        return converted + 0.0  # no negative zero

    def parse(self, column: Column) -> tuple[np.ndarray, np.ndarray]:
        """The numbers as written, and the unit written beside each."""
        units = np.full(len(column.fields), "", dtype=object)
        units[[isinstance(field, Percentage) for field in column.fields]] = "fraction"
        if self.decimal_mark(column) == "." and re.fullmatch(r"[-+.0-9eE]*", "".join(column.texts)):
            with contextlib.suppress(ValueError):
                return np.array([f if f != "" else "nan" for f in column.fields], float), units
        known: dict[str, tuple[float, str]] = {}
        values = np.empty(len(units))
        mark = self.decimal_mark(column)
        for row, field in enumerate(column.fields):
            if not isinstance(field, str):
                values[row] = field
                continue
            if field not in known:
                known[field] = self._number(column, row, mark)
            values[row], units[row] = known[field]
        return values, units

    def decimal_mark(self, column: Column) -> str | None:
        """The mark for numbers such as 1,234, which could be either; None if nothing settles it."""
        # The option serves all the files of a study, so it yields to what a column itself shows.
        if self.options.decimal and len(column.decimal_marks) != 1:
            return self.options.decimal
        if marks := column.decimal_marks or self._decimal_marks:
            return next(iter(marks)) if len(marks) == 1 else None
        if not any("," in text for text in column.texts) and self.above.delimiter == ",":
            return "."
        if any(re.fullmatch("[0-9]{3}", text) for text in column.texts):
            return None  # 950 beside 1.050
        if any("," in text for text in column.texts):
            return "," if self.above.delimiter == ";" else None
        return "."

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [c for c in self.columns if c.quantity and self.vocabulary[c.quantity].units]
        # The cells of a wide sheet are not yet known to be numeric.
        return set().union(*(column.decimal_marks for column in numeric)) or set().union(
            *(column.decimal_marks for column in self.columns if column.quantity is None)
        )

    def _number(self, column: Column, row: int, mark: str | None) -> tuple[float, str]:
        text = str(column.fields[row])
        if is_missing(text):
            return np.nan, ""
        if number := written(text):
            readings = {m: value for m in ".," if (value := number.value(m)) is not None}
            if len(set(readings.values())) == 1:
                return readings.popitem()[1], spelling(number.unit)
            if readings and mark:
                if mark not in number.digits:
                    self.notes.append(f"{self.name}: {quoted(column.header)} has thousands marks.")
                return readings[mark], spelling(number.unit)
            if readings:
                raise InputError(
                    f"{self.where(column, row)} is {quoted(text)}, which could be "
                    f"{readings['.']:g} or {readings[',']:g}. Give --decimal . or --decimal ,"
                )
        raise InputError(
            f"{self.where(column, row)} is {quoted(text)}, which is not a number. "
            "Correct it, or leave it blank."
        )

    def _guess(self, column: Column, values: np.ndarray, bare: np.ndarray) -> str:
        quantity = self.vocabulary[str(column.quantity)]
        ours, *others = quantity.shown.split()
        unit = quantity.guess(values[bare]) or (None if values[bare].any() else ours)
        if unit is None:
            unsettled = np.where(bare, values, np.nan)
            low, high = int(np.nanargmin(unsettled)), int(np.nanargmax(unsettled))
            raise InputError(
                f"{self.name}: the unit of {quoted(column.header)} is not stated, and its values "
                f"({values[low]:g} in row {self.lines[low]} to {values[high]:g} in row "
                f"{self.lines[high]}) do not settle it. Use one unit throughout, and add it to "
                f"the header or give --column '{column.header}={column.quantity}:UNIT' with one "
                f"of: {', '.join([ours, *others])}."
            )
        if others and unit != "fraction" and (unit != ours or column.header != column.quantity):
            self.notes.append(
                f"{self.name}: {quoted(column.header)} states no unit; taken as {unit}."
            )
        return unit

    def _check_bounds(self, column: Column, values: np.ndarray) -> None:
        quantity = self.vocabulary[str(column.quantity)]
        low, high = quantity.bounds
        outside = (values < low) | (values > high) | np.isinf(values)
        if outside.any():
            row = int(np.argmax(outside))
            ours, *others = quantity.shown.split()
            advice = (
                f", leave it blank, or give the column's unit ({', '.join([ours, *others])}) with "
                f"--column '{column.header}={column.quantity}:UNIT'"
            )
            raise InputError(
                f"{self.where(column, row)} is {quoted(column.fields[row])}, beyond the limits of "
                f"{low:,.10g} to {high:,.10g} ({ours}). Correct it{advice if others else ''}."
            )

    def describe(self, used: Sequence[Column], quietly: Sequence[Column] = ()) -> None:
        """Note what the `used` columns were taken for, and which are left over after `quietly`."""
        renamed = [
            f"{quoted(c.header)} as {c.quantity}" + (f" (from {self._unit(c)})" if c.unit else "")
            for c in used
            if c.header != c.quantity or c.told
        ]
        if renamed:
            self.notes.append(f"{self.name}: read {', '.join(renamed)}.")
        if any(c.decimal_marks and self.decimal_mark(c) == "," for c in used):
            self.notes.append(f"{self.name}: numbers have a decimal comma.")
        positions = {c.position for c in (*used, *quietly, self.time_of_day) if c}
        unused = [c for c in self.columns if c.position not in positions and not c.is_blank]
        if unused:
            names = ", ".join(quoted(column.header) for column in unused)
            self.notes.append(f"{self.name}: not used: {names}.")

    def _unit(self, column: Column) -> str:
        quantity = self.vocabulary[str(column.quantity)]
        same = quantity.units[str(column.unit)]
        shown = (unit for unit in quantity.shown.split() if quantity.units[spelling(unit)] == same)
        return next(shown, str(column.unit))

    def as_typed(self, column: Column) -> pd.Series:
        """The user's own fields, but with decimal points, since they are written beside ours."""
        fields = column.fields
        is_numeric = column.quantity and self.vocabulary[column.quantity].units
        if is_numeric and self.decimal_mark(column) == ",":
            fields = tuple(map(_with_point, fields))
        if column.unit not in (None, "fraction"):
            fields = tuple(f"{100 * f:.12g}%" if isinstance(f, Percentage) else f for f in fields)
        if column.texts <= {""} and not column.is_blank:
            return pd.Series([np.nan if field == "" else field for field in fields])
        return pd.Series(list(map(label, fields)), dtype=str)


def _with_point(field: Field) -> Field:
    number = written(field) if isinstance(field, str) else None
    if number is None or number.value(",") is None:
        return field
    return str(field).replace(".", "").replace(",", ".")
