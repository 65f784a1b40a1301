"""Sensitivities, correlations and profile likelihoods of a fit's parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.analysis.refitting import declared_in, posterior_problem
from calibration.fitting.inference.search import bounded_steps
from calibration.fitting.problem.objective import Objective
from calibration.fitting.results.findings import correlations, findings, listed
from calibration.fitting.results.fit import Fit
from calibration.study.sources import Data
from p2d_ageing.model import Array, Indices
from p2d_ageing.runtime import progress

THRESHOLD = 2.706  # chi-squared with one degree of freedom, at 90 %
NUDGE = 0.01  # of a parameter's range
_POINTS = 7  # of a profile, on each side
_REFIT_STEPS = 3  # at each point
_DAMPINGS = np.array([0.0, 3.0, 30.0, 300.0])  # as multiples of the prior's precision
_VERDICTS = {
    (True, True): "determined",
    (True, False): "lower limit only",
    (False, True): "upper limit only",
    (False, False): "not determined",
}


@dataclass(frozen=True, eq=False)
class Identifiability:
    """`profiles` has the deviance at each value tried, with the other parameters refitted.

    In `parameters`, `low` and `high` are where it crosses THRESHOLD, or NaN if it does not within
    the bounds. `sensitivity_points` is the root mean square change of SOH over the check-ups when
    the parameter alone moves by NUDGE.
    """

    fit: Fit = field(repr=False)
    parameters: pd.DataFrame
    correlations: pd.DataFrame = field(repr=False)
    profiles: pd.DataFrame = field(repr=False)
    findings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return self.parameters.copy()


def identify(fit: Fit, data: Data) -> Identifiability:
    """Which parameters are determined by `data`, the data that the fit was made on."""
    study, whole, _ = posterior_problem(fit, data)
    objective = Objective.of(whole.likelihood, declared_in(fit, study, fit.bounds), fit.values)
    sensitivity, rows, curves = _sensitivities(objective), [], []
    for number, sides in enumerate(_Profiler(objective).profiles()):
        each = objective.prior.free[number]
        low, high = (float(each.from_unit(_crossing(side))) for side in sides)
        verdict = _VERDICTS[bool(np.isfinite(low)), bool(np.isfinite(high))]
        rows.append(
            (each.name, fit.values[each.name], low, high, each.unit, sensitivity[number], verdict)
        )
        curves += [(each.name, each.from_unit(x), d) for x, d in sorted({*sides[0], *sides[1]})]
    columns = ["parameter", "value", "low", "high", "unit", "sensitivity_points", "verdict"]
    table = pd.DataFrame(rows, columns=columns)
    profiles = pd.DataFrame(curves, columns=["parameter", "value", "deviance"])
    said = (*_in_words(table, profiles), *findings(fit, study))
    return Identifiability(fit, table, correlations(fit), profiles, said)


def _sensitivities(objective: Objective) -> Array:
    prior, likelihood = objective.prior, objective.likelihood
    best = prior.position(prior.values)
    nudged = best + np.where(best > 0.5, -NUDGE, NUDGE) * np.eye(len(best) + 1, len(best))
    soh = likelihood.observed.at(likelihood.simulator.run_coarsest(prior.population(nudged))["soh"])
    return np.asarray(100 * np.sqrt(np.mean((soh[:-1] - soh[-1]) ** 2, axis=1)))


class _Profiler:
    """Walks every fitted parameter towards both its bounds at once, refitting the others.

    The cost is the posterior's, less the walked parameter's own prior.
    """

    def __init__(self, objective: Objective) -> None:
        self.objective, self.best = objective, objective.prior.position(objective.prior.values)

    def profiles(self) -> list[list[list[tuple[float, float]]]]:
        """For each parameter, (position, deviance) going down from the best fit, and going up."""
        best, walked = self.best, np.arange(len(self.best)).repeat(2)
        room = np.column_stack([-best, 1 - best]).ravel()
        first = np.minimum(self._deviations()[walked] / np.maximum(abs(room), 1e-12), 1 / _POINTS)
        positions = np.tile(best, (len(walked), 1))
        floor = self._cost(positions, self.objective.residuals(best[None]), walked)
        paths = [[(float(best[each]), 0.0)] for each in walked]
        going = np.flatnonzero(np.abs(room) > 1e-9)
        for point in range(_POINTS):
            if not len(going):
                break
            targets = (best[walked] + room * first ** (1 - point / (_POINTS - 1)))[going]
            positions[going], costs = self._refit(positions[going], walked[going], targets)
            deviances = 2 * (costs - floor[going])
            for index, target, deviance in zip(going, targets, deviances, strict=True):
                paths[index].append((float(target), float(deviance)))
            going = going[deviances < 2 * THRESHOLD]
            progress.report("Profiling", point + 1, _POINTS + 1)
        progress.report("Profiling", _POINTS + 1, _POINTS + 1)
        return [paths[2 * n : 2 * n + 2] for n in range(len(best))]

    def _linearised(self, positions: Array) -> tuple[Array, Array]:
        """The residuals and their Jacobian, divided by the estimated level of the errors."""
        residuals = self.objective.residuals(positions)
        level = self.objective.likelihood.level(residuals)[:, None]
        return residuals / level, self.objective.slopes(positions) / level[..., None]

    def _deviations(self) -> Array:
        """Each parameter's posterior standard deviation, if the model were linear."""
        slopes = self._linearised(self.best[None])[1][0]
        precision = slopes @ slopes.T + np.diag(self.objective.prior.deviations**-2)
        return np.sqrt(np.diag(np.linalg.inv(precision)))

    def _cost(self, positions: Array, residuals: Array, walked: Indices) -> Array:
        others = np.arange(len(self.best)) != walked[:, None]
        centres = np.where(others, self.objective.prior.centre, positions)
        return self.objective.cost(positions, residuals, centres)

    def _refit(self, positions: Array, walked: Indices, targets: Array) -> tuple[Array, Array]:
        """Levenberg-Marquardt steps, of which the first also carries each walker to its target."""
        count, size = positions.shape
        each, costs = np.arange(count), np.full(count, np.inf)
        free, precisions = np.arange(size) != walked[:, None], self.objective.prior.deviations**-2
        for _ in range(_REFIT_STEPS):
            residuals, slopes = self._linearised(positions)
            arrived = np.where(free, positions, targets[:, None])
            residuals = residuals + ((arrived - positions)[:, None] @ slopes)[:, 0]
            slopes = slopes * free[..., None]
            downhill = free * (self.objective.prior.centre - arrived) * precisions
            downhill -= (slopes @ residuals[..., None])[..., 0]
            curvature = slopes @ slopes.mT
            systems = (curvature + np.diag((1 + damping) * precisions) for damping in _DAMPINGS)
            trials = arrived + np.array([bounded_steps(s, downhill, arrived) for s in systems])
            found = self._cost(trials, self.objective.residuals(trials), walked)
            better = found.min(axis=0) < costs
            positions = np.where(better[:, None], trials[found.argmin(axis=0), each], positions)
            costs = np.minimum(costs, found.min(axis=0))
        return positions, costs


def _crossing(path: list[tuple[float, float]]) -> float:
    """Where a profile last rises through THRESHOLD. The root of the deviance is nearly linear."""
    positions, deviances = np.array(path).T
    last = np.flatnonzero(deviances < THRESHOLD)[-1]
    if last == len(path) - 1:
        return np.nan
    roots = np.sqrt(np.maximum(deviances[last : last + 2], 0))
    return float(np.interp(THRESHOLD**0.5, roots, positions[last : last + 2]))


def _in_words(table: pd.DataFrame, profiles: pd.DataFrame) -> Iterator[str]:
    groups = dict(list(table.groupby("verdict")))
    if "determined" in groups:
        yield f"The data limit these from both sides: {listed(groups['determined'].parameter)}."
    for row in table.itertuples():
        unit = "" if row.unit == "1" else f" {row.unit}"
        if row.verdict == "lower limit only":
            yield f"The data only show that {row.parameter} is above {row.low:.3g}{unit}."
        elif row.verdict == "upper limit only":
            yield f"The data only show that {row.parameter} is below {row.high:.3g}{unit}."
    if "not determined" in groups:
        names = listed(groups["not determined"].parameter)
        yield f"Any value within the bounds fits about as well for {names}."
    if len(better := profiles[profiles.deviance < -THRESHOLD].parameter.unique()):
        yield (
            f"Moving {listed(better)} gave a clearly better fit, so the search stopped short or "
            "its prior held it back. Calibrate again with more --generations or another --seed."
        )
