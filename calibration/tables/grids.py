"""Rows of fields, in blocks whose columns are arrays. Every kind of file is brought to this."""

import contextlib
import datetime as dt
import numbers
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.tables.fields import Field, Percentage, tidy, tidy_all
from calibration.tables.limits import MAX_COLUMNS, MAX_TITLE_ROWS, Limits, check_limit

Part = TypeVar("Part")


class Block(Protocol):
    """Rows that are not blank."""

    @property
    def lines(self) -> np.ndarray:
        """The number that the user's editor gives each row."""

    @property
    def widths(self) -> np.ndarray:
        """The number of fields in each row."""

    def column(self, position: int) -> pd.Series:
        """The fields of a `Column`, blank in the rows that are too short."""

    def rows(self) -> list[list[Field]]: ...

    def take(self, rows: np.ndarray) -> "Block": ...


@dataclass(frozen=True, eq=False)
class Grid:
    """A file or sheet. Its first block is all of it, unless `Limits` say that it comes in several.

    Formats that store their header apart from their rows give it as `header`.
    """

    name: str
    form: str
    block: Block
    later: Iterable[Block] = ()
    header: tuple[Field, ...] = ()
    delimiter: str = ""
    sheet: str = ""
    row_word: str = "row"

    @cached_property
    def head(self) -> list[list[Field]]:
        """Enough rows to find the header in."""
        rows = self.block.take(np.arange(min(len(self.block.lines), MAX_TITLE_ROWS + 5))).rows()
        return [list(self.header), *rows] if self.header else rows

    def line(self, row: int) -> int:
        """The number of a row of `head`."""
        return int(np.r_[[0] * bool(self.header), self.block.lines[: row + 1]][row])

    def below(self, rows: int) -> Block:
        """The first block, without so many rows of `head`."""
        return self.block.take(np.arange(rows - bool(self.header), len(self.block.lines)))


@dataclass(frozen=True, eq=False)
class FrameBlock:
    """Rows from a format that knows numbers from text. The frame's index holds their lines."""

    frame: pd.DataFrame

    @classmethod
    def of(cls, frame: pd.DataFrame, first_line: int) -> "FrameBlock":
        lines = range(first_line, first_line + len(frame))
        block, blank = cls(frame.set_axis(lines)), np.arange(len(frame))
        for position in range(frame.shape[1]):
            if blank.size:
                fields = block.take(blank).column(position)
                blank = blank[fields.isna() | (fields == "")]
        return block.take(np.delete(np.arange(len(frame)), blank))

    @property
    def lines(self) -> np.ndarray:
        return self.frame.index.to_numpy()

    @property
    def widths(self) -> np.ndarray:
        return np.full(len(self.frame), self.frame.shape[1])

    def column(self, position: int) -> pd.Series:
        if position >= self.frame.shape[1]:
            return pd.Series([""] * len(self.frame), dtype="str")
        return _fields(self.frame.iloc[:, position].reset_index(drop=True))

    def rows(self) -> list[list[Field]]:
        columns = (self.column(position).tolist() for position in range(self.frame.shape[1]))
        return [list(map(_field, row)) for row in zip(*columns, strict=True)]

    def take(self, rows: np.ndarray) -> "FrameBlock":
        return FrameBlock(self.frame.iloc[rows])


def read_ahead(parts: Iterator[Part]) -> Iterator[Part]:
    """Another thread prepares the next part of a file while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, parts, None)
        while (part := coming.result()) is not None:
            coming = thread.submit(next, parts, None)
            yield part


def frame_grid(frame: pd.DataFrame, name: str, limits: Limits, form: str = "DataFrame") -> Grid:
    """The header is row 0, and the data count from 1."""
    check_limit(name, len(frame), limits.rows, "rows")
    check_limit(name, frame.shape[1], MAX_COLUMNS, "columns")
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [" ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in frame]
    return Grid(name, form, FrameBlock.of(frame, 1), header=tuple(map(tidy, header)))


def _fields(values: pd.Series) -> pd.Series:
    if values.dtype == "float32":  # widening would turn 0.1 into 0.10000000149
        return pa.array(values).cast(pa.string()).cast(pa.float64()).to_pandas()
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf":
        return values
    if values.dtype.kind == "M":
        moments = pa.array(values)
        with contextlib.suppress(pa.ArrowInvalid):  # some have fractions of a second
            moments = moments.cast(pa.timestamp("s", getattr(moments.type, "tz", None)))
        return tidy_all(moments.cast(pa.string()))
    if values.dtype == "str" or isinstance(values.dtype, pd.CategoricalDtype):
        return tidy_all(pa.array(values.astype("str")))
    fields = values.tolist()
    if set(map(type, fields)) == {float}:
        return values.astype(float)
    return pd.Series(list(map(_field, fields)), dtype=object)


def _field(value: Any) -> Field:
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, Percentage):
        return value
    if pd.isna(value) is True:
        return ""
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, float | numbers.Real | Decimal):
        return int(value) if isinstance(value, int) and abs(value) < 2**63 else float(value)
    if isinstance(value, dt.timedelta):
        return f"{round(value.total_seconds() * 1e6)}e-6 s"
    return tidy(str(value))
