"""Sampling the full posterior of a fit's parameters with emcee."""

import dataclasses
from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment

from calibration.fitting.checkpoint import recall
from calibration.fitting.fit import Fit
from calibration.fitting.intervals.error_scales import (
    error_models,
    light_tailed_errors,
    simulated_errors,
)
from calibration.fitting.intervals.findings import findings
from calibration.fitting.intervals.observations import Observations
from calibration.fitting.intervals.trust import observe, stored
from calibration.fitting.objective import PRIOR_WIDTH
from calibration.study.sources import Data
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.calibrated.error_model import ErrorModel
from p2d_ageing.calibrated.simulation import intervals
from p2d_ageing.calibrated.uncertainty import Convergence, Uncertainty
from p2d_ageing.model import Array
from p2d_ageing.runtime import progress

with lazy_imports():
    import emcee
    from emcee.autocorr import integrated_time


MOST_R_HAT = 1.1
LEAST_EFFECTIVE_SAMPLES = 400
_SAMPLES = 256  # kept in the fit
_MOST_THINNING = 10  # steps for each that is kept; neighbours are nearly the same
_STRETCH = 10  # kept steps between checkpoints
_STEPS = (20, 100_000)
_LEAST_HELD = 0.8  # of the fitted check-ups, by the new intervals
_WARNING = "The posterior"  # how this module's warnings begin


class LogPosterior:
    """The search's prior and weighted errors, with their spread taken from the error model.

    The parameters answer to a few combinations of the errors, which are given the covariance that
    noise, scatter and misfit cause in them. What is left counts at their mean variance. Unlike the
    likelihood of every check-up, this does not read fine detail that a real model gets wrong.

    Losses are compared by ratio where errors are proportional, and by difference below that.
    Otherwise no loss at all could pass for a large loss with much misfit.
    """

    def __init__(self, seen: Observations, models: list[ErrorModel]) -> None:
        self._seen = seen
        spans = zip(models, seen.spans, strict=True)
        self._turn = np.concatenate([m.crossover(seen.fitted[s], seen.age[s]) for m, s in spans])
        self._measured = np.arcsinh(seen.measured / self._turn)
        self._weights = seen.weights * np.hypot(self._turn, seen.fitted)
        errors = light_tailed_errors(seen, models) * seen.weights
        slopes = seen.jacobian * seen.weights[:, None]
        directions, strengths, _ = np.linalg.svd(slopes, full_matrices=False)
        self._directions = directions[:, strengths >= 1e-6 * strengths[0]]
        combined = errors @ self._directions
        variances, axes = np.linalg.eigh(combined.T @ combined / len(errors))
        self._directions, self._variances = self._directions @ axes, variances

    def __call__(self, positions: Array) -> Array:
        seen, inside = self._seen, ((positions >= 0) & (positions <= 1)).all(axis=1)
        squares = (((positions - seen.centre) / PRIOR_WIDTH) ** 2).sum(axis=1)
        if inside.any():
            predicted = np.arcsinh(seen.predicted(positions[inside]) / self._turn)
            errors = (predicted - self._measured) * self._weights
            combined = (errors @ self._directions) ** 2
            rest = (errors**2).sum(axis=1) - combined.sum(axis=1)
            squares[inside] += combined @ (1 / self._variances) + rest / self._variances.mean()
        return np.where(inside, -squares / 2, -np.inf)


def _paired(seen: Observations, positions: Array, errors: Array) -> Array:
    """The same samples, in the order in which each best makes up for one draw of the errors.

    An `Uncertainty` gives each sample its own misfit, so this keeps the two in step near the tests.
    """
    changes = (seen.predicted(positions) - seen.fitted) * seen.weights
    return np.asarray(positions[linear_sum_assignment((errors * seen.weights) @ changes.T)[1]])


def sample_posterior(fit: Fit, data: Data, *, steps: int = 20_000, seed: int = 0) -> Fit:
    """The fit with posterior samples in place of its quick ones. Its best values stay.

    `data` are those that it was fitted to. The chain stops once it has converged, or else after
    `steps` with a warning. Its first half is discarded.
    """
    if not _STEPS[0] <= steps <= _STEPS[1]:
        raise InputError(f"steps is {steps}; give {_STEPS[0]} to {_STEPS[1]:,}.")
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed is {seed}; give 0 to {2**32 - 1}.")
    seen, quick = observe(fit, data)
    random, size = np.random.RandomState(seed), len(seen.best)
    walkers = 64 if size <= 16 else 128  # half of them move in each simulation
    start = np.resize(seen.positions(quick.samples), (walkers, size))
    # Walkers that start on the same bound could never leave it.
    start = 1 - np.abs(1 - np.abs(start + 1e-4 * random.standard_normal(start.shape)))
    models = error_models(seen)
    chain, convergence = _chain(LogPosterior(seen, models), start, seen.names, steps, seed)
    flat = chain.reshape(-1, size)
    kept = flat[random.choice(len(flat), _SAMPLES, replace=False)]
    kept = _paired(seen, kept, simulated_errors(seen, models, _SAMPLES, quick.seed))
    uncertainty = Uncertainty(stored(seen, kept), models[0], seen.tested, quick.seed, convergence)
    fit = dataclasses.replace(fit, uncertainty=uncertainty, findings=findings(seen, uncertainty))
    earlier = (each for each in fit.warnings if not each.startswith(_WARNING))
    return dataclasses.replace(
        fit, warnings=(*earlier, *_warnings(convergence), *_strays(seen, fit))
    )


def _chain(
    density: LogPosterior, start: Array, names: list[str], steps: int, seed: int
) -> tuple[Array, Convergence]:
    """The second half of a thinned chain that has converged, or has used up its steps."""
    thinning = int(np.clip(steps // 200, 1, _MOST_THINNING))
    most, checked = steps // thinning, 0
    kept, accepted = [start], 0.0
    for done in range(0, most, _STRETCH):
        count = min(_STRETCH, most - done)
        stretch, share = recall(partial(_stretch, density, kept[-1], count, thinning, [seed, done]))
        kept.extend(stretch)
        length, accepted = done + count, accepted + count * float(share)
        progress.report("Sampling the posterior", length, most)
        if length < min(1.1 * checked, most):  # a check reads the whole chain, so they grow rarer
            continue
        chain, checked = np.array(kept[1 + length // 2 :]), length
        effective, r_hat = diagnostics(chain)
        convergence = Convergence(
            len(start),
            length * thinning,
            round(accepted / length, 3),
            dict(zip(names, effective.round().tolist(), strict=True)),
            dict(zip(names, r_hat.round(3).tolist(), strict=True)),
        )
        if not unconverged(convergence):
            break
    progress.report("Sampling the posterior", most, most)
    return chain, convergence


def _stretch(
    density: LogPosterior, start: Array, count: int, thinning: int, seed: list[int]
) -> tuple[Array, float]:
    """More of the chain, and the share of moves accepted. It depends on its arguments alone."""
    walkers, size = start.shape
    short = emcee.moves.DEMove(gamma0=0.6 / np.sqrt(2 * size))  # for bent valleys
    moves = [emcee.moves.DEMove(), short, emcee.moves.MHMove(_few_at_a_time)]
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    state = emcee.State(start, random_state=np.random.RandomState(seed).get_state())
    sampler.run_mcmc(state, count, thin_by=thinning, skip_initial_state_check=True)
    return sampler.get_chain(), sampler.acceptance_fraction.mean()


def _few_at_a_time(positions: Array, random: np.random.RandomState) -> tuple[Array, Array]:
    """Steps as wide as the prior, in one to three parameters of each walker.

    Of two rates in series, either may be the one that does not matter. Most walkers are in one arm
    of such a posterior, and their differences are too short to cross the other.
    """
    order = random.random(positions.shape).argsort(axis=1)
    chosen = order < random.randint(1, 4, (len(positions), 1))
    steps = chosen * random.normal(0, PRIOR_WIDTH, positions.shape)
    return positions + steps, np.zeros(len(positions))


def diagnostics(chain: Array) -> tuple[Array, Array]:
    """Each parameter's effective sample size and split R-hat, from (steps, walkers, parameters)."""
    half = len(chain) // 2
    halves = np.hstack([chain[:half], chain[-half:]])
    within, between = halves.var(axis=0, ddof=1).mean(axis=0), halves.mean(axis=0).var(0, ddof=1)
    with np.errstate(all="ignore"):
        moved = np.ptp(chain, axis=0).all(axis=1)  # a walker that never moved has no correlation
        time = integrated_time(chain[:, moved], tol=0) if moved.any() else np.full_like(within, 1e9)
        r_hat = np.sqrt((half - 1) / half + between / np.maximum(within, 1e-30))
    return len(chain) * moved.sum() / np.maximum(time, 1), r_hat


def unconverged(convergence: Convergence) -> list[str]:
    """The parameters whose chains are too short."""
    return [
        name
        for name, r_hat in convergence.r_hat.items()
        if r_hat > MOST_R_HAT or convergence.effective_samples[name] < LEAST_EFFECTIVE_SAMPLES
    ]


def _warnings(convergence: Convergence) -> list[str]:
    slow, worst = unconverged(convergence), max(convergence.r_hat.values())
    if not slow:
        return []
    return [
        f"{_WARNING} has not converged after {convergence.steps:,} steps in {len(slow)} of "
        f"{len(convergence.r_hat)} parameters (worst R-hat {worst:.2f}, where {MOST_R_HAT} is "
        "enough). Its intervals are rough: give more steps."
    ]


def _strays(seen: Observations, fit: Fit) -> list[str]:
    """With few data and much misfit, the prior can draw the samples away from the check-ups."""
    design, (rows, measured, *_) = seen.part.design, seen.part.targets["soh"]
    ends = intervals(fit, fit.prepare(design.duties), design.duties, design.references)
    low, high = (design.at(each)[rows] for each in ends)
    inside = ((low <= measured) & (measured <= high))[seen.alive[seen.spans[0]]]
    if inside.sum() >= _LEAST_HELD * inside.size:
        return []
    return [
        f"{_WARNING}'s intervals hold only {inside.mean():.0%} of the fitted check-ups, since its "
        "prior outweighs some of them. For predictions, prefer the fit that `calibrate` wrote."
    ]
