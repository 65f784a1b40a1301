"""A table whose columns are known, and the reading of those columns as numbers in our units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.tables.columns import Column
from calibration.tables.dates import DAY_S, ORDERS, date_readings, settled_dates
from calibration.tables.fields import (
    DURATION,
    Field,
    Percentage,
    label,
    quoted,
    without_blanks,
    written,
)
from calibration.tables.grids import Block, Grid
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import Quantity
from calibration.tables.shapes import shapes
from calibration.tables.units import spelling
from cell_params.errors import InputError


class Parsed(NamedTuple):
    """Numbers as written, and the rows in which each unit is written beside them."""

    values: np.ndarray
    units: dict[str, np.ndarray]

    @property
    def bare(self) -> np.ndarray:
        return ~np.any([np.isnan(self.values), *self.units.values()], axis=0)


@dataclass(frozen=True, eq=False)
class Table:
    """The rows of `block`, under the header in row `top` of `grid`. Reading adds to `notes`."""

    grid: Grid
    top: int
    block: Block
    columns: tuple[Column, ...]
    vocabulary: Mapping[str, Quantity]
    options: ReadOptions
    notes: list[str]
    time_of_day: Column | None = None

    def __len__(self) -> int:
        return len(self.block.lines)

    @property
    def name(self) -> str:
        return self.grid.name

    @property
    def above(self) -> list[list[Field]]:
        return self.grid.head[: self.top]

    @property
    def title(self) -> str:
        return "\n".join(" ".join(map(label, row)).strip() for row in self.above)

    def over(self, block: Block) -> "Table":
        """The same columns in other rows."""

        def refilled(column: Column) -> Column:
            return replace(column, fields=block.column(column.position))

        columns, times = tuple(map(refilled, self.columns)), self.time_of_day
        return replace(self, block=block, columns=columns, time_of_day=times and refilled(times))

    def origin(self, row: int) -> str:
        return f"{self.name} {self.grid.row_word} {self.block.lines[row]}"

    def origins(self) -> pd.Series:
        lines = pd.Series(pa.array(self.block.lines).cast(pa.string()), dtype="str")
        return f"{self.name} {self.grid.row_word} " + lines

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
        if any(not column.labels.equals(columns[0].labels) for column in columns[1:]):
            first, second = (column.header for column in columns[:2])
            chosen = f"{first} #1" if first == second else first
            raise InputError(
                f"{self.name}: the columns {quoted(first)} and {quoted(second)} could both be "
                f"{quantity}. Choose one, as in --column '{chosen}={quantity}'."
            )
        return columns[0] if columns else None

    def lacks(self, what: str, example: str) -> InputError:
        """The error for a column that is needed and was not found."""
        headers = [quoted(c.header) + " (empty)" * c.is_blank for c in self.columns]
        return InputError(
            f"{self.name} has no column of {what}. Its header is {', '.join(headers[:30])}. "
            f"Rename the column, or say which it is, as in --column 'HEADER={example}'."
        )

    def dates(self, column: Column) -> np.ndarray:
        """Days since 1970."""
        order = self.options.date_order
        readings = self.date_readings(column, [order] if order else list(ORDERS))
        return settled_dates(column, readings, lambda at: self.where(column, at)) / DAY_S

    def date_readings(self, column: Column, orders: Sequence[str]) -> dict[str, np.ndarray]:
        """Seconds since 1970 in each order that could matter, with NaN for what is no date."""
        readings = date_readings(column, orders)
        return {order: self._at_time_of_day(seconds) for order, seconds in readings.items()}

    def _at_time_of_day(self, seconds: np.ndarray) -> np.ndarray:
        if (times := self.time_of_day) is None:
            return seconds
        stamps = replace(times, fields="1970-01-01 " + times.text)
        time_s = np.where(times.missing, 0, date_readings(stamps, ["ymd"])["ymd"])
        return seconds // DAY_S * DAY_S + time_s

    def numbers(self, column: Column) -> np.ndarray:
        """A column in our unit, within its quantity's bounds, with NaN for what is missing."""
        values = self.readable_numbers(column)
        if (wrong := np.isnan(values) & ~column.missing).any():
            row = int(wrong.argmax())
            found = f"{self.where(column, row)} is {column.quoted(row)}"
            if np.isnan(self.parse(column).values[row]):
                raise InputError(f"{found}, which is not a number. Correct it, or leave it blank.")
            shown = self.vocabulary[str(column.quantity)].shown.split()
            raise InputError(f"{found}. Give a number, in one of: {', '.join(shown)}.")
        self._check_bounds(column, values)
        return values

    def readable_numbers(self, column: Column) -> np.ndarray:
        """A column in our unit, with NaN for whatever is not a number in a known unit."""
        known = self.vocabulary[str(column.quantity)].units
        parsed = self.parse(column)
        values, bare = parsed.values, parsed.bare
        unit = spelling(column.unit or (self._guess(column, values, bare) if bare.any() else ""))
        converted = np.full(len(values), np.nan)
        for each, rows in [(unit, bare), *parsed.units.items()]:
            if known.get(each) == (1, 0):
                np.copyto(converted, values, where=rows)
            elif each in known:
                scale, offset = known[each]
                # Rounding makes 298.15 K the very same number as 25 °C.
                with np.errstate(over="ignore"):
                    converted[rows] = np.round(values[rows] * scale + offset, 12)
        return converted + 0.0  # no negative zero

    def parse(self, column: Column) -> Parsed:
        """The numbers as written, with NaN for anything else."""
        values, units = column.stored.copy(), {"fraction": column.percentages.copy()}
        texts, mark = without_blanks(column.text), self.options.decimal
        # The search for a column's own mark is slow, and needless if all of it reads as given.
        floats = _floats(texts, mark)
        if floats is None and (own := self.decimal_mark(column)) != mark:
            floats, mark = _floats(texts, own), own
        if floats is not None:
            values[texts.index if len(texts) < len(values) else slice(None)] = floats
            return Parsed(values, units)
        pointed = _pointed(texts, mark)
        fraction = r"(\.[0-9]+)?" if mark else ""
        plain = pointed[pointed.str.fullmatch(rf"-?[0-9]+{fraction}([eE][-+]?[0-9]+)?")]
        values[plain.index] = pa.array(plain).cast(pa.float64())
        units["s"] = np.zeros(len(values), bool)
        texts = texts[np.isnan(values[texts.index])]
        for shape in shapes(texts, DURATION):
            rows, hours = texts.index[shape.rows], 24 * shape.number("day") + shape.number("hour")
            values[rows], units["s"][rows] = 3600 * hours + shape.seconds(), True
        texts = texts[np.isnan(values[texts.index])]
        firsts = texts.drop_duplicates()
        numbers = [self._number(column, row, text, mark) for row, text in firsts.items()]
        others = pd.DataFrame(numbers, firsts, ["value", "unit"]).loc[texts]
        values[texts.index] = others.value
        for unit in set(others.unit) - {""}:
            rows = texts.index[others.unit == unit]
            units.setdefault(unit, np.zeros(len(values), bool))[rows] = True
        return Parsed(values, units)

    def decimal_mark(self, column: Column) -> str | None:
        """The mark for numbers such as 1,234, which could be either; None if nothing settles it."""
        # The option serves all the files of a study, so it yields to what a column itself shows.
        if self.options.decimal and len(column.decimal_marks) != 1:
            return self.options.decimal
        if marks := column.decimal_marks or self._decimal_marks:
            return next(iter(marks)) if len(marks) == 1 else None
        if not any("," in text for text in column.marked) and self.grid.delimiter == ",":
            return "."
        if column.text.str.fullmatch("[0-9]{3}").any():
            return None  # 950 beside 1.050
        if any("," in text for text in column.marked):
            return "," if self.grid.delimiter == ";" else None
        return "."

    @cached_property
    def _decimal_marks(self) -> set[str]:
        numeric = [c for c in self.columns if c.quantity and self.vocabulary[c.quantity].units]
        # The cells of a wide sheet are not yet known to be numeric.
        return set().union(*(column.decimal_marks for column in numeric)) or set().union(
            *(column.decimal_marks for column in self.columns if column.quantity is None)
        )

    def _number(self, column: Column, row: int, text: str, mark: str | None) -> tuple[float, str]:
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
        return np.nan, ""

    def _guess(self, column: Column, values: np.ndarray, bare: np.ndarray) -> str:
        quantity = self.vocabulary[str(column.quantity)]
        ours, *others = quantity.shown.split()
        unit = quantity.guess(values[bare]) or (None if values[bare].any() else ours)
        if unit is None:
            unsettled, lines = np.where(bare, values, np.nan), self.block.lines
            low, high = int(np.nanargmin(unsettled)), int(np.nanargmax(unsettled))
            raise InputError(
                f"{self.name}: the unit of {quoted(column.header)} is not stated, and its values "
                f"({values[low]:g} in row {lines[low]} to {values[high]:g} in row "
                f"{lines[high]}) do not settle it. Use one unit throughout, and add it to "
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
                f"{self.where(column, row)} is {column.quoted(row)}, beyond the limits of "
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
            fields = fields.map({field: _with_point(field) for field in fields.unique()})
        if column.unit not in (None, "fraction") and column.percentages.any():
            fields = fields.map(lambda f: f"{100 * f:.12g}%" if isinstance(f, Percentage) else f)
        elif (column.text == "").all() and not column.is_blank:
            # A workbook stores whole numbers as it does any other.
            is_whole = (np.abs(column.stored) < 2**53).all() and not (column.stored % 1).any()
            is_stored_so = self.grid.sheet or fields.dtype.kind in "iu"
            return fields.astype(int) if is_whole and is_stored_so else pd.Series(column.stored)
        return fields if fields.dtype == "str" else replace(column, fields=fields).labels


def _pointed(texts: pd.Series, mark: str | None) -> pd.Series:
    return texts.str.replace(".", "?").str.replace(",", ".") if mark == "," else texts


def _floats(texts: pd.Series, mark: str | None) -> np.ndarray | None:
    """The numbers, if every text is a plain one with this decimal mark."""
    try:
        return pa.array(_pointed(texts, mark)).cast(pa.float64()).to_numpy() if mark else None
    except pa.ArrowInvalid:
        return None


def _with_point(field: Field) -> Field:
    number = written(field) if isinstance(field, str) else None
    if number is None or number.value(",") is None:
        return field
    return str(field).replace(".", "").replace(",", ".")
