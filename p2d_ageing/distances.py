"""Distances between points, without the slow import of SciPy's `cdist`."""

import numpy as np
from numpy.typing import NDArray


def distances(points: NDArray[np.float64], others: NDArray[np.float64]) -> NDArray[np.float64]:
    """Euclidean: (..., others) for points of shape (..., axes) and others of (others, axes)."""
    squares = np.zeros((*points.shape[:-1], len(others)))
    for axis in range(others.shape[1]):
        gaps = points[..., axis, None] - others[:, axis]
        squares += gaps * gaps
    return np.sqrt(squares)
