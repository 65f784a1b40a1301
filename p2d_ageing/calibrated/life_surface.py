"""A prior on life itself: it varies smoothly with the stresses of a cycle.

The physics has thresholds, such as the onset of plating, and between two tests it may cross one
that neither shows. A smooth discrepancy cannot undo that. So the log life under load is also a
Gaussian process over the stresses, through its values at the tested sites. Let the draws have a
median log life m and a variance v, and the process a mean s and a precision w. Then

    (m - s) v w / (1 + v w)

is added to the draws' log pace, which moves m to the precision-weighted mean of the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cell_params.lazy import lazy_imports
from p2d_ageing.calibrated import pacing
from p2d_ageing.calibrated.discrepancy import KNOTS, Prior, matern
from p2d_ageing.calibrated.stress_features import FEATURES
from p2d_ageing.distances import distances
from p2d_ageing.duty.schedule import Activity, Cycle, Duty, Period
from p2d_ageing.model import Array, Model, Pace, Population
from p2d_ageing.pace import LOSSES, PHASES

with lazy_imports():
    from scipy.optimize import minimize

DRAWS = 32  # the number of draws whose lives are compared with the surface
_EFC = np.diff(np.geomspace(4, 32_768, 20), prepend=0).tolist()
_SIZE, _LENGTH = Prior(1.5, 0.3), Prior(5.0, 0.5)
# Standard deviations in log life: of the overall mean, of a linear trend, and of one site alone.
_MEAN_DEVIATION, _TREND_DEVIATION, _NUGGET = 3.0, 0.3, 0.1


def log_lives_under_load(model: Model, population: Population, cycles: Sequence[Cycle]) -> Array:
    """(draws, cycles, KNOTS): the log of the EFC to each loss, if only load aged the cell."""

    def only_load(activity: Activity, population: Population) -> Array:
        return np.repeat([0.0, -20.0, -20.0], len(LOSSES)).reshape(len(PHASES), -1, 1)

    duties = [Duty(tuple(Period(cycle, efc=efc) for efc in _EFC)) for cycle in cycles]
    soh = model.prepare(duties, Pace(only_load)).run_coarsest(population)["soh"]
    curves = soh.reshape(-1, len(_EFC) + 1)
    ages = pacing.ages_at_losses(
        np.cumsum([0, *_EFC]) + 0 * curves, curves, np.maximum(KNOTS, KNOTS[1])
    )
    return np.log(ages).reshape(len(soh), len(cycles), len(KNOTS))


def _median_and_variance(lives: Array) -> tuple[Array, Array]:
    """Over the draws. The variance is from quantiles, as a few sudden deaths would inflate it."""
    low, middle, high = np.quantile(lives, [0.16, 0.5, 0.84], axis=0)
    return middle, ((high - low) / 2) ** 2


@dataclass(frozen=True)
class LifeSurface:
    """The Gaussian process. `size` and `lengths` are those of its Matérn kernel.

    `lives` are log lives. They and their `variances` have an entry for each of KNOTS at each tested
    site.
    """

    sites: tuple[tuple[float, ...], ...] = field(repr=False)
    lives: tuple[tuple[float, ...], ...] = field(repr=False)
    variances: tuple[tuple[float, ...], ...] = field(repr=False)
    size: float = _SIZE.median
    lengths: tuple[float, ...] = (_LENGTH.median,) * len(FEATURES)

    def __post_init__(self) -> None:
        shapes = {np.shape(self.lives), np.shape(self.variances), (len(self.sites), len(KNOTS))}
        if len(shapes) > 1 or np.shape(self.sites)[1:] != (1 + len(FEATURES),):
            raise ValueError(f"each site needs {len(KNOTS)} lives and as many variances")
        if len(self.lengths) != len(FEATURES) or not min(self.size, *self.lengths) > 0:
            raise ValueError(f"it needs a size and {len(FEATURES)} lengths above 0")

    @classmethod
    def through(cls, sites: Array, lives: Array) -> "LifeSurface":
        """Fit the likeliest size and lengths to log lives of shape (draws, sites, KNOTS)."""
        tables = (sites, *_median_and_variance(lives))
        tested, middles, variances = (tuple(map(tuple, x.round(3).tolist())) for x in tables)
        priors = np.array([_SIZE, *[_LENGTH] * len(FEATURES)])

        def at(steps: Array) -> "LifeSurface":
            size, *lengths = (priors[:, 0] * np.exp(priors[:, 1] * steps)).tolist()
            return cls(tested, middles, variances, size, tuple(lengths))

        def cost(steps: Array) -> float:
            return at(steps)._negative_log_likelihood() + float(steps @ steps) / 2

        return at(minimize(cost, np.zeros(len(priors)), method="L-BFGS-B", tol=1e-3).x.round(2))

    def log_paces(self, sites: Array, lives: Array) -> Array:
        """(sites, KNOTS): what to add to the discrepancy, for lives of (draws, sites, KNOTS)."""
        middle, variance = _median_and_variance(lives)
        smooth, precision = self.at(sites)
        return np.asarray((middle - smooth) * (1 - 1 / (1 + variance * precision)))

    def at(self, sites: Array) -> tuple[Array, Array]:
        """The mean log life, and the precision beyond the prior's, which is 0 far from tests."""
        cross_covariance = self._covariance(sites, np.array(self.sites))
        weights = cross_covariance @ np.linalg.inv(self._covariances)
        mean = np.mean(self.lives, axis=0)
        smooth = mean + np.einsum("kst,tk->sk", weights, self.lives - mean)
        variance = np.diag(self._covariance(sites, sites)) - (weights * cross_covariance).sum(
            axis=2
        )
        return smooth, np.maximum(1 / (variance.T + _NUGGET**2) - 1 / self.size**2, 0)

    def _covariance(self, sites: Array, others: Array) -> Array:
        centre = np.mean(self.sites, axis=0)
        one, other = (sites - centre)[:, 1:], (others - centre)[:, 1:]
        smooth = self.size**2 * matern(distances(one / self.lengths, other / self.lengths))
        return np.asarray(_MEAN_DEVIATION**2 + _TREND_DEVIATION**2 * one @ other.T + smooth)

    @cached_property
    def _covariances(self) -> Array:
        """(KNOTS, sites, sites): the covariance among the tested sites, with their noise."""
        own = (np.transpose(self.variances) + _NUGGET**2)[..., None] * np.eye(len(self.sites))
        return np.asarray(self._covariance(np.array(self.sites), np.array(self.sites)) + own)

    def _negative_log_likelihood(self) -> float:
        """The knots say much the same, so this is their mean and not their sum."""
        gaps = (self.lives - np.mean(self.lives, axis=0)).T[..., None]
        squares = (gaps * np.linalg.solve(self._covariances, gaps)).sum(axis=(1, 2))
        return float(np.mean(squares + np.linalg.slogdet(self._covariances)[1]) / 2)
