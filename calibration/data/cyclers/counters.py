"""A cycler's own counts of charge, as a check on its current and time."""

from typing import NamedTuple

import numpy as np

from calibration.data.cyclers.clock import Timeline
from calibration.data.cyclers.logs import Log
from cell_params.errors import InputError

GROSS = 5  # a rounded or seldom logged current is never this far out; a wrong unit is further
SAME = 1.25
MIN_COUNTS = 10
TIME_UNITS = {"min": 60, "h": 3600}


class Scales(NamedTuple):
    """What the logged values must be multiplied by."""

    current: float = 1.0
    time: float = 1.0
    counter: float = 1.0


def directions(log: Log) -> np.ndarray:
    """1 in the rows where only discharge is counted, -1 where only charge is, and otherwise 0."""
    if not {"charged", "discharged"} <= log.values.keys():
        return np.zeros(len(log.values["current"]), np.int8)
    out, into = (np.diff(np.abs(log.values[role])) > 0 for role in ("discharged", "charged"))
    return np.r_[np.int8(0), out.astype(np.int8) - into]


def reconcile(log: Log, clock: Timeline, notes: list[str]) -> Scales:
    """Settle a unit that a header leaves open, if counted and integrated charge differ by it."""
    role = next((role for role in ("discharged", "charged", "counter") if role in log.values), "")
    ratio = _counted_over_integrated(log, clock, log.values[role]) if role else 1
    if 1 / GROSS < ratio < GROSS:
        return Scales()
    # Each way to agree: the column whose unit is open, the ratio that it explains, and the cure.
    ways = [
        (role, "mAh", 1e3, Scales(counter=1e-3)),
        ("current", "mA", 1e-3, Scales(current=1e-3)),
    ]
    if "time" in log.columns and not clock.starts:
        ways += [("time", unit, s, Scales(time=s)) for unit, s in TIME_UNITS.items()]
        ways += [("time", "ms", 1e-3, Scales(time=1e-3))]
    fitting = [
        (column, unit, scales)
        for column, unit, explained, scales in ways
        if not log.columns[column].unit and 1 / SAME < ratio / explained < SAME
    ]
    if len(fitting) == 1:
        column, unit, scales = fitting[0]
        notes.append(
            f"{log.name}: {log.header(column)} is in {unit}, or counted and integrated charge "
            "would differ."
        )
        return scales
    raise InputError(
        f"{log.name}: {log.header(role)} counts {ratio:.3g} times the charge that "
        f"{log.header('current')} and the time give, so one has the wrong unit. Give the right "
        "one, as in --column 'HEADER=current:mA', or leave the counter out with "
        f"--column '{log.columns[role].header}=ignore'."
    )


def _counted_over_integrated(log: Log, clock: Timeline, counts: np.ndarray) -> float:
    """Over the stretches of one sign of current in which the counter runs."""
    current_a, counts = log.values["current"], np.abs(counts)
    counted_ah = np.abs(np.diff(counts))
    # A counter may restart at any step.
    steady = (current_a[1:] * current_a[:-1] > 0) & (counts[1:] >= counts[:-1] / 2)
    steady &= ~clock.resumed[1:]
    ticks = np.flatnonzero(steady & (counted_ah > 0))
    # From one tick to the next, since a rounded counter stands still for many rows.
    unbroken = np.diff(np.cumsum(~steady, dtype=np.int32)[ticks]) == 0
    if unbroken.sum() < MIN_COUNTS:
        return 1.0
    passed_ah = np.cumsum(np.abs(current_a[1:]) * np.diff(clock.time_s))[ticks] / 3600
    with np.errstate(divide="ignore"):
        return float(np.median(counted_ah[ticks[1:]][unbroken] / np.diff(passed_ah)[unbroken]))
