"""A year of temperatures."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data import sense
from calibration.data.series import epw
from calibration.data.series.stamps import stamps_s
from calibration.tables.columns import Column
from calibration.tables.dates import MONTHS, month_number
from calibration.tables.fields import quoted
from calibration.tables.formats import read_grids
from calibration.tables.layout import only_table
from calibration.tables.options import AUTOMATIC, ReadOptions
from calibration.tables.quantities import CLIMATES
from calibration.tables.table import Table
from cell_params.constants import HOUR
from cell_params.errors import InputError

HOURS = 8760
LONGEST_GAP_DAYS = 14
DAYS_IN_MONTH = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAYS_BEFORE_MONTH = np.cumsum(DAYS_IN_MONTH) - DAYS_IN_MONTH


def read_climate(
    path: str | Path, options: ReadOptions = AUTOMATIC, notes: list[str] | None = None
) -> tuple[float, ...]:
    """Temperatures in °C from 1 January: 12 monthly means, or 8,760 hourly values.

    Several years are averaged, and 29 February is left out. How the file was understood is added
    to `notes`.
    """
    path, notes = Path(path), [] if notes is None else notes
    grids = [epw.with_header(grid) for grid in read_grids(path, options, notes)]
    table = only_table(path, grids, CLIMATES, options, notes)
    column = table.find("temperature_c")
    if column is None:
        raise table.lacks("temperature", "temperature:C")
    values = table.numbers(column)
    if table.grid.form == epw.FORM:
        values[values == epw.MISSING_C] = np.nan
    year = _year(table, column, values)
    if (blank := np.isnan(values)).any():
        notes.append(
            f"{table.name}: {blank.sum():,} row(s) have no temperature, from "
            f"{table.grid.row_word} {table.block.lines[blank.argmax()]} on."
        )
    findings = sense.of_climate(table.name, column.header, np.array(year), bool(column.unit))
    sense.judge(findings, options, notes)
    return year


def _year(table: Table, column: Column, values: np.ndarray) -> tuple[float, ...]:
    date, month, day, hour = map(table.find, ("date", "month", "day", "hour"))
    clocks = [c for c in ((date, hour) if date else (month, day, hour)) if c]
    elapsed = None if clocks else table.find("time_s")
    # An EPW file's other columns have no names to list.
    unnamed = table.columns if table.grid.form == epw.FORM else ()
    table.describe([*clocks, *filter(None, [elapsed]), column], quietly=unnamed)
    if elapsed:
        return _by_elapsed_time(table, table.numbers(elapsed) / HOUR, values)
    hours = _hours(table, hour) if hour else np.zeros(len(values))
    if date:
        moments = pd.DatetimeIndex(_moments(table, date))
        months, days = moments.month.to_numpy(float), moments.day.to_numpy(float)
        if moments.dropna().to_period("M").is_unique:
            return _monthly(table, months, values)
        hours = hours if hour else moments.hour.to_numpy(float)
        return _hourly(table, 24 * _day_of_year(months, days) + hours, values)
    if month and day:
        days = _day_of_year(_months(table, month), table.numbers(day))
        return _hourly(table, 24 * days + hours, values)
    if month:
        return _monthly(table, _months(table, month), values)
    if day:
        days = table.numbers(day)
        return _hourly(table, 24 * (days - (np.nanmin(days) >= 1)) + hours, values)
    if hour and np.nanmax(hours) > 24:
        return _hourly(table, hours, values)
    return _by_position(table, values)


def _by_elapsed_time(table: Table, hours: np.ndarray, values: np.ndarray) -> tuple[float, ...]:
    table.notes.append(f"{table.name}: its times are taken to count from the start of January.")
    if len(values) == 12 and np.nanmin(np.diff(hours), initial=np.inf) >= 28 * 24:
        return _monthly(table, np.arange(1.0, 13), values)
    return _hourly(table, np.floor(hours + 1e-6) - (np.nanmin(hours) == 1), values)


def _moments(table: Table, column: Column) -> np.ndarray:
    seconds = np.round(stamps_s(table, column))
    moments = np.nan_to_num(seconds).astype("int64").astype("datetime64[s]")
    return np.where(np.isnan(seconds), np.datetime64("NaT", "s"), moments)


def _hours(table: Table, column: Column) -> np.ndarray:
    """Hours from 0, whether the file counts them from 0 or from 1."""
    hours = np.floor(table.numbers(column))
    return hours - (np.nanmin(hours) == 1)


def _months(table: Table, column: Column) -> np.ndarray:
    months = {}
    for row, text in column.labels.drop_duplicates().items():
        number = re.fullmatch(r"0*([1-9]|1[0-2])(\.0)?", text)
        months[text] = int(number[1]) if number else month_number(text)
        if months[text] is None:
            raise InputError(
                f"{table.where(column, row)} is {quoted(text)}; give 1 to 12 or a month's name."
            )
    return column.labels.map(months).to_numpy(float)


def _day_of_year(months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """From 0, and NaN for a day that a common year lacks."""
    index = np.nan_to_num(months, nan=1).astype(int) - 1
    return np.where(days <= DAYS_IN_MONTH[index], DAYS_BEFORE_MONTH[index] + days - 1, np.nan)


def _by_position(table: Table, values: np.ndarray) -> tuple[float, ...]:
    count = len(values)
    if count not in (12, 365, 366, HOURS, HOURS + 24):
        raise InputError(
            f"{table.name} has {count} temperatures and no dates. Give 12 monthly, 365 daily or "
            "8,760 hourly values from January on, or add a column of dates."
        )
    table.notes.append(f"{table.name}: without dates, the rows are taken to start in January.")
    if count == 12:
        return _monthly(table, np.arange(1.0, 13), values)
    by_day = values.reshape(-1, 1 if count <= 366 else 24)
    common = np.delete(by_day, 59, axis=0) if len(by_day) == 366 else by_day
    return _hourly(table, np.arange(0.0, HOURS, HOURS // common.size), common.ravel())


def _monthly(table: Table, months: np.ndarray, values: np.ndarray) -> tuple[float, ...]:
    means = pd.Series(values).groupby(months).mean().reindex(np.arange(1.0, 13))
    if means.isna().any():
        missing = ", ".join(
            MONTHS[int(month) - 1][:3].title() for month in means.index[means.isna()]
        )
        raise InputError(f"{table.name} has no temperature for {missing}. Give all 12 months.")
    return tuple(means.tolist())


def _hourly(table: Table, hours: np.ndarray, values: np.ndarray) -> tuple[float, ...]:
    means = pd.Series(values).groupby(hours % HOURS).mean().dropna()
    known = means.index.to_numpy()
    gap_days = np.diff(known, append=known[0] + HOURS).max() / 24 if len(known) else 365
    if gap_days > LONGEST_GAP_DAYS:
        raise InputError(
            f"{table.name} leaves {gap_days:.0f} days in a row without a temperature. Cover the "
            f"year with gaps of at most {LONGEST_GAP_DAYS} days, or give 12 monthly means."
        )
    if len(known) < HOURS:
        table.notes.append(
            f"{table.name}: {HOURS - len(known):,} of the year's hours were interpolated."
        )
    return tuple(np.interp(np.arange(HOURS), known, means.to_numpy(), period=HOURS).tolist())
