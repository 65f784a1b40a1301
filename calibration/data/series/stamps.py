"""The times of a log or a climate, from however many columns and with or without a year."""

import numpy as np

from calibration.tables.columns import Column
from calibration.tables.dates import DAY_S, YEARLESS, in_year
from calibration.tables.table import Table

COMMON_YEAR, LEAP_YEAR = 2001, 2004
LEAP_DAY = r"(?i)^(feb[a-z.]* 29|29[-. ]+feb|0?2[-/.]29|29[-/.]0?2)"


def lacks_year(column: Column) -> bool:
    first = column.text[~column.missing].head(9)
    return bool(len(first) and first.str.match(YEARLESS).all())


def stamps_s(table: Table, column: Column) -> np.ndarray:
    """Seconds since 1970. Stamps without a year all get the same one."""
    if lacks_year(column):
        column = in_year(
            column, LEAP_YEAR if column.text.str.match(LEAP_DAY).any() else COMMON_YEAR
        )
        table.notes.append(f"{table.name}: its dates have no year, and are taken to run on.")
    return np.round(table.dates(column) * DAY_S, 3)


def across_new_year(time_s: np.ndarray) -> np.ndarray:
    """Stamps without a year, of which January's follow December's."""
    is_leap = np.datetime64(int(time_s.max()), "s") >= np.datetime64(str(LEAP_YEAR))
    return np.unwrap(time_s, period=(365 + int(is_leap)) * DAY_S)


def is_hour_of_day(dates_s: np.ndarray, elapsed_s: np.ndarray) -> bool:
    """Whether a column of times starts again on each date, and so belongs with it."""
    known = np.isfinite(dates_s + elapsed_s)
    dates_s, elapsed_s = dates_s[known], elapsed_s[known]
    if not known.any() or (dates_s % DAY_S).any() or not 0 < elapsed_s.max() <= DAY_S:
        return False
    return bool(not np.ptp(dates_s) or (np.diff(elapsed_s) * np.diff(dates_s) < 0).any())
