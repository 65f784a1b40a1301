"""Reading a long column of dates or durations at the speed of arrays.

Texts that differ only in their digits have one shape, such as "00/00/0000 00:00 PM". A pattern is
matched once against each shape, and the digits of all its rows are then at known places.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calibration.tables.fields import content_of, one_array

ZERO = np.uint8(ord("0"))


@dataclass(frozen=True, eq=False)
class Shape:
    """The rows of one shape, and how the pattern matched it.

    `_digits[place]` holds each row's digit at that place in the text.
    """

    rows: np.ndarray
    match: re.Match[str]
    _digits: np.ndarray

    def text(self, group: str) -> str:
        return self.match[group] or ""

    def _digits_of(self, group: str) -> np.ndarray:
        first = len(self.match.string[: self.match.start(group)].encode())
        return self._digits[first : first + len(self.text(group).encode())]

    def number(self, group: str) -> np.ndarray:
        """The whole number in a group of digits, or 0 where the group is absent."""
        total = np.zeros(len(self.rows))
        for digit in self._digits_of(group):
            total *= 10
            total += digit
        return total

    def runs(self, group: str) -> tuple["Shape", np.ndarray]:
        """The first row and the length of each run of rows that agree in a group."""
        digits = self._digits_of(group)
        firsts = np.flatnonzero(np.r_[True, (digits[:, 1:] != digits[:, :-1]).any(axis=0)])
        leading = replace(self, rows=self.rows[firsts], _digits=self._digits[:, firsts])
        return leading, np.diff(firsts, append=len(self.rows))

    def seconds(self) -> np.ndarray:
        """The sum of the groups `minute`, `second` and `fraction`."""
        fraction = self.number("fraction") / 10.0 ** len(self.text("fraction"))
        return 60 * self.number("minute") + self.number("second") + fraction


def shapes(texts: pd.Series, pattern: re.Pattern[str]) -> Iterator[Shape]:
    """The shapes among `texts` that match a pattern, which must treat all digits alike."""
    array = one_array(texts)
    if not len(array):
        return
    data = content_of(array)
    digits = data - ZERO
    content = pa.py_buffer(data - digits * (digits < 10))
    zeroed = pa.LargeStringArray.from_buffers(
        len(array), array.buffers()[1], content, offset=array.offset
    )
    for rows in _equal_rows(zeroed):
        shape = zeroed[rows[0]].as_py()
        if match := pattern.fullmatch(shape):
            size = len(shape.encode())
            alike = content_of(array.take(rows))[: len(rows) * size].reshape(len(rows), size)
            yield Shape(rows, match, np.subtract(alike.T, ZERO, order="C"))


def _equal_rows(texts: pa.LargeStringArray) -> list[np.ndarray]:
    """The rows of each distinct text. A machine's column mostly has one, which is quick to see."""
    if pc.equal(texts, texts[0]).false_count == 0:
        return [np.arange(len(texts))]
    codes = texts.dictionary_encode().indices.to_numpy()
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
