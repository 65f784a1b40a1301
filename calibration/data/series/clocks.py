"""Mending a long log's clock. Its rows have a `time` in seconds, a `value` and their `line`."""

import numpy as np
import pandas as pd

from calibration.tables.dates import DAY_S
from calibration.tables.table import Table
from cell_params.constants import HOUR
from cell_params.errors import InputError

CLOCKS_CHANGE_IN = (3, 4, 9, 10, 11)  # months, in one hemisphere or the other
CLASHING, STRAYS = 0.1, 0.02  # of the rows


def new_year(unix_s: float) -> float:
    """The start of the year that holds a moment."""
    year = np.datetime64(int(unix_s), "s").astype("datetime64[Y]")
    return float(year.astype("datetime64[s]").astype(float))


def check_times(rows: pd.DataFrame, table: Table) -> None:
    if not rows.time.max() > rows.time.min():
        raise InputError(f"{table.name} needs values at two or more different times.")


def in_order(rows: pd.DataFrame, dated: bool, is_soc: bool, table: Table) -> pd.DataFrame:
    """With one row for each time, and without the jumps of daylight saving."""
    rows = _without_strays(rows, table)
    falls = rows.time.diff() < 0
    if falls.mean() > 0.75:
        table.notes.append(f"{table.name}: the newest row comes first, so they were reversed.")
        rows = rows[::-1].reset_index(drop=True)
    if dated:
        rows = _in_standard_time(rows, table)
    if (falls := rows.time.diff() < 0).any():
        where = _origin(table, rows.line[falls].iloc[0])
        table.notes.append(f"{where}: time goes back, so the rows were sorted.")
        rows = rows.sort_values("time", kind="stable", ignore_index=True)
    if not (repeated := rows.time.diff() == 0).any():
        return rows
    where = _origin(table, rows.line[repeated].iloc[0])
    # A load may have two rows at each of its steps, but they would be next to each other.
    change = abs(rows.value.diff())
    clash = change > 0.02 if is_soc else (change > 0) & (abs(rows.line.diff()) > 1)
    if (repeated & clash).mean() > CLASHING:
        raise InputError(
            f"{where}: its time comes again with another value, as do many more. Give one "
            "battery's log, with the time since its start or with dates and times."
        )
    table.notes.append(
        f"{where}: its time is repeated. {repeated.sum():,} such row(s) were merged."
    )
    ways = {"value": "mean" if is_soc else "last"}
    return rows.groupby("time").agg(dict.fromkeys(rows.columns[1:], "last") | ways).reset_index()


def _in_standard_time(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Local time jumps by an hour, between even steps, on a night in spring and in autumn."""
    steps = rows.time.diff()
    step, moments = steps.median(), pd.to_datetime(rows.time, unit="s", errors="coerce").dt
    off = (steps - step).where(abs(abs(steps - step) - HOUR) <= min(step / 2, 60), 0)
    even = abs(steps - step) <= step / 2
    jumps = (off != 0) & even.shift(1, fill_value=False) & even.shift(-1, fill_value=False)
    jumps &= (moments.hour <= 4) & moments.month.isin(CLOCKS_CHANGE_IN) & (moments.day_of_week == 6)
    for line, seconds in zip(rows.line[jumps], off[jumps], strict=True):
        table.notes.append(
            f"{_origin(table, line)}: the clock goes {'forward' if seconds > 0 else 'back'} an "
            "hour, which is taken for daylight saving and undone."
        )
    return rows.assign(time=rows.time - HOUR * (np.sign(off) * jumps).cumsum())


def _without_strays(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """A logger that has just started may stamp a few rows with 1970, or with its factory's date."""
    low, high = rows.time.quantile([STRAYS, 1 - STRAYS], interpolation="nearest")
    reach = max(2 * (high - low), 365 * DAY_S)
    if not (stray := ~rows.time.between(low - reach, high + reach)).any():
        return rows
    table.notes.append(
        f"{_origin(table, rows.line[stray].iloc[0])}: its time is years from the others. "
        f"{stray.sum():,} such row(s) were dropped."
    )
    return rows[~stray].reset_index(drop=True)


def _origin(table: Table, line: int) -> str:
    return f"{table.name} {table.grid.row_word} {line}"
