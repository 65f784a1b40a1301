"""Sorting many weighted points into a few groups of like ones, without chance."""

import numpy as np
import pandas as pd

from p2d_ageing.model import Array, Indices

GRAIN = 0.125  # points closer than this are never parted


def groups(points: Array, weights: Array, most: int, tolerance: float) -> Indices:
    """The group of each of (points, coordinates), numbered from 0.

    The cut that removes most variance is made each time, as in a regression tree, until there are
    `most` groups or the root mean square distance from their means is within `tolerance`.
    """
    keys = np.zeros(len(points), np.int64)
    for column in points.T:
        cells = np.round(column / GRAIN).astype(np.int64)
        keys = pd.factorize(keys * (np.ptp(cells) + 1) + cells - cells.min())[0]
    weights = weights + 1e-12 * weights.mean()
    points = np.column_stack([means(keys, column, weights) for column in points.T])
    weights = np.bincount(keys, weights) / weights.sum()
    found = np.zeros(len(points), np.intp)
    cuts = [_best_cut(points, weights, np.arange(len(points)))]
    variance = weights @ ((points - weights @ points) ** 2).sum(axis=1)
    while len(cuts) < most and variance > tolerance**2:
        number = max(range(len(cuts)), key=lambda each: cuts[each][0])
        gain, *parts = cuts[number]
        found[parts[1]], variance = len(cuts), variance - gain
        cuts[number], new = (_best_cut(points, weights, part) for part in parts)
        cuts.append(new)
    return found[keys]


def means(group: Indices, values: Array, weights: Array) -> Array:
    """Of each group."""
    return np.asarray(np.bincount(group, weights * values) / np.bincount(group, weights))


def _best_cut(points: Array, weights: Array, members: Indices) -> tuple[float, Indices, Indices]:
    """The variance that it removes, and the members on either side."""
    best = (0.0, members, members[:0])
    centre = np.average(points[members], axis=0, weights=weights[members])
    for column in points.T if len(members) > 1 else ():
        order = members[np.argsort(column[members], kind="stable")]
        own = weights[order]
        moments = np.cumsum(own[:, None] * (points[order] - centre), axis=0)[:-1]
        below, above = np.cumsum(own)[:-1], np.cumsum(own[::-1])[-2::-1]
        gains = (moments**2).sum(axis=1) * (1 / below + 1 / above)
        if gains[at := gains.argmax()] > best[0]:
            best = (float(gains[at]), order[: at + 1], order[at + 1 :])
    return best
