"""Estimating the error model's scales from a fit's residuals.

This is restricted maximum likelihood (REML), as in any mixed model: the parameters are linearised
and integrated out, so that the residuals which the fit absorbed are not mistaken for accuracy.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri, stdtrit

from calibration.fitting.intervals.observations import Observations
from calibration.fitting.intervals.refits import linear_refits
from calibration.fitting.objective import PRIOR_WIDTH
from p2d_ageing.calibrated.error_model import TERMS, ErrorModel, departed
from p2d_ageing.model import Array, Indices

_TYPICAL = np.log([term.typical for term in TERMS.values()])
# The prior of each scale's logarithm. It is wider below, since a term may well be absent.
_WIDTH_BELOW, _WIDTH_ABOVE = 5.0, 1.5
_RANGE = (-5.0, 5.0)  # about the typical value
_MOST_ROWS = 24  # of a condition; more add time and little else
_LEAST_FREEDOM = 3.0
_TRIALS = 64
_MOST_CORRECTION = 2.0
_FINEST = 0.25  # the least noise, as a share of the residuals


def _usable(seen: Observations, target: slice) -> Indices:
    """Measurements of a ruined cell count only if there are no others."""
    rows = np.arange(target.start, target.stop)
    return rows[seen.alive[rows]] if seen.alive[rows].any() else rows


def _blocks(seen: Observations, target: slice) -> Iterator[Indices]:
    """Each condition's measurements, evenly thinned."""
    usable = _usable(seen, target)
    for condition in np.unique(seen.conditions[usable]):
        rows = usable[seen.conditions[usable] == condition]
        cells = _evenly(np.unique(seen.cells[rows]), _MOST_ROWS // 3)
        lives = (rows[seen.cells[rows] == cell] for cell in cells)
        in_order = (life[np.argsort(-seen.age[life], kind="stable")] for life in lives)
        yield np.concatenate([_evenly(life, _MOST_ROWS // len(cells)) for life in in_order])


def _evenly(items: Indices, most: int) -> Indices:
    return items[np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)]


def _kernels(seen: Observations, rows: Indices) -> Array:
    """The covariance that each term gives to one condition's measurements, at a scale of 1."""
    loss, age, cells = seen.fitted[rows], seen.age[rows], seen.cells[rows]
    within = {"check-up": np.eye(len(rows)), "cell": cells[:, None] == cells, "condition": 1.0}
    sizes = ((term, term.size(loss, age)) for term in TERMS.values())
    return np.array([np.outer(s, s) * t.correlation(age) * within[t.reach] for t, s in sizes])


class _Likelihood:
    """Conditions are independent but for the parameters. They are padded to one size."""

    def __init__(self, seen: Observations, target: slice) -> None:
        groups = list(_blocks(seen, target))
        count, size = len(groups), max(map(len, groups))
        self.kernels = np.zeros((len(TERMS), count, size, size))
        self.padding = np.tile(np.eye(size), (count, 1, 1))
        self.slopes = np.zeros((count, size, len(seen.best)))
        self.residuals = np.zeros((count, size, 1))
        for i, rows in enumerate(groups):
            n = len(rows)
            self.kernels[:, i, :n, :n], self.padding[i, :n, :n] = _kernels(seen, rows), 0
            self.slopes[i, :n] = seen.jacobian[rows] * PRIOR_WIDTH
            self.residuals[i, :n, 0] = (seen.measured - seen.fitted)[rows]
        self.typical_residual = np.std((seen.measured - seen.fitted)[np.concatenate(groups)])
        last = np.array([rows[0] for rows in groups])
        self.late_sizes = np.array(
            [np.mean(t.size(seen.fitted[last], seen.age[last]) ** 2) for t in TERMS.values()]
        )

    def at(self, logs: Array) -> tuple[float, Array, Array]:
        """Minus the log-posterior of the scales, its gradient, and the average information."""
        variances = np.exp(2 * logs)
        covariance = np.tensordot(variances, self.kernels, 1) + self.padding
        inverse = np.linalg.inv(covariance)
        weighted = inverse @ self.slopes
        flat = weighted.reshape(-1, weighted.shape[-1])
        precision = flat.T @ self.slopes.reshape(flat.shape) + np.eye(flat.shape[1])
        absorbing = weighted @ np.linalg.inv(precision)

        def unexplained(vectors: Array) -> Array:
            return inverse @ vectors - absorbing @ (flat.T @ vectors.reshape(len(flat), -1))

        width = np.where(logs < _TYPICAL, _WIDTH_BELOW, _WIDTH_ABOVE)
        pull, prior = unexplained(self.residuals), (logs - _TYPICAL) / width
        volume = np.linalg.slogdet(covariance)[1].sum() + np.linalg.slogdet(precision)[1]
        cost = (volume + np.vdot(self.residuals, pull) + prior @ prior) / 2
        excess = inverse - absorbing @ weighted.mT - pull @ pull.mT
        gradient = variances * np.tensordot(self.kernels, excess, 3) + prior / width
        pushed = (self.kernels @ pull)[..., 0].transpose(1, 2, 0) * variances
        information = 2 * np.tensordot(pushed, unexplained(pushed), ([0, 1], [0, 1]))
        return float(cost), gradient, information + np.eye(len(logs)) / _WIDTH_ABOVE**2


def _estimate(seen: Observations, target: slice) -> ErrorModel:
    """The likeliest scales. Their freedom is Satterthwaite's, for the variance late in a test."""
    likelihood = _Likelihood(seen, target)
    # Steps are measured against the first curvature, which differs much between the terms.
    unit = np.diag(likelihood.at(_TYPICAL)[2]).clip(1, likelihood.residuals.size) ** -0.5

    def cost(steps: Array) -> tuple[float, Array]:
        value, gradient, _ = likelihood.at(_TYPICAL + unit * steps)
        return value, gradient * unit

    bounds = np.outer(1 / unit, _RANGE)
    # Of very smooth data, detail far finer than the misfit would otherwise decide every scale.
    finest = np.log(_FINEST * likelihood.typical_residual + 1e-300)
    bounds[0, 0] = np.clip((finest - _TYPICAL[0]) / unit[0], *bounds[0])
    found = minimize(cost, 0 * unit, jac=True, bounds=bounds, options={"gtol": 0.02, "maxiter": 60})
    logs = _TYPICAL + unit * found.x
    shares = np.exp(2 * logs) * likelihood.late_sizes
    shares /= shares.sum()
    freedom = 0.5 / (shares @ np.linalg.solve(likelihood.at(logs)[2], shares))
    scales = dict(zip(TERMS, np.exp(logs).tolist(), strict=True))
    return ErrorModel(scales, round(max(float(freedom), _LEAST_FREEDOM), 1))


def error_models(seen: Observations) -> list[ErrorModel]:
    """One for each target, in step with the residuals that the search left.

    REML assumes an ideal estimator and misfit that is independent between conditions. Neither is
    quite true, so it only sets the proportions of the terms. Their common level is that at which
    linearised refits to simulated data leave residuals as large as the real ones.
    """
    models = [_estimate(seen, target) for target in seen.spans]
    errors = simulated_errors(seen, models, _TRIALS, 0)
    left = errors + linear_refits(seen, errors, 0) @ seen.jacobian.T
    spread = left.std(axis=0)
    real, simulated = np.abs(seen.measured - seen.fitted) / spread, np.abs(left) / spread
    for number, (target, model) in enumerate(zip(seen.spans, models, strict=True)):
        rows = _usable(seen, target)
        ratios = real[rows].mean() / simulated[:, rows].mean(axis=1)
        # Where the parameters can absorb nearly everything, small residuals prove nothing.
        said = 1 - min(len(seen.fit.bounds) / len(rows), 1) ** 2
        level = np.clip(np.median(ratios) ** said, 1 / _MOST_CORRECTION, _MOST_CORRECTION)
        scales = {name: float(f"{level * scale:.4g}") for name, scale in model.scales.items()}
        models[number] = ErrorModel(scales, model.freedom)
    return models


def simulated_errors(seen: Observations, models: list[ErrorModel], count: int, seed: int) -> Array:
    """(count, measurements): errors that the same tests might have had. One model for each target.

    Those of SOH hold the very misfit that an `Uncertainty` with this seed gives its samples.
    """
    found = []
    for own_seed, (target, model) in enumerate(zip(seen.spans, models, strict=True), seed):
        age, cells = seen.age[target], seen.cells[target]
        fitted, doubt = seen.fitted[target], model.doubt(count, own_seed)
        departure = model.misfit(age, seen.places[target], count, own_seed)
        departure += model.scatter(age, cells, count, own_seed)
        noise = np.random.default_rng(own_seed).standard_normal((count, len(age)))
        # The departure that would carry a refit onto the fit is the reverse of one from the fit.
        errors = fitted - departed(fitted, -departure * doubt)
        found.append(errors + model.scales["noise"] * doubt * noise)
    return np.hstack(found)


def light_tailed_errors(seen: Observations, models: list[ErrorModel]) -> Array:
    """Simulated errors to take a covariance from, which a few of Student's draws would swamp.

    The scales are taken as known, and widened to keep the same 90 % intervals.
    """
    known = []
    for model in models:
        widening = float(stdtrit(model.freedom, 0.95) / ndtri(0.95))
        known.append(ErrorModel({name: widening * x for name, x in model.scales.items()}, 1e9))
    return simulated_errors(seen, known, 1000, 0)
