"""Cutting a record into stretches of charge, discharge and rest."""

from itertools import pairwise

import numpy as np
import pandas as pd

from calibration.data.cyclers.record import BATCH_ROWS, Record
from calibration.data.cyclers.sign import rest_threshold_a

STEADY = 0.05  # a current within this share of its stretch's counts as constant


def _intervals(record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row: its direction, whether it opens a stretch, and how long its current flowed."""
    threshold = rest_threshold_a(record.current_a)
    direction = (record.current_a > threshold).astype(np.int8) - (record.current_a < -threshold)
    turns = np.r_[True, direction[1:] != direction[:-1]]
    # Cyclers log the end of each step, so an interval belongs to the step of its closing row,
    # unless that step is known to be younger, or logging seems to have stopped.
    padded = np.ediff1d(record.time_s, to_begin=0, to_end=0)
    seconds = padded[:-1]
    seconds[turns] = np.fmin(seconds[turns], record.step_s[turns])
    long = np.flatnonzero((seconds > 60) & (direction != 0))
    # The zeros at both ends stand for the neighbours that the first and last rows lack.
    before, after = padded[long - 1], padded[long + 1]
    unlogged = record.resumed.copy()
    unlogged[long] |= seconds[long] > np.where(turns[long], 3 * after, 100 * (before + after))
    seconds[unlogged | (direction == 0)] = 0
    return direction, turns | unlogged, seconds


def _means(values: np.ndarray, opens: np.ndarray) -> np.ndarray:
    """The trapezium rule's mean over each row's interval, which stays within its stretch."""
    return np.where(opens, values, (values + np.roll(values, 1)) / 2)


def find_segments(record: Record) -> tuple[pd.DataFrame, np.ndarray]:
    """One row for each stretch of charge or discharge, and the net Ah discharged at every sample.

    `direction` is 1 for discharge and -1 for charge; amounts and currents are sizes. `current_a`
    is the current halfway through the charge, and `steady` the share of charge passed at it.
    """
    direction, opens, seconds = _intervals(record)
    first = np.flatnonzero(opens)
    last = np.r_[first[1:], len(opens)] - 1
    segments = pd.DataFrame(
        {
            "first": first,
            "last": last,
            "direction": direction[first],
            "start_s": record.time_s[first] - seconds[first],
            "end_s": record.time_s[last],
        }
    )
    # A batch holds whole stretches. To spare memory, each row's charge overwrites its seconds.
    step_ah, batches, before_ah = seconds, [], 0.0
    starts = first[np.diff(first // BATCH_ROWS, prepend=-1) > 0]
    for start, stop in pairwise([*starts, len(opens)]):
        rows = slice(start, stop)
        step_ah[rows] = _means(record.current_a[rows], opens[rows]) * seconds[rows] / 3600
        size_ah = np.abs(step_ah[rows])
        passed_ah = np.cumsum(np.r_[before_ah, size_ah])[1:]
        batches.append(_measures(record, rows, opens[rows], size_ah, passed_ah))
        before_ah = passed_ah[-1]
    segments = segments.join(pd.concat(batches, ignore_index=True))
    return segments[segments.charge_ah > 0].reset_index(drop=True), np.cumsum(step_ah, out=step_ah)


def _measures(
    record: Record, rows: slice, opens: np.ndarray, size_ah: np.ndarray, passed_ah: np.ndarray
) -> pd.DataFrame:
    """The charge, energy, current and voltage of each stretch in these rows."""
    size_a, voltage_v = np.abs(record.current_a[rows]), record.voltage_v[rows]
    first = np.flatnonzero(opens)
    last = np.r_[first[1:], len(opens)] - 1
    charge_ah = np.add.reduceat(size_ah, first)
    middle = np.searchsorted(passed_ah, passed_ah[last] - charge_ah / 2).clip(first, last)
    level_a = np.repeat(size_a[middle], last - first + 1)
    steady_ah = np.add.reduceat(size_ah * (np.abs(size_a - level_a) <= STEADY * level_a), first)
    return pd.DataFrame(
        {
            "charge_ah": charge_ah,
            "energy_wh": np.add.reduceat(size_ah * _means(voltage_v, opens), first),
            "current_a": size_a[middle],
            "steady": steady_ah / np.where(charge_ah > 0, charge_ah, 1),
            "rise_v": np.maximum.reduceat(voltage_v, first) - voltage_v[first],
            "end_v": voltage_v[last],
            "held": size_a[last] < size_a[middle] / 2,
        }
    )
