"""Runs of neighbouring rows that share a trait."""

import numpy as np


def runs_of(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each run of marked rows, and the row after its last."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return edges[::2], edges[1::2]


def rows_in(starts: np.ndarray, stops: np.ndarray, count: int) -> np.ndarray:
    """Which of `count` rows lie in these runs."""
    opened, closed = (np.bincount(each, minlength=count + 1) for each in (starts, stops))
    return np.cumsum(opened - closed)[:count] > 0
