"""A logged state of charge as a fraction, from percent, kWh, Ah or a register's counts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.tables.columns import Column
from calibration.tables.fields import quoted
from calibration.tables.quantities import USAGE
from calibration.tables.table import Table
from cell_params.errors import InputError

SIZES = {"stored_kwh": ("--pack-kwh", "kWh"), "stored_ah": ("--pack-ah", "Ah")}
OVERSHOOT = 0.02  # that a counter of charge may show, beyond full or empty
# A battery in use gets this full at some time.
LOWEST_PEAK = 0.3
# What is further than this from any state of charge is an error code, such as 255 or -999.
NO_READING = 0.5
MOST_CODES = 5


def fractions(
    rows: pd.DataFrame, table: Table, column: Column, sizes: Mapping[str, float | None]
) -> pd.Series:
    """Error codes stay beyond 0 to 1. `sizes` has the pack's in each quantity of `SIZES`."""
    header, quantity = column.header, str(column.quantity)
    if quantity in SIZES:
        (flag, unit), full = SIZES[quantity], sizes[quantity]
        if full is None:
            raise InputError(
                f"{table.name}: {quoted(header)} is in {unit}. Give what a full battery holds as "
                f"{flag}."
            )
        advice = f"Check {flag}, which is {full:g}."
    else:
        full = 1.0 if column.unit else _full_scale(rows.value, table, column, sizes)
        advice = f"Correct it, or give its scale with {_choices(header)}."
    soc = rows.value / full
    scale = USAGE[quantity].units[column.unit][0] if column.unit else 1
    code = (abs(soc - 0.5) > 0.5 + NO_READING) | np.isclose(rows.value, -scale)
    wrong = (abs(soc - 0.5) > 0.5 + OVERSHOOT) & (~code | table.options.keep_outliers)
    # Codes are few and alike. Many different values mean that the scale is wrong.
    if wrong.any() or (
        code.any() and (code.mean() > 0.5 or rows.value[code].nunique() > MOST_CODES)
    ):
        row = (wrong if wrong.any() else code).idxmax()
        raise InputError(
            f"{table.name} {table.grid.row_word} {rows.line[row]}: {quoted(header)} is "
            f"{rows.value[row] / scale:.6g}, a state of charge of {soc[row]:.0%}. {advice}"
        )
    return soc.clip(0, 1).mask(code, soc.clip(-NO_READING, 1 + NO_READING))


def _choices(header: str) -> str:
    return (
        f"--column '{header}=soc:UNIT', where UNIT is %, fraction, kWh or Wh (with --pack-kwh), Ah "
        "(with --pack-ah), or the count for a full battery: 200, 255, 1000 or 10000"
    )


def _full_scale(
    values: pd.Series, table: Table, column: Column, sizes: Mapping[str, float | None]
) -> float:
    """What stands for a full battery in a column that states no unit."""
    if 2 * (values > 1.001).sum() <= (values > 0).sum():
        return 1.0
    # Error codes are few and alike, and the running median sees past spikes.
    beyond = values > 100 * (1 + OVERSHOOT)
    known = (
        values[~beyond]
        if values[beyond].nunique() <= MOST_CODES and beyond.mean() < 0.5
        else values
    )
    peak = (known.rolling(3).median() if len(known) > 50 else known).max()
    scales = {"%": 100.0} | {SIZES[name][1]: size for name, size in sizes.items() if size}
    fitting = {u: full for u, full in scales.items() if LOWEST_PEAK <= peak / full <= 1 + OVERSHOOT}
    # Whole numbers, and a top of just 100, are the marks of a percentage.
    if "%" in fitting and (peak == 100 or not (values % 1).any()):
        fitting = {"%": 100.0}
    if not fitting or np.ptp(list(fitting.values())) > 100 * OVERSHOOT:
        names = {unit: unit.replace("%", "percent") for unit in fitting or ["%"]}
        readings = " or ".join(f"{peak / scales[u]:.0%} full in {names[u]}" for u in names)
        raise InputError(
            f"{table.name}: {quoted(column.header)} states no unit, and goes up to {peak:.4g}, "
            f"which would be {readings}. Give {_choices(column.header)}."
        )
    unit, full = next(iter(fitting.items()))
    table.notes.append(f"{table.name}: {quoted(column.header)} states no unit; taken as {unit}.")
    return full
