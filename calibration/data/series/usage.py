"""Reading a log of use: state of charge, power or current against time."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calibration.data.series import clocks
from calibration.data.series.staircase import smoothed
from calibration.tables.columns import Column
from calibration.tables.dates import DAY_S
from calibration.tables.formats import read_grids
from calibration.tables.layout import find_table, table_grids
from calibration.tables.limits import MAX_ROWS, Limits
from calibration.tables.options import AUTOMATIC, ReadOptions
from calibration.tables.quantities import USAGE
from calibration.tables.table import Table
from cell_params.errors import InputError
from p2d_ageing.lifetime.usage import SIGNALS, Usage

LIMITS = Limits(8 * 10**9, 2**24, rows=200_000_000)
LOSSES = (0.01, 0.4)  # of the charge put in: what a round trip may plausibly cost


def read_usage(
    path: str | Path, options: ReadOptions = AUTOMATIC, notes: list[str] | None = None
) -> Usage:
    """A table of time, one of `soc`, power, current and C-rate, and optionally temperature.

    How the file was understood, and what was mended, is added to `notes`.
    """
    path, notes = Path(path), [] if notes is None else notes
    grids = table_grids(path, read_grids(path, options, notes, LIMITS), USAGE, options, notes)
    if grids[1:]:
        raise InputError(f"{path.name} has several tables. Choose one with --sheet NAME.")
    table = find_table(grids[0], USAGE, options, notes)
    columns = _columns(table)
    signal, dated = str(columns["value"].quantity), columns["time"].quantity == "date"
    rows = clocks.in_order(_gathered(table, columns), dated, signal == "soc", table)
    if dated:
        rows["time"] -= clocks.new_year(rows.time.iloc[0])
    rows = clocks.without_gaps(rows, signal == "soc", table)
    time, values = rows.time.to_numpy(), rows.value.to_numpy()
    if signal == "soc":
        values = smoothed(time, values.clip(0, 1))
    else:
        values = values * _discharge_sign(table, time, values)
        if signal == "power_w" and "mW" in columns["value"].header:
            values = values * 1e-9  # units are read without their case, and a pack's mw are MW
    celsius = None
    if "celsius" in rows and (known := rows.celsius.notna()).any():
        celsius = np.interp(time, rows.time[known], rows.celsius[known])
        if not known.all():
            notes.append(f"{table.name}: {(~known).sum():,} blank temperatures were interpolated.")
    notes[:] = dict.fromkeys(notes)
    logged: dict[str, Any] = {signal: values}
    return Usage(time, **logged, temperature_c=celsius, name=path.name)


def _columns(table: Table) -> dict[str, Column]:
    """The time, the value and any temperature."""
    signals = [column for name in SIGNALS if (column := table.find(name))]
    if not signals:
        raise table.lacks("state of charge, power or current", "soc:%")
    times = [column for name in ("date", "time_s") if (column := table.find(name))]
    if not times:
        raise table.lacks("time", "time:h")
    columns = {
        "time": max(times, key=lambda each: (each.told, _varies(table, each))),
        "value": max(signals, key=lambda each: each.told),
    }
    if celsius := table.find("temperature_c"):
        columns["celsius"] = celsius
    table.describe(list(columns.values()))
    return columns


def _varies(table: Table, column: Column) -> bool:
    """Dates without a time of day do not."""
    timed = column.quantity == "date" and table.time_of_day is not None
    return timed or column.fields.head(1000).nunique() > len(column.fields.head(1000)) / 2


def _gathered(table: Table, columns: dict[str, Column]) -> pd.DataFrame:
    """The rows that have a time and a value, thinned whenever there are too many."""

    def numbers(part: Table) -> pd.DataFrame:
        own = {role: part.columns[table.columns.index(each)] for role, each in columns.items()}
        found = {
            role: np.round(part.dates(each) * DAY_S, 3)
            if each.quantity == "date"
            else part.numbers(each)
            for role, each in own.items()
        }
        return pd.DataFrame(found | {"line": part.block.lines})

    rows, step = numbers(table), 0.0
    sampled = columns["value"].quantity == "soc"
    for block in table.grid.later:
        rows = pd.concat([rows, _thinned(numbers(table.over(block)), step, sampled)])
        while len(rows) > MAX_ROWS:
            step = 2 * step or max(np.ceil(2 * abs(rows.time.diff()).median()), 1)
            rows = _thinned(rows, step, sampled)
    if step:
        rows = _thinned(rows, step, sampled)  # where blocks meet
        table.notes.append(f"{table.name}: so long a log is thinned to a row every {step:g} s.")
    if (blank := (rows.time + rows.value).isna()).any():
        table.notes.append(
            f"{table.name}: dropped {blank.sum():,} row(s) without a time or a value, from "
            f"{table.grid.row_word} {rows.line[blank].iloc[0]} on."
        )
    return rows[~blank].reset_index(drop=True)


def _thinned(rows: pd.DataFrame, step: float, sampled: bool) -> pd.DataFrame:
    if not step:
        return rows
    ways = dict.fromkeys(rows, "first") | ({} if sampled else {"value": "mean"})
    return rows.groupby(rows.time.to_numpy() // step, sort=False).agg(ways)


def _discharge_sign(table: Table, time: np.ndarray, values: np.ndarray) -> int:
    """Unless it is stated, only losses can tell: over many cycles, more goes in than comes out."""
    sign = table.options.discharge_sign
    if sign is None and values.any():
        flow = np.cumsum(values[:-1] * np.diff(time))
        larger = (abs(values[:-1]) @ np.diff(time) + abs(flow[-1])) / 2
        held = np.ptp(flow - flow[-1] * (time[1:] - time[0]) / np.ptp(time))
        if not max(2 * held, LOSSES[0] * larger) < abs(flow[-1]) < LOSSES[1] * larger:
            raise InputError(
                f"{table.name} does not show which sign is discharge. Give --discharge-sign "
                "positive or --discharge-sign negative."
            )
        sign = "negative" if flow[-1] > 0 else "positive"
        table.notes.append(
            f"{table.name}: discharge is taken as {sign}, since less comes out than goes in; "
            "--discharge-sign overrides this."
        )
    return -1 if sign == "negative" else 1
