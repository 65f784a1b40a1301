"""Files as steps and half-cell curves: cycler exports, and tables of voltage against charge."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.characterisation.steps import LEAST_ROWS, Step, steps_in
from calibration.data.cyclers.reading import read_export
from calibration.tables.layout import read_table
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import CURVES
from calibration.tables.table import Table
from cell_params.constants import HOUR
from cell_params.curves import GRID, Array, falling
from cell_params.errors import InputError

USUAL_RATE_C = 0.05
ROOM_C = 25.0

_FILLINGS = ("stoichiometry", "charge_ah", "soc", "depth")
_POTENTIALS_V = {"anode": (0.0, 2.0), "cathode": (2.0, 5.2)}


def read_steps(
    path: Path,
    capacity_ah: float,
    v_max: float,
    c_rate: float | None,
    temperature_c: float | None,
    options: ReadOptions,
    notes: list[str],
) -> list[Step]:
    """`c_rate` is that of a table without currents. `temperature_c` replaces the file's own."""
    try:
        record = read_export(path, options)
    except InputError:
        if (table := _plain_table(path, options)) is None:
            raise
        steps = [_tabled_discharge(table, capacity_ah, c_rate)]
        notes += table.notes
    else:
        steps = list(steps_in(record, v_max))
        notes += record.notes
    if temperature_c is None and any(np.isnan(step.temperature_c).all() for step in steps):
        notes.append(f"{path}: taken to be at {ROOM_C:g} °C; --temperature-c says otherwise.")
    return [replace(step, temperature_c=_temperatures(step, temperature_c)) for step in steps]


def _temperatures(step: Step, stated: float | None) -> Array:
    known = np.isfinite(step.temperature_c)
    if stated is not None or not known.any():
        return np.full(len(known), ROOM_C if stated is None else stated)
    return np.interp(step.seconds, step.seconds[known], step.temperature_c[known])


def _plain_table(path: Path, options: ReadOptions) -> Table | None:
    """The file as a table of voltage against charge, unless it is meant for something else."""
    try:
        table = read_table(path, CURVES, options, [])
    except InputError:
        return None
    is_log = table.holding("time_s") and table.holding("current_a")
    return table if table.holding("voltage") and not is_log else None


def _columns(table: Table, fillings: Sequence[str], *others: str) -> tuple[str, dict[str, Array]]:
    """Which measure of charge a table has, and the rows that have it and a voltage."""
    filling = next((name for name in fillings if table.find(name)), None)
    if filling is None:
        raise table.lacks("charge", "capacity:Ah")
    if not table.find("voltage"):
        raise table.lacks("voltage", "voltage:V")
    columns = {name: found for name in (filling, "voltage", *others) if (found := table.find(name))}
    table.describe(list(columns.values()))
    numbers = {name: table.numbers(column) for name, column in columns.items()}
    rows = np.isfinite(numbers[filling] + numbers["voltage"])
    if len(np.unique(numbers[filling][rows])) < LEAST_ROWS:
        raise InputError(f"{table.name}: a curve needs {LEAST_ROWS} points or more.")
    along, voltage_v = numbers[filling][rows], numbers["voltage"][rows]
    order = np.argsort(along, kind="stable")
    goes_back = np.abs(np.diff(along)).sum() > 1.5 * np.ptp(along)
    if goes_back and np.abs(np.diff(voltage_v[order])).sum() > 2 * np.ptp(voltage_v):
        raise InputError(
            f"{table.name} holds more than one curve. Give a single discharge, or the cycler's "
            "whole export with its time and current."
        )
    # Whichever way the table counts, lithium enters the cathode as the voltage falls.
    if np.cov(along, voltage_v)[0, 1] > 0:
        order = order[::-1]
    return filling, {name: values[rows][order] for name, values in numbers.items()}


def _tabled_discharge(table: Table, capacity_ah: float, c_rate: float | None) -> Step:
    filling, columns = _columns(table, _FILLINGS[1:], "current_a", "temperature_c")
    charge_ah = np.abs(columns[filling] - columns[filling][0])
    if filling != "charge_ah":
        charge_ah *= capacity_ah
    currents = np.abs(columns.get("current_a", []))
    if c_rate is None and (currents > 0).any():
        c_rate = float(np.median(currents[currents > 0])) / capacity_ah
    if c_rate is None:
        c_rate = USUAL_RATE_C
        table.notes.append(
            f"{table.name}: taken as a discharge at C/{1 / c_rate:g}; --c-rate says otherwise."
        )
    current_a = c_rate * capacity_ah
    temperature_c = columns.get("temperature_c", np.full(len(charge_ah), np.nan))
    return Step(
        table.name, current_a, charge_ah / current_a * HOUR, columns["voltage"], temperature_c
    )


def read_half_cell(path: Path, electrode: str, options: ReadOptions, notes: list[str]) -> Array:
    """A potential against lithium, by stoichiometry or by any measure of charge.

    Stoichiometries are kept, and the curve is continued straight to 0 and 1. Any other measure is
    scaled to run from 0 to 1.
    """
    filling, columns = _columns(read_table(path, CURVES, options, notes), _FILLINGS)
    x, potential = columns[filling], columns["voltage"]
    low, high = _POTENTIALS_V[electrode]
    if not low < np.median(potential) < high:
        raise InputError(
            f"{path} lies at about {np.median(potential):.2f} V, which is no {electrode}'s "
            f"potential against lithium ({low:g} to {high:g} V)."
        )
    if filling != "stoichiometry" or x[0] > x[-1]:
        x = (x - x[0]) / (x[-1] - x[0])
    reach = 0.02 * (x[-1] - x[0])
    near_start, near_end = np.interp([x[0] + reach, x[-1] - reach], x, potential)
    curve = np.interp(GRID, x, potential)
    curve += (potential[0] - near_start) / reach * np.maximum(x[0] - GRID, 0)
    curve += (potential[-1] - near_end) / reach * np.maximum(GRID - x[-1], 0)
    return falling(curve.clip(-1, 5.5))
