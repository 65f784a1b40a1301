"""The one likelihood, which the search, the sampler and the profiles all use.

Residuals r have the covariance K that discrepancy, cell effects and noise give them. The common
level of K is itself uncertain, which makes their distribution Student's:

    -ln likelihood = (n + nu) / 2 ln(1 + r' K⁻¹ r / nu)

A faster model with a slower discrepancy would fit as well, so the mean discrepancy over the tests
is also observed, as zero at every loss. That leaves a life's level and shape to the physics.

Degradation modes and resistance add residuals of their own, with errors in proportion to them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from calibration.fitting.problem.covariance import Covariance
from calibration.fitting.problem.observations import Observations
from calibration.study.study import TARGET_WEIGHTS, Study
from p2d_ageing.calibrated.discrepancy import (
    BATCH_PRIORS,
    PRIORS,
    SMALL_LOSS,
    Discrepancy,
    knot_weights,
)
from p2d_ageing.calibrated.pacing import pace_sensitivities
from p2d_ageing.calibrated.protocol_reader import ProtocolReader
from p2d_ageing.calibrated.stress_features import sites_of
from p2d_ageing.duty.schedule import Activity, Storage
from p2d_ageing.model import Array, Columns, Mask, Model, Simulator
from p2d_ageing.physics.model import PhysicsModel

FREEDOM = 12.0  # nu
_LEAST_SHARE = 0.5  # at least this much of a test's ageing is put down to its load and not to rests
# Over n tests, the mean discrepancy has the variance _MEAN_DEVIATION² + _ONE_TEST_DEVIATION² / n.
_MEAN_DEVIATION, _ONE_TEST_DEVIATION = 0.06, 0.1
_TARGET_ERROR = 0.5  # of a further target, as a share of its size; the median of a prior


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The likelihood of a study's check-ups.

    The *further targets* are the degradation modes and resistance. `target_errors` has the error of
    each, as a share of its size.
    """

    simulator: Simulator
    reader: ProtocolReader
    covariance: Covariance
    target_errors: Mapping[str, float]

    @classmethod
    def of(cls, observed: Observations, model: Model, values: Mapping[str, float]) -> Self:
        """With typical scales. `values` say how each cell's ageing is shared among its sites."""
        study, duties = observed.study, observed.design.duties
        reader = ProtocolReader.of(model.cell, duties)
        sites, shares = _site_shares(observed, model, values, reader)
        typical = Discrepancy.typical(BATCH_PRIORS if observed.batches else PRIORS)
        covariance = Covariance(observed, sites, shares, typical, np.ones(len(shares)))
        targets = _targets(observed, study) if isinstance(model, PhysicsModel) else []
        return cls(model.prepare(duties), reader, covariance, dict.fromkeys(targets, _TARGET_ERROR))

    @property
    def observed(self) -> Observations:
        return self.covariance.observed

    @property
    def freedom(self) -> float:
        """n + nu: the number of residuals plus the prior's degrees of freedom."""
        return FREEDOM + sum(len(matrix) for matrix in self._whiteners)

    def whitened(self, columns: Columns) -> Array:
        """(candidates, residuals), independent and of unit variance but for the study's weights."""
        stated, found = self.observed.study.target_weights, self._residuals(columns)
        weights = [
            stated.get(name, TARGET_WEIGHTS[name]) / TARGET_WEIGHTS[name]
            for name in ("soh", *self.target_errors)
        ]
        parts = zip(weights, found, self._whiteners, strict=True)
        return np.hstack([weight * residuals @ matrix.T for weight, residuals, matrix in parts])

    def level(self, whitened: Array) -> Array:
        """The best estimate of a common factor on all standard deviations, for each candidate."""
        return np.asarray(np.sqrt((FREEDOM + (whitened**2).sum(axis=-1)) / self.freedom))

    def logarithm(self, whitened: Array) -> Array:
        """The log-likelihood of each candidate, up to a constant."""
        return np.asarray(-self.freedom * np.log(self.level(whitened)))

    def refitted(self, columns: Columns) -> Self:
        """With the likeliest scales, given the results of equally likely parameters."""
        loss, *others = self._residuals(columns)
        errors = {}
        for (name, size), residuals, matrix in zip(
            self.target_errors.items(), others, self._whiteners[1:], strict=True
        ):
            squares = np.mean(np.sum((size * residuals @ matrix.T) ** 2, axis=1))
            variance = (FREEDOM * _TARGET_ERROR**2 + squares) / (FREEDOM + len(matrix))
            errors[name] = float(np.sqrt(variance))
        return replace(self, covariance=self.covariance.refitted(loss), target_errors=errors)

    def _residuals(self, columns: Columns) -> list[Array]:
        loss, *others = self.observed.residuals(columns, list(self.target_errors))
        known = (np.isfinite(self.observed.points[name]) for name in self.target_errors)
        return [loss, *(each[:, own] for each, own in zip(others, known, strict=True))]

    @cached_property
    def _whiteners(self) -> list[Array]:
        """For the loss and each further target, the matrix that decorrelates its residuals."""
        points, roots = self.observed.points, [self.covariance.root]
        for name, error in self.target_errors.items():
            known = np.isfinite(points[name])
            sizes, conditions = (
                error * (abs(points[name][known]) + 0.03),
                points["condition"][known],
            )
            correlation = 0.3 + 0.4 * (conditions[:, None] == conditions) + 0.3 * np.eye(len(sizes))
            roots.append(np.linalg.cholesky(np.outer(sizes, sizes) * correlation))
        first, *others = (solve_triangular(root, np.eye(len(root)), lower=True) for root in roots)
        return [np.vstack([first, self._mean_discrepancy_rows]), *others]

    @property
    def _mean_discrepancy_rows(self) -> Array:
        """Rows that observe the mean log pace as zero, near each knot, under load and in storage.

        Each turns residuals into that mean, divided by its standard deviation.
        """
        points, covariance = self.observed.points, self.covariance
        slopes, conditions = points["slope"], points["condition"].astype(np.intp)
        weights = slopes**2 / (slopes**2 + SMALL_LOSS**2) / np.bincount(conditions)[conditions]
        loaded = covariance.shares @ (covariance.sites[:, 0] - 0.5) > 0
        near = knot_weights(points["typical"]).T
        groups = np.vstack([weights * own * near for own in (loaded, ~loaded)])
        groups = groups[groups.sum(axis=1) > 1e-3]
        tests = groups.sum(axis=1, keepdims=True)
        means = groups / tests / slopes
        noise = PRIORS["noise"].median * means.sum(axis=1, keepdims=True)
        return np.asarray(
            means / np.sqrt(_MEAN_DEVIATION**2 + _ONE_TEST_DEVIATION**2 / tests + noise**2)
        )


def _site_shares(
    observed: Observations, model: Model, values: Mapping[str, float], reader: ProtocolReader
) -> tuple[Array, Array]:
    """The sites of the tests, and (points, sites): each one's share of the ageing so far.

    The rests within a cycling test are not among them. They age at the pace of storage, and one
    test cannot tell that from the pace of its load.
    """
    duties = observed.design.duties
    activities = dict.fromkeys(period.activity for duty in duties for period in duty.periods)
    sites = np.unique([sites_of(each, reader)[0] for each in activities], axis=0)

    def faster(activity: Activity) -> Mask:
        """One case for each site, and a last one in which all ageing is faster."""
        own = (sites_of(activity, reader)[:, None] == sites).all(axis=2)
        own[1:] &= isinstance(activity, Storage)
        return np.column_stack([own, np.ones(len(own), bool)])

    moved = abs(np.nan_to_num(observed.at(pace_sensitivities(model, values, duties, faster)))).T
    firsts = np.array([sites_of(duty.periods[0].activity, reader)[0] for duty in duties])
    first = (firsts[observed.points["duty"].astype(np.intp), None] == sites).all(axis=2)
    by_site = moved[:, :-1] + 1e-12 * first  # in case nothing ages at all
    whole = by_site.sum(axis=1, keepdims=True)
    return sites, by_site / np.clip(moved[:, -1:], whole, whole / _LEAST_SHARE)


def _targets(observed: Observations, study: Study) -> list[str]:
    weights = TARGET_WEIGHTS | dict(study.target_weights)
    return [
        n for n in list(weights)[1:] if weights[n] > 0 and np.isfinite(observed.points[n]).any()
    ]
