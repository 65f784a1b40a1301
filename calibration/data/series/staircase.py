"""A state of charge that is logged in whole percent climbs in stairs. The cell did not."""

import numpy as np

COARSEST = 0.0101  # the largest resolution that is taken for one
REACHED_S = 600


def smoothed(time: np.ndarray, soc: np.ndarray) -> np.ndarray:
    """The line that rounded values stand for. Values that are not rounded stay as they are.

    Where the value moves by one unit, the truth is half-way. Flicker between two values goes.
    """
    change = np.diff(soc)
    moves = np.flatnonzero(change)
    unit = abs(change[moves]).min(initial=1)
    units = change[moves] / unit
    if unit > COARSEST or abs(units - units.round()).max() > 0.01:
        return soc
    single = abs(units) < 1.5
    if single.mean() < 0.1:
        return soc
    turns = np.flatnonzero(units[1:] * units[:-1] < 0)  # between that move and the next
    flicker = (np.diff(turns) == 1) & single[turns[1:]]
    steady = ~(np.append(flicker, False) | np.append(False, flicker))[: len(turns)]
    # A value that is only touched, far more briefly than the one before it, was never reached.
    stays = np.diff(time[moves], prepend=time[0])
    peaks = turns[steady & (2 * stays[turns + 1] >= np.minimum(stays[turns], REACHED_S))]
    # Each point lies half-way between two rows, which may be the same.
    rows = np.append(moves[~single], moves[~single] + 1)
    first = np.concatenate([rows, moves[single], moves[peaks] + 1])
    second = np.concatenate([rows, moves[single] + 1, moves[peaks + 1]])
    times, kept = np.unique((time[first] + time[second]) / 2, return_index=True)
    levels = ((soc[first] + soc[second]) / 2)[kept]
    return np.interp(time, times, levels)
