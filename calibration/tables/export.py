"""Writing tables that are safe to open in a spreadsheet, and never over an input."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.tables.fields import FORMULA
from calibration.tables.headers import identify
from calibration.tables.quantities import CHECKUPS
from cell_params.errors import InputError

NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?%?")


def csv_text(frame: pd.DataFrame) -> str:
    """A table as CSV, without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe, which our readers
    take off again.
    """
    safe = frame.copy()
    for position, (header, column) in enumerate(frame.items()):
        if column.dtype == "float64":
            safe.isetitem(position, _spelled(column))
        elif not pd.api.types.is_numeric_dtype(column):
            name, _ = identify(str(header), CHECKUPS) or ("", None)
            guard = _as_text if name in ("cell", "condition", "profile") else _as_text_or_number
            safe.isetitem(position, _guarded(column, guard))
    headers = [_as_text(str(header)) for header in frame.columns]
    return safe.to_csv(index=False, header=headers, lineterminator="\n")


def _spelled(column: pd.Series) -> pd.Series:
    """Floats as pandas writes them. Arrow is far quicker, and agrees on fractions of usual size."""
    values = column.to_numpy()
    is_usual = (np.abs(values) >= 1e-4) & (np.abs(values) < 1e9) & (values != np.trunc(values))
    fields = values.astype(object)
    fields[is_usual] = pa.array(values[is_usual]).cast(pa.string()).to_numpy(zero_copy_only=False)
    return pd.Series(fields, column.index, object)


def _guarded(column: pd.Series, guard: Callable[[Any], Any]) -> pd.Series:
    """A long column of text repeats a few labels, and each is looked at once."""
    if column.dtype == "str":
        return column.map({text: guard(text) for text in column.dropna().unique()})
    return column.astype(object).map(guard)


def _as_text(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A bare carriage return would not be quoted, and would start a new row.
    value = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{value}" if FORMULA.match(value) else value


def _as_text_or_number(value: Any) -> Any:
    return value if isinstance(value, str) and NUMBER.fullmatch(value) else _as_text(value)


def refuse_overwrite(outputs: Iterable[str | Path], inputs: Iterable[str | Path]) -> None:
    """Refuse to write to a file that is being read, under whatever name or link."""
    sources = {_identity(path): path for path in inputs}
    for output in outputs:
        identity = _identity(output)
        if identity is not None and identity in sources:
            raise InputError(
                f"Writing {output} would overwrite the input {sources[identity]}. "
                "Choose another name or folder for the output."
            )


def _identity(path: str | Path) -> tuple[int, int] | str | None:
    try:
        # Resolving also sees through "new/../data.csv", whose folder the writer would create.
        real = Path(path).resolve()
        status = real.stat()
    except (OSError, RuntimeError, ValueError):
        return None
    # Network drives on Windows give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(real)
