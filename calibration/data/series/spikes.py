"""Dropouts and spikes: rows that leave the course of a log, and come back, as no battery does."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data.runs import rows_in, runs_of
from cell_params.constants import HOUR
from p2d_ageing.lifetime.logged.trace import FASTEST_PER_H

WINDOW = 7  # rows, whose median sees past a spike of three
SMALLEST_DROPOUT, SMALLEST_SPIKE = 0.03, 0.05  # of the capacity
FASTER = 4  # than three quarters of the log's changes
SUDDEN_PER_H = 4.0
HOURLY_PER_H = 1.1  # more than an hourly log can show, so that trading at 1C is never a jump
LOAD_SPIKE = 10  # times the largest load that lasts
TEMPERATURE_SPIKE_K = 10.0


class _Excursions(NamedTuple):
    """Runs of rows. The smaller of the steps into and out of each gives its `size` and `speed`."""

    starts: np.ndarray
    stops: np.ndarray
    size: np.ndarray
    speed: np.ndarray
    fastest: np.ndarray  # of the two steps
    inside: np.ndarray  # has rows on both sides
    returns: np.ndarray  # to about the level that it left
    abrupt: np.ndarray  # too fast for any battery, or for one that was all but standing


def _excursions(time_s: np.ndarray, soc: np.ndarray, marked: np.ndarray) -> _Excursions:
    starts, stops = runs_of(marked)
    change = np.pad(np.diff(soc), 2, constant_values=np.nan)
    speeds = abs(change) / np.pad(np.diff(time_s), 2, constant_values=np.nan) * HOUR
    into, out = change[starts + 1], change[stops + 1]
    size = np.where(into * out > 0, 0, np.fmin(abs(into), abs(out)))
    speed = np.fmin(speeds[starts + 1], speeds[stops + 1])
    around = np.fmax(speeds[starts], speeds[stops + 2])
    fastest = np.fmax(speeds[starts + 1], speeds[stops + 1])
    abrupt = (fastest > FASTEST_PER_H) | (speed > np.maximum(SUDDEN_PER_H, FASTER * around))
    inside, returns = np.isfinite(into + out), abs(into + out) < size / 4
    return _Excursions(starts, stops, size, speed, fastest, inside, returns, abrupt)


def _running_median(values: np.ndarray) -> np.ndarray:
    return pd.Series(values).rolling(WINDOW, center=True, min_periods=1).median().to_numpy()


def _usual_speed(time_s: np.ndarray, soc: np.ndarray) -> float:
    """Between the rows that are not NaN. A log of a few rows, as one writes by hand, has none."""
    speeds = abs(np.diff(soc)) / np.diff(time_s) * HOUR
    return float(np.quantile(speeds[speeds > 0], 0.75)) if (speeds > 0).sum() >= 10 else np.inf


def _false_zeros(time_s: np.ndarray, soc: np.ndarray) -> np.ndarray:
    zero = soc <= 0
    found, usual = _excursions(time_s, soc, zero), _usual_speed(time_s, soc)
    is_false = found.abrupt | (found.speed > np.where(found.returns, 1.5, FASTER) * usual)
    # Frequent dropouts make their own speed usual, and a logger of changes shows only one side's.
    otherwise = _usual_speed(time_s, np.where(zero, np.nan, soc))
    jump = np.where(found.returns, found.fastest, found.speed)
    is_false |= jump > max(FASTER * otherwise, HOURLY_PER_H)
    is_false &= found.size >= SMALLEST_DROPOUT
    # A battery that really empties is also seen on its way there. If this one never is, and many
    # of its zeros are false, then so are the others.
    if is_false.any() and is_false.mean() > 0.2 and soc[~zero].min() >= SMALLEST_DROPOUT:
        lengths = found.stops - found.starts
        is_false |= lengths <= 2 * lengths[is_false].max()
    return rows_in(found.starts[is_false], found.stops[is_false], len(soc))


def false_states(time_s: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """Zeros for any length of time, and up to three other values, that are reached by a jump."""
    false = _false_zeros(time_s, soc)
    time_s, soc = time_s[~false], soc[~false]
    if len(soc) < WINDOW:
        return false
    found = _excursions(time_s, soc, abs(soc - _running_median(soc)) >= SMALLEST_SPIKE)
    is_false = (found.speed > FASTER * _usual_speed(time_s, soc)) & found.inside
    is_false &= found.returns | (found.speed > HOURLY_PER_H)
    is_false = (is_false | found.abrupt) & (found.size >= SMALLEST_SPIKE)
    is_false &= found.stops - found.starts <= WINDOW // 2
    false[~false] = rows_in(found.starts[is_false], found.stops[is_false], len(soc))
    return false


def false_loads(time_s: np.ndarray, load: np.ndarray) -> np.ndarray:
    """Brief loads far above any that lasts, unless the balance of charge shows them to be real."""
    lasting = abs(_running_median(load)).max()
    false = abs(load) > LOAD_SPIKE * lasting
    flow = load * np.diff(time_s, append=time_s[-1])
    balances = abs(flow[~false].sum()) < min(abs(flow.sum()), abs(flow[~false]).sum() / 2)
    return false & bool(len(load) > 2 * WINDOW and balances)


def false_temperatures(time_s: np.ndarray, celsius: np.ndarray) -> np.ndarray:
    """Up to three rows that are 10 K from the others, and get there within a quarter of an hour."""
    starts, stops = runs_of(abs(celsius - _running_median(celsius)) > TEMPERATURE_SPIKE_K)
    pace = np.pad(abs(np.diff(celsius)) / np.diff(time_s), 1, constant_values=np.inf)
    sudden = np.minimum(pace[starts], pace[stops]) > TEMPERATURE_SPIKE_K / (HOUR / 4)
    return rows_in(starts[sudden], stops[sudden], len(celsius))
