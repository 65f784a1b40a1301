"""A Gaussian process over ageing conditions and loss, with the hyperparameters in a fit's file."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from p2d_ageing.calibrated.discrepancy import matern
from p2d_ageing.calibrated.protocol_reader import Condition
from p2d_ageing.distances import distances
from p2d_ageing.model import Array

OWN_LENGTHS = (0.1, 0.1, 0.1, 0.1, 0.1, 1.2)
"""The lengths of a condition's own term, which is correlated over loss but not with others."""


def inputs(condition: Condition, losses: Array) -> Array:
    """A condition and a loss in each row, scaled so that one unit clearly changes a life.

    Each end of the window has its own causes of ageing. Plating grows exponentially with the charge
    rate, so log life is nearer to linear in that rate than in its logarithm.
    """
    ends = 6 * condition.soc_min, 6 * condition.soc_max
    rates = 2 * condition.charge_c, 2 * np.log1p(5 * condition.discharge_c)
    scaled = condition.temperature_c / 10, *ends, *rates
    return np.column_stack([np.tile(scaled, (len(losses), 1)), np.log(losses + 0.05)])


def extents(known: Array) -> Array:
    """Each coordinate's standard deviation plus 0.2, so that none is divided by nearly zero."""
    return np.asarray(known.std(axis=0) + 0.2)


def standardised(points: Array, known: Array) -> Array:
    return np.asarray((points - known.mean(axis=0)) / extents(known))


def _matern(a: Array, b: Array, lengths: tuple[float, ...]) -> Array:
    return matern(distances(a / lengths, b / lengths))


@dataclass(frozen=True)
class GaussianProcess:
    """Zero in the mean, with a smooth term, one peculiar to a condition, and a linear one.

    Their sizes are `shared`, `own` and `trend`. `noise` is the variance of each of `targets`.
    """

    points: tuple[tuple[float, ...], ...] = field(repr=False)
    targets: tuple[float, ...] = field(repr=False)
    noise: tuple[float, ...] = field(repr=False)
    lengths: tuple[float, ...]
    shared: float
    own: float
    trend: float

    def __post_init__(self) -> None:
        widths = {len(self.lengths), len(OWN_LENGTHS), *map(len, self.points)}
        if len(widths) > 1 or not 0 < len(self.points) == len(self.targets) == len(self.noise):
            raise ValueError("it needs a target and a noise for each point, and 6 coordinates")
        if not min(*self.noise, *self.lengths, self.shared, self.own) > 0:
            raise ValueError("its noise, lengths and sizes must be above 0")

    def _covariance(self, points: Array) -> Array:
        known = np.array(self.points)
        shared, own = (_matern(points, known, each) for each in (self.lengths, OWN_LENGTHS))
        linear = standardised(points, known) @ standardised(known, known).T
        return np.asarray(self.shared**2 * shared + self.own**2 * own + self.trend**2 * linear)

    @cached_property
    def _precision(self) -> Array:
        covariance = self._covariance(np.array(self.points)) + np.diag(self.noise)
        return np.asarray(np.linalg.inv(covariance), dtype=float)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance."""
        covariance = self._covariance(points)
        weights = covariance @ self._precision
        linear = (standardised(points, np.array(self.points)) ** 2).sum(axis=1)
        prior = self.shared**2 + self.own**2 + self.trend**2 * linear
        variance = prior - (weights * covariance).sum(axis=1)
        return weights @ self.targets, np.maximum(variance, 1e-8)
