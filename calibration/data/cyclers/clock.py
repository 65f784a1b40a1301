"""One time axis from a log's test time and its dates, each a check on the other."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data.cyclers.logs import Log
from calibration.tables.columns import Column
from calibration.tables.dates import DAY_S, date_readings, unbroken
from calibration.tables.units import SECONDS
from cell_params.errors import InputError

PAUSE_S = 5_400  # above the hour by which summer time moves a clock
TIME_UNITS = ("s", "us", "ms", "min", "h", "d")
SAME_PACE = 1.25  # dates may be stamped only to the minute
# BioLogic and BaSyTec date the file, not its rows.
STARTS = {r"Acquisition started on\s*:\s*(.+)": "mdy", r"Start of Test:\s*(.+)": "dmy"}


class Timeline(NamedTuple):
    """As in a `Record`. `scale` is what the logged times had to be multiplied by."""

    time_s: np.ndarray
    resumed: np.ndarray
    starts: tuple[float, ...]
    scale: float


def timeline(log: Log, notes: list[str]) -> Timeline:
    """Time that includes the pauses which only the dates show."""
    clocks = [wall for wall in log.dates if np.isfinite(wall).mean() > 0.9]
    if "time" in log.values:
        if log.dates and not clocks:
            notes.append(f"{log.name}: {log.header('date')} does not hold dates, and is not used.")
        scale = _scale(log, clocks[0], notes) if clocks else 1.0
        time_s = log.values["time"] if scale == 1 else log.values["time"] * scale
        clocks = _plausible(clocks, time_s)
    else:
        clocks = unbroken(clocks)
        scale, time_s = 1.0, _time_from_dates(log, clocks)
    # Finding the few leaps of the dates first leaves their memory free for the elapsed times.
    leaps = np.r_[False, np.diff(clocks[0]) > PAUSE_S] if clocks else False
    elapsed = np.ediff1d(time_s, to_begin=0)
    paused = np.zeros(len(elapsed), bool)
    if clocks:
        # A cycler's test time stands still while the test is paused, and may restart from zero.
        wall, rows = clocks[0], np.flatnonzero(leaps | (elapsed < -1))
        logged, on_the_wall = elapsed[rows], wall[rows] - wall[rows - 1]
        paused[rows] = on_the_wall - logged.clip(0) > PAUSE_S + DAY_S * _is_daily(wall)
        restarted = (logged < -1) & (on_the_wall >= 0)
        elapsed[rows] = np.where(paused[rows] | restarted, on_the_wall, logged)
    if (elapsed < -1).any():
        at = int(np.argmax(elapsed < -1))
        raise InputError(
            f"{log.origin(at)}: time runs back by {-elapsed[at]:g} s. Split the file there, "
            "choose one test with --sheet, or name the column of total test time with "
            "--column time=HEADER."
        )
    if paused.any():
        notes.append(f"{log.name}: its dates show {paused.sum()} pause(s), taken as rest.")
    dated = dict.fromkeys(float(wall[0] - time_s[0]) for wall in clocks)
    starts = tuple(dated) or _start_in(log.title)
    elapsed[0], paused[0] = time_s[0], True
    steady = np.cumsum(elapsed, out=elapsed)
    return Timeline(np.maximum.accumulate(steady, out=steady), paused, starts, scale)


def _time_from_dates(log: Log, clocks: Sequence[np.ndarray]) -> np.ndarray:
    times = [wall - wall[0] for wall in clocks]
    times = [each for each in times if not (np.diff(each) < -PAUSE_S).any()] or times[:1]
    if not np.allclose(times[0], times[-1], rtol=0, atol=1e-3):
        raise InputError(f"{log.name}: say how its dates run with --dates dmy or --dates mdy.")
    return times[0]


def _is_daily(wall: np.ndarray) -> bool:
    return not (wall[:: len(wall) // 1000 + 1] % DAY_S > 0).any()


def _scale(log: Log, wall: np.ndarray, notes: list[str]) -> float:
    """The seconds that pass on the wall in each that is logged. Dates win over a header's unit."""
    # Compare over minutes: long beside the rounding of a date, and seldom with a pause inside.
    stretch = wall / np.clip((np.nanmax(wall) - np.nanmin(wall)) / 5, 10, 600)
    np.floor(stretch, out=stretch)
    rows = np.flatnonzero((stretch[1:] > stretch[:-1]) | (stretch[1:] < stretch[:-1])) + 1
    ticks, seconds = np.diff(log.values["time"][rows]), np.diff(wall[rows])
    both = (ticks > 0) & (seconds > 0)
    if both.sum() < 3 or _is_daily(wall):
        return 1.0
    pace = float(np.median(seconds[both] / ticks[both]))
    if 1 / SAME_PACE < pace < SAME_PACE:
        return 1.0
    stated = log.columns["time"].unit
    for unit in TIME_UNITS:
        scale = SECONDS[unit][0] / SECONDS[stated or "s"][0]
        if 1 / SAME_PACE < pace / scale < SAME_PACE:
            despite = ", despite its header" if stated else ""
            notes.append(f"{log.name}: by the dates, {log.header('time')} is in {unit}{despite}.")
            return scale
    raise InputError(
        f"{log.name}: the dates in {log.header('date')} run {pace:.3g} times as fast as "
        f"{log.header('time')}. Leave out the wrong one with --column 'HEADER=ignore'."
    )


def _plausible(clocks: Sequence[np.ndarray], time_s: np.ndarray) -> list[np.ndarray]:
    """The readings of the dates that agree best with the test time: a wrong one leaps by months."""
    if len(clocks) == 1 and not np.isnan(clocks[0]).any():
        return list(clocks)
    offsets = [pd.Series(wall - time_s).ffill().bfill().to_numpy() for wall in clocks]
    leaps = [np.abs(np.diff(offset)).sum() for offset in offsets]
    return [time_s + at for at, leap in zip(offsets, leaps, strict=True) if leap <= min(leaps) + 1]


def _start_in(title: str) -> tuple[float, ...]:
    for pattern, order in STARTS.items():
        if found := re.search(pattern, title):
            start = date_readings(Column("", 0, pd.Series([found[1].strip()])), [order])[order]
            return tuple(start[np.isfinite(start)].tolist())
    return ()
