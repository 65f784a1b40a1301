"""A trace cut into moments: short enough to have one state, and each part of one cycle."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cell_params.constants import HOUR
from p2d_ageing.lifetime.logged.counting import count
from p2d_ageing.lifetime.logged.trace import Trace
from p2d_ageing.model import Array, Indices

LONGEST_SWEEP = 0.025  # of state of charge
MOST_SWEEPS = 1_000_000
STILL = 1e-6  # a shallower cycle is none
RIPPLE = 0.03  # nor is one that stays this near full or empty, where no cell can follow it


@dataclass(frozen=True, eq=False)
class Moments:
    """`low` and `high` have an entry for each cycle, and the rest one for each moment."""

    time_s: Array
    hours: Array
    soc: Array
    temperature_c: Array
    change: Array  # in state of charge
    per_hour: Array
    cycle: Indices
    low: Array
    high: Array

    @classmethod
    def of(cls, trace: Trace) -> Self:
        # From the highest point, every cycle closes.
        top, length = int(trace.soc[:-1].argmax()), trace.time_s[-1]
        time_s = np.append(trace.time_s[top:-1], length + trace.time_s[: top + 1])
        soc, celsius = (
            np.append(each[top:-1], each[: top + 1]) for each in (trace.soc, trace.temperature_c)
        )
        if np.ptp(soc) < STILL:
            soc = np.full(len(soc), soc[0])
            low, high, ends, owner = soc[:1], soc[:1], np.zeros(1), np.zeros(1, np.intp)
        else:
            low, high, ends, owner = count(soc)
        distance = np.append(0, np.cumsum(abs(np.diff(soc))))
        sweeps = np.arange(0, distance[-1], max(LONGEST_SWEEP, distance[-1] / MOST_SWEEPS))
        cuts = np.interp(np.append(ends, sweeps), distance, time_s)
        edges = np.unique(np.concatenate([time_s, cuts, np.arange(time_s[0], time_s[-1], HOUR)]))
        middles = (edges[1:] + edges[:-1]) / 2
        lines = np.minimum(time_s.searchsorted(middles, "right"), len(time_s) - 1) - 1
        pieces = ends.searchsorted(np.interp(middles, time_s, distance)).clip(max=len(ends) - 1)
        moves = (high - low > STILL) & (high > RIPPLE) & (low < 1 - RIPPLE)
        return cls(
            middles % length,
            np.diff(edges) / HOUR,
            np.interp(middles, time_s, soc),
            np.interp(middles, time_s, celsius),
            np.diff(np.interp(edges, time_s, soc)) * moves[owner[pieces]],
            np.roll(trace.per_hour, -top)[lines],
            owner[pieces],
            low,
            high,
        )
