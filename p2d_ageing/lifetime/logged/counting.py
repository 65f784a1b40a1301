"""Rainflow counting that also says which cycle each part of a history belongs to.

The cycles are those of ASTM E1049 for a repeating history. Libraries give only their reversals,
and a cycle's own rates and temperatures need all that lies between.
"""

from typing import NamedTuple

import numpy as np

from p2d_ageing.model import Array, Indices


class Counted(NamedTuple):
    """Each cycle's ends; and pieces of the history, by the distance at which each `ends`."""

    low: Array
    high: Array
    ends: Array
    owner: Indices


def count(levels: Array) -> Counted:
    """Of a history that starts and ends at its highest level."""
    levels = levels[np.append(True, np.diff(levels) != 0)]
    rising = np.diff(levels) > 0
    turns = np.append(levels[np.append(True, rising[1:] != rising[:-1]).nonzero()], levels[-1])
    distances = np.append(0, np.cumsum(abs(np.diff(turns)))).tolist()
    points, open_turns = turns.tolist(), [0]
    pieces: list[tuple[float, int]] = []  # where each ends, and the turn at which its leg began
    pairs: list[tuple[int, int]] = []
    for turn in range(1, len(points)):
        falling = points[turn] < points[turn - 1]
        while len(open_turns) > 1:
            beyond = (points[turn] - points[open_turns[-2]]) * (-1 if falling else 1)
            if beyond < 0:
                break
            pieces.append((distances[turn] - beyond, open_turns[-1]))
            pairs.append((open_turns.pop(), open_turns.pop()))
        if open_turns:
            pieces.append((distances[turn], open_turns[-1]))
        open_turns.append(turn)
    legs, cycle_of = np.array(pairs), np.zeros(len(points), np.intp)
    cycle_of[legs] = np.arange(len(legs))[:, None]
    ends, begun = np.array(pieces).T
    low, high = np.sort(turns[legs]).T
    return Counted(low, high, ends, cycle_of[begun.astype(np.intp)])
