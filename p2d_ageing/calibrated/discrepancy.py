"""How measured cells depart from a model: its discrepancy, a cell's own effect, and noise.

    age at a loss = the model's age at that loss / exp(g + c)
    measured loss = loss + a

So g and c are logarithms of a mean pace: a cell with g + c = ln 2 gets to that loss in half the
model's time. The discrepancy g is a Gaussian process over the progress p = ln(loss + 0.02) and the
site x, which is a condition's temperature, window of charge and rates. Storage and load have one
each. With M the Matérn correlation of order 3/2:

    cov g = common(p, p') + smooth(p, p') M(|x - x'| / lengths) + local(p, p') M(|x - x'| / 0.5)

A cell's own effect c varies only with progress. It and the three terms above each have a level,
which lasts for life, and a shape, which does not:

    term(p, p') = level² + shape² exp(-|p - p'| / memory)

The error of a check-up, a, is the sum of the cell's offset from its first check-up, a slow wander
that grows as the root of the loss, and independent noise.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np

from p2d_ageing.calibrated.stress_features import FEATURES
from p2d_ageing.distances import distances
from p2d_ageing.model import Array

KNOTS = np.array([0.0, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5])
"""The losses at which a log pace is drawn. It is linear between them."""

SMALL_LOSS = 0.02  # below this, losses are compared by difference and not by ratio
TERMS = ("common", "smooth", "local")
CELL_FREEDOM = 5.0  # cells have Student tails: now and then one is far from the rest
_LOCAL_LENGTH = 0.5
_WANDER_LENGTH = 0.5  # a correlation length, in the logarithm of age
_FOURIER_FEATURES = 32


class Prior(NamedTuple):
    """Log-normal: its median, and the standard deviation of its logarithm."""

    median: float
    spread: float


PRIORS = {
    "common_level": Prior(0.15, 0.3),
    "common_shape": Prior(0.2, 0.4),
    "smooth_level": Prior(0.5, 0.15),
    "smooth_shape": Prior(0.15, 0.4),
    "local_level": Prior(0.22, 0.2),
    "local_shape": Prior(0.08, 0.6),
    "cell_level": Prior(0.06, 0.7),
    "cell_shape": Prior(0.04, 0.7),
    "storage_ratio": Prior(1.0, 0.3),  # of the discrepancy in storage to that under load
    "memory": Prior(2.5, 0.4),
    **{f"{name}_length": Prior(3.0, 0.5) for name in FEATURES},
    "offset": Prior(0.001, 1.0),  # these three are in SOH
    "wander": Prior(0.002, 1.0),  # at a loss of ten points
    "noise": Prior(0.0015, 1.0),
}

BATCH_PRIORS = PRIORS | {"batch_level": Prior(0.1, 0.7)}
"""While several batches are fitted, the standard deviation of log life between them is a scale."""


def knot_weights(losses: Array) -> Array:
    """The weights that interpolate linearly from KNOTS to these losses, along a new last axis."""
    return np.stack([np.interp(losses, KNOTS, one) for one in np.eye(len(KNOTS))], axis=-1)


def matern(apart: Array) -> Array:
    """The Matérn correlation of order 3/2, for distances in correlation lengths."""
    scaled = math.sqrt(3) * abs(apart)
    return np.asarray((1 + scaled) * np.exp(-scaled))


@dataclass(frozen=True)
class Discrepancy:
    """The hyperparameters: each term's standard deviation and each length, named as in PRIORS."""

    scales: Mapping[str, float]

    def __post_init__(self) -> None:
        if set(self.scales) != set(self.priors) or not all(
            0 < x < 1e6 for x in self.scales.values()
        ):
            raise ValueError(f"it needs a scale above 0 for each of {', '.join(PRIORS)}")

    @classmethod
    def typical(cls, priors: Mapping[str, Prior] = PRIORS) -> "Discrepancy":
        """With every scale at the median of its prior."""
        return cls({name: prior.median for name, prior in priors.items()})

    @property
    def priors(self) -> Mapping[str, Prior]:
        return BATCH_PRIORS if "batch_level" in self.scales else PRIORS

    def for_unknown_batch(self) -> "Discrepancy":
        """For a forecast, in which the spread between batches is part of that between cells."""
        scales = dict(self.scales)
        scales["cell_level"] = float(np.hypot(scales["cell_level"], scales.pop("batch_level", 0)))
        return Discrepancy(scales)

    def over_progress(self, term: str) -> Array:
        """(KNOTS, KNOTS): term(p, p') for one of TERMS, or for the "cell" effect."""
        progress = np.log(KNOTS + SMALL_LOSS) / self.scales["memory"]
        changing = np.exp(-abs(progress[:, None] - progress))
        level, shape = self.scales[f"{term}_level"], self.scales[f"{term}_shape"]
        return np.asarray(level**2 + shape**2 * changing)

    def over_sites(self, term: str, sites: Array, others: Array) -> Array:
        """(sites, others): what multiplies a term. It is 0 between storage and load."""
        apart = distances(self._scaled(term, sites), self._scaled(term, others))
        alike = sites[:, :1] == others[:, 0]
        return np.asarray(alike * matern(apart) * np.outer(self._size(sites), self._size(others)))

    def covariance(self, sites: Array, others: Array) -> Array:
        """The covariance of g between two lists of sites, ordered by site and then by knot."""
        terms = (np.kron(self.over_sites(t, sites, others), self.over_progress(t)) for t in TERMS)
        return np.asarray(sum(terms))

    def prior_draws(self, sites: Array, count: int) -> Array:
        """(count, sites, KNOTS): draws of g from its prior, by random Fourier features.

        `count` must be even. Each draw is a function of the site, so it does not depend on what
        other sites there are.
        """
        found = np.zeros((count // 2, len(sites), len(KNOTS)))
        for (term, kind), (frequencies, amplitudes) in _fourier_features(count // 2).items():
            own, root = sites[:, 0] == kind, np.linalg.cholesky(self.over_progress(term))
            phases = self._scaled(term, sites[own]) @ frequencies
            waves = np.cos(phases) @ amplitudes[0] + np.sin(phases) @ amplitudes[1]
            found[:, own] += waves @ root.T
        return antithetic(found * self._size(sites)[:, None] / math.sqrt(_FOURIER_FEATURES))

    def cell_effects(self, count: int, seed: int = 0) -> Array:
        """(count, KNOTS): the log paces of possible cells, about that of their condition."""
        random = np.random.RandomState([seed, 1])
        normal = random.standard_normal((count // 2, len(KNOTS)))
        tails = np.sqrt(CELL_FREEDOM / random.chisquare(CELL_FREEDOM, (count // 2, 1)))
        return antithetic(tails * normal @ np.linalg.cholesky(self.over_progress("cell")).T)

    def checkup_covariance(self, losses: Array, ages: Array) -> Array:
        """The covariance of the errors of one cell's check-ups: offset, wander and noise."""
        clock, wander = np.log(np.maximum(ages, 1e-9)) / _WANDER_LENGTH, self._wander(losses)
        lasting = np.outer(wander, wander) * matern(clock[:, None] - clock)
        noise = self.scales["noise"] ** 2 * np.eye(len(ages))
        return np.asarray(self.scales["offset"] ** 2 + lasting + noise)

    def checkup_deviation(self, losses: Array) -> Array:
        """The standard deviation of the error of a single check-up at each of these losses."""
        steady = math.hypot(self.scales["offset"], self.scales["noise"])
        return np.asarray(np.hypot(steady, self._wander(losses)))

    def _wander(self, losses: Array) -> Array:
        return np.asarray(self.scales["wander"] * np.sqrt(abs(losses) / 0.1 + 0.1))

    def _size(self, sites: Array) -> Array:
        return np.where(sites[:, 0] > 0, 1.0, self.scales["storage_ratio"])

    def _scaled(self, term: str, sites: Array) -> Array:
        if term == "smooth":
            return sites[:, 1:] / [self.scales[f"{name}_length"] for name in FEATURES]
        return sites[:, 1:] / (_LOCAL_LENGTH if term == "local" else np.inf)


@lru_cache(maxsize=2)
def _fourier_features(count: int) -> dict[tuple[str, int], tuple[Array, Array]]:
    """Each draw's frequencies and amplitudes, for each term in storage (0) and under load (1).

    RandomState is used because NumPy promises never to change its numbers.
    """
    random, found = np.random.RandomState(0), {}
    for key in product(TERMS, (0, 1)):
        frequencies = random.standard_normal((count, len(FEATURES), _FOURIER_FEATURES))
        frequencies /= np.sqrt(random.chisquare(3, (count, 1, _FOURIER_FEATURES)) / 3)
        found[key] = frequencies, random.standard_normal((2, count, _FOURIER_FEATURES, len(KNOTS)))
    return found


def antithetic(draws: Array) -> Array:
    """Each draw followed by its negative, which reduces the sampling error of a median."""
    return np.stack([draws, -draws], axis=1).reshape(-1, *draws.shape[1:])
