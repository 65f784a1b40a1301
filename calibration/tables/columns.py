"""One column of a table, and what can be seen in it before its meaning is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.tables.fields import MISSING, Percentage, content_of, label, quoted, written

SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Column:
    """`fields` is all text, all numbers (with NaN for blank), or `Field`s of both kinds.

    `unit` is the one that the header states. `told` is whether the user mapped the column.
    """

    header: str
    position: int
    fields: pd.Series
    quantity: str | None = None
    unit: str | None = None
    told: bool = False

    @cached_property
    def _is_text(self) -> np.ndarray:
        if self.fields.dtype == object:
            return np.array([isinstance(field, str) for field in self.fields], bool)
        return np.full(len(self.fields), self.fields.dtype == "str")

    @cached_property
    def text(self) -> pd.Series:
        """The fields that are text, and "" for the others."""
        if self.fields.dtype == "str":
            return self.fields
        if not self._is_text.any():
            return pd.Series("", index=self.fields.index, dtype="str")
        return self.fields.where(self._is_text, "").astype("str")

    @cached_property
    def stored(self) -> np.ndarray:
        """The fields that the file stores as numbers, and NaN for the others."""
        if self._is_text.all():
            return np.full(len(self.fields), np.nan)
        return self.fields.mask(self._is_text).to_numpy(float)

    @cached_property
    def percentages(self) -> np.ndarray:
        if self.fields.dtype == object:
            return np.array([isinstance(field, Percentage) for field in self.fields], bool)
        return np.zeros(len(self.fields), bool)

    @cached_property
    def missing(self) -> np.ndarray:
        return self.text.str.lower().isin(MISSING).to_numpy() & np.isnan(self.stored)

    @cached_property
    def labels(self) -> pd.Series:
        codes, distinct = pd.factorize(self.fields)
        return pd.Series(pd.array([*map(label, distinct.tolist()), ""], dtype="str")[codes])

    @cached_property
    def is_blank(self) -> bool:
        if self.quantity in ("cell", "condition"):  # "NA" is as good a label as any
            return bool((self.labels == "").all())
        return bool(self.missing.all())

    @cached_property
    def marked(self) -> set[str]:
        """Texts with a point or a comma, from all along the column."""
        content = bytes(content_of(self.text))
        marks = [mark for mark in ".," if mark.encode() in content]
        found = (np.flatnonzero(self.text.str.contains(mark, regex=False)) for mark in marks)
        return {
            text for at in found for text in self.text.take(at[:: len(at) // SAMPLE + 1]).tolist()
        }

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The marks that some number here can only be read with."""
        marks = set()
        for number in filter(None, map(written, self.marked)):
            possible = [mark for mark in ".," if number.value(mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
        return marks

    def quoted(self, row: int) -> str:
        return quoted(self.fields.iloc[row : row + 1].tolist()[0])
