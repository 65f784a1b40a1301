"""Loads and speeds against time."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from calibration.tables.columns import Column
from calibration.tables.layout import read_table
from calibration.tables.limits import MAX_PROFILE_DAYS, MAX_ROWS, check_limit
from calibration.tables.options import AUTOMATIC, ReadOptions
from calibration.tables.quantities import JOURNEYS, LOADS
from calibration.tables.table import Table
from cell_params.errors import InputError
from p2d_ageing.duty.steps import Profile

UNITS: dict[str | None, Literal["A", "C", "W"]] = {"current_a": "A", "c_rate": "C", "power_w": "W"}
# Below this share of the total flow, the net flow may be no more than losses.
CLEAR_NET_FLOW = 0.1
SHORTEST_STEP_S = 0.1


@dataclass(frozen=True, eq=False)
class SpeedTrace:
    """A journey at steps of 1 s. Grade is rise over run."""

    time_s: np.ndarray = field(repr=False)
    speed_m_s: np.ndarray = field(repr=False)
    grade: np.ndarray = field(repr=False)
    name: str = "trace"


def read_profile(
    path: str | Path, options: ReadOptions = AUTOMATIC, notes: list[str] | None = None
) -> Profile:
    """A cell's current, C-rate or power, each value held until the next row's time.

    How the file was understood is added to `notes`.
    """
    table = read_table(Path(path), LOADS, options, [] if notes is None else notes)
    loads = [column for name in UNITS if (column := table.find(str(name)))]
    if not loads:
        raise table.lacks("current, C-rate or power", "current:A")
    load = max(loads, key=lambda column: column.told)
    values = table.numbers(load)
    durations = table.find("duration_s")
    if durations and not (table.find("time_s") or table.find("date")):
        table.describe([durations, load])
        steps = table.numbers(durations)
        if (blank := np.isnan(steps + values)).any():
            raise InputError(f"{table.origin(int(blank.argmax()))}: a step is blank. Fill it in.")
        _check_duration(table, steps.sum())
    else:
        time, rows = _timeline(table, values, [load])
        values, steps = values[rows], np.diff(time)
        # The last row has no next one. It lasts as long as the others, or else one short step.
        steps = np.append(steps, steps.mean() if _is_even(steps) else _step_for(steps))
    if not _is_even(steps):
        values, steps = _resample(table, values, steps)
    values = values * _discharge_sign(table, values) + 0.0
    step_s = float(f"{steps.mean():.9g}")
    return Profile(tuple(values.tolist()), UNITS[load.quantity], step_s, Path(path).name)


def read_speed_trace(
    path: str | Path, options: ReadOptions = AUTOMATIC, notes: list[str] | None = None
) -> SpeedTrace:
    """A vehicle's speed and the road's grade, interpolated to whole seconds."""
    table = read_table(Path(path), JOURNEYS, options, [] if notes is None else notes)
    column, slope = table.find("speed_m_s"), table.find("grade")
    if column is None:
        raise table.lacks("speed", "speed:km/h")
    speed = table.numbers(column)
    time, rows = _timeline(table, speed, [column, slope] if slope else [column])
    check_limit(table.name, time[-1], MAX_ROWS, "seconds")
    if time[-1] < 1 or not speed[rows].any():
        raise InputError(f"{table.name}: the vehicle never moves. Check the speeds and times.")
    seconds = np.arange(np.floor(time[-1] + 1e-6) + 1)
    grade = table.numbers(slope)[rows] if slope else np.zeros(len(rows))
    known = ~np.isnan(grade)
    return SpeedTrace(
        seconds,
        np.interp(seconds, time, speed[rows]),
        np.interp(seconds, time[known], grade[known]) if known.any() else np.zeros(len(seconds)),
        Path(path).name,
    )


def _timeline(
    table: Table, values: np.ndarray, used: list[Column]
) -> tuple[np.ndarray, np.ndarray]:
    """Rising seconds from the start, and the row that holds at each."""
    if column := table.find("time_s"):
        time = table.numbers(column)
    elif column := table.find("date"):
        time = np.round(table.dates(column) * 86400, 4)
    else:
        raise table.lacks("time", "time:s")
    table.describe([column, *used])
    blank = np.isnan(time) | np.isnan(values)
    table.notes.extend(
        f"{table.origin(row)}: dropped, as its time or value is blank."
        for row in np.flatnonzero(blank).tolist()
    )
    rows = np.flatnonzero(~blank)
    if len(np.unique(time[rows])) < 2:
        raise InputError(f"{table.name} needs values at two or more different times.")
    if (falls := np.diff(time[rows]) < 0).any():
        where = table.origin(rows[falls.argmax() + 1])
        rows = rows[np.argsort(time[rows], kind="stable")]
        if ((np.diff(time[rows]) == 0) & (np.diff(values[rows]) != 0)).any():
            raise InputError(
                f"{where}: time starts again. Give the time since the start of the whole profile, "
                "not of each step."
            )
        table.notes.append(f"{where}: time goes back, so the rows were sorted.")
    # Two rows at one time are the two sides of a step.
    rows = rows[np.append(np.diff(time[rows]) > 0, True)]
    _check_duration(table, float(time[rows[-1]]) - float(time[rows[0]]))
    return time[rows] - time[rows[0]], rows


def _check_duration(table: Table, seconds: float) -> None:
    check_limit(table.name, seconds / 86400, MAX_PROFILE_DAYS, "days")
    if seconds < 1e-3:
        raise InputError(f"{table.name} lasts only {seconds:g} s. Check the unit of its times.")


def _is_even(steps: np.ndarray) -> bool:
    return bool(np.ptp(steps) <= 1e-3 * steps.mean())


def _step_for(steps: np.ndarray) -> float:
    """One second; less for a faster log, and more only where there would be too many steps."""
    typical = max(round(float(np.median(steps)), 1), SHORTEST_STEP_S)
    needed = steps.sum() / MAX_ROWS
    return min(typical, 1.0) if needed <= min(typical, 1.0) else float(np.ceil(needed))


def _resample(table: Table, values: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Even steps that carry the same charge (or energy) by the end of each."""
    step = _step_for(steps)
    edges = np.append(0, np.cumsum(steps))
    even = step * np.arange(max(np.ceil(edges[-1] / step - 1e-6), 1) + 1)
    flow = np.interp(even, edges, np.append(0, np.cumsum(values * steps)))
    table.notes.append(f"{table.name}: uneven times were averaged over steps of {step:g} s.")
    return np.round(np.diff(flow) / step, 10), np.full(len(even) - 1, step)


def _discharge_sign(table: Table, values: np.ndarray) -> int:
    if not values.any():
        raise InputError(f"{table.name}: the load is zero throughout. Check the column.")
    sign = table.options.discharge_sign
    if sign is None:
        if abs(values.sum()) < CLEAR_NET_FLOW * np.abs(values).sum():
            raise InputError(
                f"{table.name} charges about as much as it discharges, so its sign cannot be told. "
                "Give --discharge-sign positive or --discharge-sign negative."
            )
        sign = "positive" if values.sum() > 0 else "negative"
        table.notes.append(
            f"{table.name}: discharge is taken as {sign}, the sign of the net flow; "
            "--discharge-sign overrides this."
        )
    return 1 if sign == "positive" else -1
