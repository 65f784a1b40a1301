"""Parameter samples as refits to simulated data: a parametric bootstrap of the search.

Each refit meets its own errors and is drawn towards its own random defaults, so parameters spread
as far as the errors move them, or over their prior where the data say nothing. A refit cannot
afford slopes of its own. All share those of the best fit, and correct for curvature from the one
simulation that each gets in a round.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from calibration.fitting.intervals.observations import Observations
from calibration.fitting.objective import PRIOR_WIDTH
from p2d_ageing.model import Array, Indices
from p2d_ageing.runtime import progress

_ROUNDS = 6
_SETTLED = 0.1  # a surprise this small, beside the pull of the errors, ends a refit
_PROBE = 1.5  # standard deviations


def scaled_weights(seen: Observations, errors: Array) -> Array:
    """The search's weights over its scatter, or over the simulated one where that is larger."""
    squares = [((seen.measured - seen.fitted) * seen.weights) ** 2, (errors * seen.weights) ** 2]
    scatter = max(squares[0].sum(), np.median(squares[1].sum(axis=1))) / seen.size
    return np.asarray(seen.weights / np.sqrt(scatter + 1e-20))


def prior_draws(centre: Array, count: int, seed: int) -> Array:
    """From the search's prior about this centre, within the bounds, as a Latin hypercube."""
    evenly = np.tile((np.arange(count)[:, None] + 0.5) / count, len(centre))
    low, high = ndtr(-centre / PRIOR_WIDTH), ndtr((1 - centre) / PRIOR_WIDTH)
    shares = np.random.default_rng([seed, 1]).permuted(evenly, axis=0)
    return np.asarray(centre + PRIOR_WIDTH * ndtri(low + (high - low) * shares))


def bounded_steps(curvature: Array, downhill: Array, start: Array) -> Array:
    """For each candidate, minimise x'Cx/2 - d'x while keeping start + x between 0 and 1."""
    pinned, steps = np.zeros(downhill.shape, bool), np.zeros(downhill.shape)
    identity = np.eye(downhill.shape[1])
    for _ in range(len(identity) + 2):
        system = np.where(pinned[..., None], identity, curvature)
        free = np.linalg.solve(system, np.where(pinned, steps, downhill)[..., None])[..., 0]
        steps = np.clip(free, -start, 1 - start)
        force = downhill - (curvature @ free[..., None])[..., 0]
        outward = np.where(start + steps > 0.5, force >= 0, force <= 0)
        before, pinned = pinned, np.where(pinned, outward, steps != free)
        if (before == pinned).all():
            break
    return steps


def linear_refits(seen: Observations, errors: Array, seed: int) -> Array:
    """The steps from the best fit that `refits` would take if the model were linear."""
    weights = scaled_weights(seen, errors)
    slopes = seen.jacobian * weights[:, None]
    centres = prior_draws(seen.best, len(errors), seed) - seen.best
    downhill = centres / PRIOR_WIDTH**2 - (errors * weights) @ slopes
    return bounded_steps(_curvature(slopes), downhill, seen.best)


def _curvature(slopes: Array) -> Array:
    return np.asarray(slopes.T @ slopes + np.eye(slopes.shape[1]) / PRIOR_WIDTH**2)


def refits(seen: Observations, errors: Array, seed: int) -> Array:
    """A position for each row of `errors`, at which the model plus those errors meets the fit."""
    count, size = len(errors), len(seen.best)
    weights, steps = scaled_weights(seen, errors), linear_refits(seen, errors, seed)
    slopes, errors = seen.jacobian * weights[:, None], errors * weights
    curvature = _curvature(slopes)
    centres = prior_draws(seen.best, count, seed) - seen.best

    def moved(steps: Array) -> Array:
        return (seen.predicted(np.clip(seen.best + steps, 0, 1)) - seen.fitted) * weights

    def cost(steps: Array, residuals: Array, members: Indices) -> Array:
        prior = (steps - centres[members]) / PRIOR_WIDTH
        return np.asarray((residuals**2).sum(axis=1) + (prior**2).sum(axis=1))

    active = np.arange(count)
    expected = steps @ slopes.T
    tolerance = _SETTLED * np.median(np.linalg.norm(expected, axis=1))
    probes = _probes(seen.best, curvature, steps.std(axis=0))
    beyond = moved(probes) - probes @ slopes.T
    blame = (beyond**2).sum(axis=1).reshape(2, size).sum(axis=0) / (steps.var(axis=0) + 1e-12)
    best, least = np.zeros((count, size)), cost(0 * steps, errors, active)
    for done in range(1, _ROUNDS + 1):
        changes = moved(steps)
        costs = cost(steps, changes + errors[active], active)
        better = costs < least[active]
        best[active[better]], least[active[better]] = steps[better], costs[better]
        going = np.linalg.norm(changes - expected, axis=1) > tolerance
        active, steps, changes = active[going], steps[going], changes[going]
        if not len(active):
            break
        progress.report("Estimating uncertainty", done, _ROUNDS + 1)
        # What the slopes missed is taken to grow as the square of the steps that are to blame.
        missed = changes - steps @ slopes.T
        growth = 2 * blame * steps / ((blame * steps**2).sum(axis=1, keepdims=True) + 1e-300)
        offset, along = errors[active] - missed, missed @ slopes
        mixed = along[:, :, None] * growth[:, None]
        own = (missed**2).sum(axis=1)[:, None, None] * growth[:, :, None] * growth[:, None]
        downhill = centres[active] / PRIOR_WIDTH**2 - offset @ slopes
        downhill -= growth * (missed * offset).sum(axis=1, keepdims=True)
        steps = bounded_steps(curvature + mixed + mixed.mT + own, downhill, seen.best)
        expected = steps @ slopes.T + missed * ((growth * steps).sum(axis=1, keepdims=True) - 1)
    progress.report("Estimating uncertainty", _ROUNDS + 1, _ROUNDS + 1)
    return np.asarray(np.clip(seen.best + best, 0, 1))


def _probes(best: Array, curvature: Array, spread: Array) -> Array:
    """Steps up and then down each parameter's valley, along which the others make up for it."""
    covariance = np.linalg.inv(curvature)
    valleys = covariance * (_PROBE * spread / np.diag(covariance))[:, None]
    return np.asarray(np.clip(np.vstack([valleys, -valleys]), -best, 1 - best))
