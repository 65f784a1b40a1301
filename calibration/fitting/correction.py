"""Learning the timing that the physics misses, and checking that it helps."""

import dataclasses
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from calibration.fitting.checkpoint import recall
from calibration.fitting.life_tests import LifeTest, life_tests
from calibration.fitting.objective import Objective
from cell_params.lazy import lazy_imports
from p2d_ageing.calibrated.gaussian_process import (
    OWN_LENGTHS,
    GaussianProcess,
    extents,
    inputs,
    standardised,
)
from p2d_ageing.calibrated.lives import ROUGHLY, lives, unbroken
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.tested import Cycling, Gauge
from p2d_ageing.calibrated.timing import NINETY, UNCORRECTED, Correction, Timing, is_driven, midway
from p2d_ageing.model import Array, Model
from p2d_ageing.physics.model import PhysicsModel

with lazy_imports():
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

FEWEST_CONDITIONS = 8
_LEAST_CELL_SCATTER = 0.05  # of log life; it is all there is where no test has replicates
_LEEWAY = 1.2  # a blurred knee is a little farther from its own check-ups
_MOST_POINTS = 300  # from which lengths and sizes are found
_FEW_CELLS_SCATTER = 0.15  # of log life to a knee, where too few conditions say


def learn_timing(model: Model, objective: Objective) -> Timing | None:
    """None for a law, for storage, and for a few conditions without a knee."""
    if not isinstance(model, PhysicsModel):
        return None
    study = objective.parts[0].study
    conditions = study.checkups.frame.condition[study.design.cycled].nunique()
    if conditions < FEWEST_CONDITIONS and not model.knees:
        return None
    losses, tests = life_tests(study, model, objective)
    if not tests:
        return None
    gauge = Gauge.of(model.cell, study.design.duties)
    places = np.array([gauge.place(test.cycle) for test in tests])
    corners = _stored(places.min(axis=0)), _stored(places.max(axis=0))
    where = gauge, corners, any(is_driven(test.cycle) for test in tests)
    if len(tests) < FEWEST_CONDITIONS:
        fitted = _scatter(tests, [test.measured - test.fitted for test in tests])
        return Timing(_stored(losses), _stored(np.hypot(fitted, _FEW_CELLS_SCATTER)), *where)
    errors = [test.measured - test.left_out for test in tests]
    timing = Timing(_stored(losses), _stored(_scatter(tests, errors)), *where)
    curves = unbroken(model, objective.values, [test.cycle for test in tests])
    cyclings = [gauge.cycling(test.cycle) for test in tests]
    physics = np.array(
        [midway(lives(curve, losses), each) for curve, each in zip(curves, cyclings, strict=True)]
    )
    correction = _correction(tests, cyclings, losses, physics)
    corrected, variances = _left_out(correction, tests, physics)
    scores = {"physics": _mean_error(tests, errors), "corrected": _mean_error(tests, corrected)}
    timing = dataclasses.replace(timing, left_out_errors=scores)
    if study.physics_only or scores["corrected"] >= scores["physics"]:
        return timing
    cells = np.maximum(_cell_scatter(tests), _LEAST_CELL_SCATTER)
    doubt = _stored(_doubt(tests, corrected, variances, cells))
    better = dataclasses.replace(
        timing, correction=correction, cell_scatter=_stored(cells), doubt=doubt
    )
    return better if _fits_closer(model, objective, better) else timing


def _fits_closer(model: PhysicsModel, objective: Objective, timing: Timing) -> bool:
    """Lives say little of a curve that stalls or recovers, so the check-ups have the last word."""
    part, values = objective.parts[0], objective.values
    simulator = CalibratedModel(model=model, values=values, timing=timing).prepare(
        part.design.duties
    )
    simulator.refine_to(values, ROUGHLY)
    both = part.residuals(simulator.sketch({**values, UNCORRECTED: np.array([0.0, 1.0])}))
    corrected, physics = objective.scatter(both)
    return bool(corrected < _LEEWAY * physics)


def _stored(numbers: Array) -> tuple[float, ...]:
    """With no more digits than matter, so that a fit's file stays small."""
    return tuple(float(f"{each:.4g}") for each in numbers)


def _correction(
    tests: list[LifeTest], cyclings: list[Cycling], losses: Array, physics: Array
) -> Correction:
    points = np.vstack([inputs(each, losses) for each in cyclings])
    misfits = np.array([test.misfit for test in tests])
    cells = _cell_scatter(tests) ** 2
    noise = np.array([test.noise(losses) + cells / len(test.measured) / 4 for test in tests])
    typical = np.average(physics + misfits, axis=0, weights=1 / (noise + 0.1))
    return Correction(
        _process(points, misfits.ravel(), noise.ravel()),
        _process(points, (physics + misfits - typical).ravel(), noise.ravel()),
        _stored(typical),
    )


def _process(points: Array, targets: Array, noise: Array) -> GaussianProcess:
    ((shared, *lengths, own, trend),) = recall(lambda: [_likeliest(points, targets, noise)])
    known = tuple(map(_stored, points)), _stored(targets), _stored(noise)
    return GaussianProcess(
        *known, _stored(np.array(lengths)), *_stored(np.array([shared, own, trend]))
    )


def _likeliest(points: Array, targets: Array, noise: Array) -> Array:
    """The shared size, lengths, own size and trend, by marginal likelihood under a weak prior."""
    size = max(float(np.sqrt(np.average(targets**2, weights=1 / (noise + 0.1)))), 1e-3)
    lengths, units = np.maximum(3 * points.std(axis=0), 0.5), extents(points)

    def scaled(share: float, kernel: Any) -> Any:
        return kernels.ConstantKernel((share * size) ** 2, (1e-12, 1e3)) * kernel

    kernel = (
        scaled(1.0, kernels.Matern(lengths / units, nu=1.5))
        + scaled(0.5, kernels.Matern(OWN_LENGTHS / units, "fixed", nu=1.5))
        + scaled(0.4, kernels.DotProduct(0.0, "fixed"))
    )
    widths = np.array([2.0, *np.full(len(lengths), 0.7), 2.0, 0.7])  # of the prior, in logarithms

    def optimiser(cost: Callable[[Array], Any], start: Array, bounds: Array) -> tuple[Array, float]:
        def with_prior(logs: Array) -> tuple[float, Array]:
            value, slopes = cost(logs)
            pull = (logs - start) / widths
            return value + pull @ pull / 2, slopes + pull / widths

        found = minimize(with_prior, start, jac=True, bounds=bounds, options={"ftol": 1e-4})
        return found.x, found.fun

    some = np.sort(np.random.default_rng(0).permutation(len(points))[:_MOST_POINTS])
    process = GaussianProcessRegressor(kernel, alpha=noise[some], optimizer=optimiser)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a size at its bound, as on data without noise
        logs = process.fit(standardised(points, points)[some], targets[some]).kernel_.theta
    return np.array([np.exp(logs[0] / 2), *np.exp(logs[1:-2]) * units, *np.exp(logs[-2:] / 2)])


def _left_out(
    correction: Correction, tests: list[LifeTest], physics: Array
) -> tuple[list[Array], Array]:
    """Each cell's error in log life with its condition left out, and the regressions' variance."""
    errors, variances = [], []
    places = np.arange(physics.size).reshape(physics.shape)
    for test, unbroken_lives, rows in zip(tests, physics, places, strict=True):
        moved = (test.left_out - test.fitted).mean(axis=0)
        stretch, variance = correction.stretch(
            unbroken_lives + moved, partial(GaussianProcess.left_out, rows=rows)
        )
        errors.append(test.measured - test.fitted - moved - stretch)
        variances.append(variance)
    return errors, np.array(variances)


def _weights(tests: list[LifeTest]) -> Array:
    """(cells, losses). Lives that were guessed count for little."""
    return np.vstack(
        [1 / (1 + (test.beyond / 0.1) ** 2) / len(test.beyond) ** 0.5 for test in tests]
    )


def _mean_error(tests: list[LifeTest], errors: list[Array]) -> float:
    """In life, as a share. Later losses matter more, and no error counts for over 100 %."""
    weights = _weights(tests) * np.arange(1, errors[0].shape[1] + 1)
    return round(float(np.average(np.minimum(abs(np.vstack(errors)), 1), weights=weights)), 4)


def _scatter(tests: list[LifeTest], errors: list[Array]) -> Array:
    """At each loss, the standard deviation whose 90 % interval holds 90 % of the errors.

    Neighbouring losses are pooled, to steady the tail.
    """
    sizes, weights = abs(np.vstack(errors)), _weights(tests)
    places = np.arange(sizes.shape[1])
    pooled = (weights * np.exp(-((places - place) ** 2) / 2) for place in places)
    found = [np.quantile(sizes, 0.9, weights=each, method="inverted_cdf") for each in pooled]
    return np.array(found) / NINETY


def _cell_scatter(tests: list[LifeTest]) -> Array:
    """Between replicates, at each loss; 0 without any."""
    lives = [test.measured - test.fitted for test in tests]
    squares = sum(((each - each.mean(axis=0)) ** 2).sum(axis=0) for each in lives)
    return np.asarray(np.sqrt(squares / max(sum(len(each) - 1 for each in lives), 1)))


def _doubt(tests: list[LifeTest], errors: list[Array], variances: Array, cells: Array) -> Array:
    """The factor on the regressions' variance at which the left-out intervals hold 90 %."""
    doubt = np.full(len(cells), 0.5)
    for _ in range(8):
        scaled = [e / np.sqrt(cells**2 + doubt * v) for e, v in zip(errors, variances, strict=True)]
        doubt = np.clip(doubt * _scatter(tests, scaled) ** 2, 0.05, 100)
    return doubt
