"""Reading a log of use: state of charge, power or current against time."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from calibration.data import sense
from calibration.data.series import clocks, spikes, states
from calibration.data.series.gaps import without_gaps
from calibration.data.series.gathering import Gathered, gather
from calibration.data.series.staircase import smoothed
from calibration.tables.columns import Column
from calibration.tables.fields import quoted
from calibration.tables.options import AUTOMATIC, ReadOptions
from calibration.tables.quantities import STATES, UNBOUNDED
from calibration.tables.table import Table
from cell_params.constants import HOUR
from cell_params.errors import InputError
from p2d_ageing.duty.steps import TEMPERATURE_RANGE_C, check_positive
from p2d_ageing.lifetime.scenarios.usage import Usage

Search: TypeAlias = Callable[[np.ndarray, np.ndarray], np.ndarray]

LOSSES = (0.01, 0.4)  # of the charge put in: what a round trip may plausibly cost


@dataclass(frozen=True, eq=False)
class UsageLog:
    """A use, and the rows that it was made from, with any gaps still open.

    `rows` has the `time` in seconds from New Year, the `value` of `signal`, any `celsius`, and
    whether each is `false_value` or `false_celsius`. `gaps` has the start and end of each.
    """

    usage: Usage
    signal: str
    rows: pd.DataFrame
    gaps: np.ndarray


def read_usage(
    path: str | Path,
    options: ReadOptions = AUTOMATIC,
    notes: list[str] | None = None,
    *,
    pack_kwh: float | None = None,
    pack_ah: float | None = None,
) -> Usage:
    """A table of time, one of `soc`, power, current and C-rate, and optionally temperature.

    A state of charge in kWh or Ah needs the pack's size. How the file was understood, and what
    was mended, is added to `notes`.
    """
    return read_log(Path(path), options, [] if notes is None else notes, pack_kwh, pack_ah).usage


def read_log(
    path: Path,
    options: ReadOptions,
    notes: list[str],
    pack_kwh: float | None = None,
    pack_ah: float | None = None,
) -> UsageLog:
    """As `read_usage`, with all that a plot of the reading needs."""
    check_positive(pack_kwh=pack_kwh, pack_ah=pack_ah)
    log = gather(path, options, notes)
    table, is_soc = log.table, log.value.quantity in STATES
    signal = "soc" if is_soc else str(log.value.quantity)
    rows = _with_values(log, is_soc)
    if is_soc:
        sizes = {"stored_kwh": pack_kwh, "stored_ah": pack_ah}
        rows["value"] = states.fractions(rows, table, log.value, sizes)
    elif signal == "power_w" and "mW" in log.value.header:
        rows["value"] *= 1e-9  # units are read without their case, and a pack's mw are MW
    rows = clocks.in_order(rows, log.dated, is_soc, table)
    if log.dated:
        rows["time"] -= clocks.new_year(rows.time.iloc[0])
    rows = _marked(rows, log, is_soc)
    true = rows[~rows.false_value].reset_index(drop=True)
    dropped = [*_of_dropped_rows(log, rows)]
    if len(true) < 2:
        sense.judge(dropped, options, notes)
        clocks.check_times(true, table)
    closed = without_gaps(true, is_soc, log.on_change, table)
    time, values = closed.rows.time.to_numpy(), closed.rows.value.to_numpy()
    celsius = _temperatures(closed.rows, table)
    values = smoothed(time, values) if is_soc else values
    capacities = {"c_rate": 1.0, "current_a": pack_ah, "power_w": pack_kwh and 1000 * pack_kwh}
    findings = [*dropped, *closed.findings, *_of_use(log, time, values, capacities)]
    if log.celsius and celsius is not None:
        findings += sense.of_cell_temperature(table.name, log.celsius.header, celsius)
    sense.judge(findings, options, notes)
    sign = 1 if is_soc else _discharge_sign(table, time, values)
    notes[:] = dict.fromkeys(notes)
    logged: dict[str, Any] = {signal: sign * values, "pack_kwh": pack_kwh, "pack_ah": pack_ah}
    usage = Usage(time, **logged, temperature_c=celsius, name=path.name)
    return UsageLog(usage, signal, rows.assign(value=sign * rows.value), closed.gaps)


def _with_values(log: Gathered, is_soc: bool) -> pd.DataFrame:
    rows, table = log.rows, log.table
    if (blank := (rows.time + rows.value).isna()).any():
        table.notes.append(
            f"{table.name}: dropped {blank.sum():,} row(s) without a time or a value, from "
            f"{table.grid.row_word} {rows.line[blank].iloc[0]} on."
        )
    clocks.check_times(rows[~blank], table)
    if log.on_change and not is_soc:  # or the last load would hold while the sensor is away
        return rows.fillna({"value": 0.0}).dropna(subset="time", ignore_index=True)
    return rows[~blank].reset_index(drop=True)


def _marked(rows: pd.DataFrame, log: Gathered, is_soc: bool) -> pd.DataFrame:
    """With the columns that say which values are dropouts, spikes or error codes."""
    table = log.table

    def false(name: str, column: Column, bounds: tuple[float, float], search: Search) -> np.ndarray:
        possible = rows[name].between(*bounds).to_numpy()
        found = ~possible & rows[name].notna().to_numpy()
        if possible.sum() > 2 and not table.options.keep_outliers:
            found[possible] = search(
                rows.time.to_numpy()[possible], rows[name].to_numpy()[possible]
            )
        if found.any():
            table.notes.append(
                f"{table.name}: {found.sum():,} value(s) of {quoted(column.header)} are taken for "
                f"dropouts or spikes and left out, from {table.grid.row_word} "
                f"{rows.line[found].min()} on; --keep-outliers keeps any that are possible."
            )
        return found

    if is_soc:
        rows = rows.assign(false_value=false("value", log.value, (0, 1), spikes.false_states))
    else:
        rows = rows.assign(false_value=false("value", log.value, UNBOUNDED, spikes.false_loads))
    if log.celsius is None:
        return rows
    _check_temperatures(rows, table, log.celsius.header)
    found = false("celsius", log.celsius, TEMPERATURE_RANGE_C, spikes.false_temperatures)
    return rows.assign(false_celsius=found)


def _check_temperatures(rows: pd.DataFrame, table: Table, header: str) -> None:
    """Error codes are few and alike. Many impossible values mean that the unit is wrong."""
    wrong = rows[rows.celsius.notna() & ~rows.celsius.between(*TEMPERATURE_RANGE_C)]
    if wrong.celsius.nunique() > states.MOST_CODES or len(wrong) > len(rows) / 2:
        raise InputError(
            f"{table.name} {table.grid.row_word} {wrong.line.iloc[0]}: {quoted(header)} gives "
            f"{wrong.celsius.iloc[0]:.4g} °C. Give its unit, as in --column "
            f"'{header}=temperature:F', or --column '{header}=ignore'."
        )


def _temperatures(rows: pd.DataFrame, table: Table) -> np.ndarray | None:
    if "celsius" not in rows or not (known := rows.celsius.notna() & ~rows.false_celsius).any():
        return None
    if blank := rows.celsius.isna().sum():
        table.notes.append(f"{table.name}: {blank:,} blank temperatures were interpolated.")
    return np.interp(rows.time, rows.time[known], rows.celsius[known])


def _of_dropped_rows(log: Gathered, rows: pd.DataFrame) -> Iterator[sense.Finding]:
    steps = rows.time.diff().shift(-1)
    share = steps[rows.false_value].sum() / steps.sum()
    text = (
        f"{log.table.name} loses {share:.0%} of its time to dropouts and spikes. If they are real, "
        f"give --keep-outliers; if {quoted(log.value.header)} is the wrong column, name the right "
        "one with --column."
    )
    return sense.beyond(sense.DROPPED_SHARE, share, text)


def _of_use(
    log: Gathered, time: np.ndarray, values: np.ndarray, capacities: Mapping[str, float | None]
) -> Iterator[sense.Finding]:
    """A load without a size is judged later, against the cell that carries it."""
    name, header, quantity = log.table.name, log.value.header, str(log.value.quantity)
    flag = {"power_w": "--pack-kwh", "current_a": "--pack-ah"}.get(quantity)
    flag = states.SIZES[quantity][0] if quantity in states.SIZES else flag
    advice = f"{f'{flag} and ' if flag else ''}the unit (--column '{header}={quantity}:UNIT')"
    if quantity in STATES:
        level, span = values, values.max()
    elif capacity := capacities[quantity]:
        level = np.append(0, np.cumsum(values[:-1] * np.diff(time))) / (HOUR * capacity)
        span = np.ptp(level)
    else:
        return
    yield from sense.of_cycling(name, time, level, advice)
    yield from sense.of_range(name, span, advice)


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
