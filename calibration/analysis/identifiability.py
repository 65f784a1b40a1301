"""Sensitivities, correlations and profile likelihoods of a fit's parameters."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit
from calibration.fitting.intervals.error_scales import error_models, light_tailed_errors
from calibration.fitting.intervals.findings import correlations, findings, listed
from calibration.fitting.intervals.observations import Observations
from calibration.fitting.intervals.refits import bounded_steps, scaled_weights
from calibration.fitting.intervals.trust import observe
from calibration.fitting.objective import PRIOR_WIDTH
from calibration.study.sources import Data
from p2d_ageing.model import Array, Indices
from p2d_ageing.runtime import progress

THRESHOLD = 2.706  # chi-squared with one degree of freedom, at 90 %
NUDGE = 0.01  # of a parameter's range
_POINTS = 7  # of a profile, on each side
_REFIT_STEPS = 3  # at each point
_DAMPINGS = np.array([0.0, 3.0, 30.0, 300.0]) / PRIOR_WIDTH**2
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
    seen, uncertainty = observe(fit, data)
    profiler = _Profiler(seen)
    sensitivity = 100 * NUDGE * np.sqrt(np.mean(seen.jacobian[seen.spans[0]] ** 2, axis=0))
    rows, curves = [], []
    for number, sides in profiler.profiles().items():
        each = seen.parameters[number]
        low, high = (float(each.from_unit(_crossing(side))) for side in sides)
        verdict = _VERDICTS[bool(np.isfinite(low)), bool(np.isfinite(high))]
        rows.append(
            (each.name, fit.values[each.name], low, high, each.unit, sensitivity[number], verdict)
        )
        curves += [(each.name, each.from_unit(x), d) for x, d in sorted({*sides[0], *sides[1]})]
    columns = ["parameter", "value", "low", "high", "unit", "sensitivity_points", "verdict"]
    table = pd.DataFrame(rows, columns=columns)
    profiles = pd.DataFrame(curves, columns=["parameter", "value", "deviance"])
    said = (*_in_words(table, profiles), *findings(seen, uncertainty))
    return Identifiability(fit, table, correlations(seen, uncertainty), profiles, said)


class _Profiler:
    """Walks every fitted parameter towards both its bounds at once, refitting the others.

    The cost is the search's, less the walked parameter's own prior. Its weights are not those of a
    true likelihood, so each rise is scaled by the variance that they imply over the variance that
    the error model gives (Chandler and Bate's adjustment).
    """

    def __init__(self, seen: Observations) -> None:
        self.seen = seen
        self.fitted = np.flatnonzero([name in seen.fit.bounds for name in seen.names])
        self.errors = light_tailed_errors(seen, error_models(seen))
        self.weights = scaled_weights(seen, self.errors)

    def profiles(self) -> dict[int, list[list[tuple[float, float]]]]:
        """For each parameter, (position, deviance) going down from the best fit, and going up."""
        best, walked = self.seen.best, np.repeat(self.fitted, 2)
        room = np.column_stack([-best, 1 - best])[self.fitted].ravel()
        spread, scale = np.repeat([self._linear(int(each)) for each in self.fitted], 2, axis=0).T
        first = np.minimum(spread / np.maximum(np.abs(room), 1e-12), 1 / _POINTS)
        positions = np.tile(best, (len(walked), 1))
        floor = self._cost(positions, self.seen.fitted, walked)
        paths = [[(float(best[each]), 0.0)] for each in walked]
        going = np.flatnonzero(np.abs(room) > 1e-9)
        for point in range(_POINTS):
            if not len(going):
                break
            targets = (best[walked] + room * first ** (1 - point / (_POINTS - 1)))[going]
            positions[going], costs = self._refit(positions[going], walked[going], targets)
            deviances = (costs - floor[going]) * scale[going]
            for index, target, deviance in zip(going, targets, deviances, strict=True):
                paths[index].append((float(target), float(deviance)))
            going = going[deviances < 2 * THRESHOLD]
            progress.report("Profiling", point + 1, _POINTS + 1)
        progress.report("Profiling", _POINTS + 1, _POINTS + 1)
        return {int(each): paths[2 * i : 2 * i + 2] for i, each in enumerate(self.fitted)}

    def _linear(self, number: int) -> tuple[float, float]:
        """A parameter's standard deviation without its own prior, and the scale of its deviance."""
        slopes = self.seen.jacobian[:, self.fitted] * self.weights[:, None]
        own = self.fitted == number
        prior = np.where(own, 1e-6, PRIOR_WIDTH**-2)
        response = np.linalg.solve(slopes.T @ slopes + np.diag(prior), own)
        variance = np.mean((self.errors @ (self.weights * (slopes @ response))) ** 2)
        variance += prior @ response**2
        return float(np.sqrt(variance)), float(response[own][0] / variance)

    def _prior(self, walked: Indices) -> Array:
        return np.asarray((np.arange(len(self.seen.centre)) != walked[:, None]) / PRIOR_WIDTH**2)

    def _cost(self, positions: Array, predicted: Array, walked: Indices) -> Array:
        squares = (((predicted - self.seen.measured) * self.weights) ** 2).sum(axis=-1)
        return np.asarray(
            squares + (self._prior(walked) * (positions - self.seen.centre) ** 2).sum(-1)
        )

    def _refit(self, positions: Array, walked: Indices, targets: Array) -> tuple[Array, Array]:
        """Levenberg-Marquardt steps, of which the first also carries each walker to its target."""
        count, size = positions.shape
        each, costs, prior = np.arange(count), np.full(count, np.inf), self._prior(walked)
        free = (prior > 0) & np.isin(np.arange(size), self.fitted)
        for _ in range(_REFIT_STEPS):
            predicted, slopes = self.seen.linearised(positions)
            arrived = positions.copy()
            arrived[each, walked] = targets
            predicted = predicted + (slopes @ (arrived - positions)[..., None])[..., 0]
            slopes = slopes * self.weights[:, None] * free[:, None]
            residuals = (predicted - self.seen.measured) * self.weights
            downhill = free * prior * (self.seen.centre - arrived)
            downhill -= (slopes.mT @ residuals[..., None])[..., 0]
            curvature = slopes.mT @ slopes + np.eye(size) / PRIOR_WIDTH**2
            systems = (curvature + damping * np.eye(size) for damping in _DAMPINGS)
            trials = arrived + np.array([bounded_steps(s, downhill, arrived) for s in systems])
            tried = self.seen.predicted(trials.reshape(-1, size)).reshape(len(trials), count, -1)
            found = self._cost(trials, tried, walked)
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
