"""Finding the valleys of a cost: evolution to find starts, and then a descent from each."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from calibration.fitting.inference.checkpoint import recall
from calibration.fitting.problem.objective import Objective
from cell_params.lazy import lazy_imports
from p2d_ageing.model import Array
from p2d_ageing.runtime import progress

with lazy_imports():
    import nevergrad as ng

POPULATION = 32
_DAMPINGS = np.array([0.1, 1.0, 10.0])  # relative to the last step's
_STEPS_A_SLOPE = 2  # a step costs far less than new slopes do
_NEGLIGIBLE = 0.02  # a gain in log-probability


@dataclass(frozen=True, eq=False)
class Found:
    """Some positions with their costs, and the least misfit after each round.

    A misfit is the size of the residuals, as a multiple of what the likelihood expects.
    """

    positions: Array
    costs: Array
    history: tuple[float, ...]

    @property
    def position(self) -> Array:
        return np.asarray(self.positions[self.costs.argmin()])


def evolve(
    objective: Objective, start: Array, generations: int, seed: int, label: str, keep: int = 4
) -> Found:
    """Nevergrad's CMA-ES, which sets out as wide as the prior. It keeps the likeliest it met."""
    work = partial(_evolve, objective, start, generations, seed, label, keep)
    positions, costs, history = recall(work)
    return Found(positions, costs, tuple(history.tolist()))


def _misfits(objective: Objective, positions: Array) -> list[Array]:
    residuals = objective.residuals(positions)
    return [objective.cost(positions, residuals), objective.likelihood.level(residuals)]


def _evolve(
    objective: Objective, start: Array, generations: int, seed: int, label: str, keep: int
) -> list[Array]:
    prior, size = objective.prior, max(POPULATION, 4 * keep)
    # In one dimension Nevergrad would call for another package, so it gets an idle second one.
    space = ng.p.Array(init=np.resize(prior.scores(start), max(len(start), 2)))
    space.random_state = np.random.RandomState(seed)
    method = ng.optimizers.ParametrizedCMA(popsize=size)
    optimiser = method(space, budget=generations * size, num_workers=size)
    best = np.column_stack([*recall(partial(_misfits, objective, start[None])), start[None]])
    history = []
    for generation in range(generations):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cma warns about its own optional extras
            candidates = [optimiser.ask() for _ in range(size)]
            positions = prior.positions(np.array([each.value[: len(start)] for each in candidates]))
            costs, misfits = recall(partial(_misfits, objective, positions))
            if generation + 1 < generations:  # Telling is slow, and only the next one needs it.
                for candidate, cost in zip(candidates, costs, strict=True):
                    optimiser.tell(candidate, float(cost))
        best = np.vstack([best, np.column_stack([costs, misfits, positions])])
        best = best[np.argsort(best[:, 1], kind="stable")[:keep]]
        history.append(best[0, 1])
        progress.report(label, generation + 1, generations)
    return [best[:, 2:], best[:, 0], np.array(history)]


def descend(
    objective: Objective, starts: Array, rounds: int, label: str, centres: Array | None = None
) -> Found:
    """Bounded Levenberg-Marquardt steps from each start, towards the prior's or its own centre.

    All starts, and several dampings of each, share one simulation, which is why this is not
    SciPy's `least_squares`.
    """
    starts = np.atleast_2d(starts).astype(float)
    centres = np.broadcast_to(objective.prior.centre if centres is None else centres, starts.shape)
    positions, costs, history = recall(partial(_descend, objective, starts, rounds, label, centres))
    return Found(positions, costs, tuple(history.tolist()))


def _descend(
    objective: Objective, positions: Array, rounds: int, label: str, centres: Array
) -> list[Array]:
    costs, damping = np.full(len(positions), np.inf), np.full(len(positions), 30.0)
    misfits, stalls, history = costs.copy(), np.zeros(len(positions)), []
    for done in range(1, rounds + 1):
        if not (moving := stalls < 2).any():
            break
        work = partial(_round, objective, positions[moving], damping[moving], centres[moving])
        positions[moving], damping[moving], lower, misfits[moving] = recall(work)
        stalls[moving] = (stalls[moving] + 1) * (costs[moving] - lower < _NEGLIGIBLE)
        costs[moving] = lower
        history.append(misfits[costs.argmin()])
        progress.report(label, done, rounds)
    progress.report(label, rounds, rounds)
    return [positions, costs, np.array(history)]


def _round(objective: Objective, positions: Array, damping: Array, centres: Array) -> list[Array]:
    residuals, each = objective.residuals(positions), np.arange(len(positions))
    costs = objective.cost(positions, residuals, centres)
    slopes, precisions = objective.slopes(positions), objective.prior.deviations**-2
    squares = slopes @ slopes.mT
    for step in range(_STEPS_A_SLOPE):
        variance = objective.likelihood.level(residuals)[:, None] ** 2
        downhill = (centres - positions) * precisions
        downhill -= (slopes @ residuals[..., None])[..., 0] / variance
        dampings = damping * _DAMPINGS[:, None]
        systems = squares / variance[..., None]
        systems = systems + (1 + dampings[..., None, None]) * np.diag(precisions)
        trials = positions + np.array([bounded_steps(s, downhill, positions) for s in systems])
        tried = objective.residuals(trials)
        found = objective.cost(trials, tried, centres)
        best = found.argmin(axis=0), each
        better = found[best] < costs
        positions = np.where(better[:, None], trials[best], positions)
        residuals = np.where(better[:, None], tried[best], residuals)
        costs = np.where(better, found[best], costs)
        # Only a failure on fresh slopes says that the steps are too long.
        damping = np.where(better, dampings[best], damping * (1 if step else 30)).clip(0.1, 1e6)
    return [positions.clip(0, 1), damping, costs, objective.likelihood.level(residuals)]


def bounded_steps(curvature: Array, downhill: Array, start: Array) -> Array:
    """For each candidate, minimise x'Cx/2 - d'x while keeping start + x between 0 and 1."""
    pinned, steps = np.zeros(downhill.shape, bool), np.zeros(downhill.shape)
    identity = np.eye(downhill.shape[1])
    for _ in range(min(len(identity) + 2, 8)):
        system = np.where(pinned[..., None], identity, curvature)
        free = np.linalg.solve(system, np.where(pinned, steps, downhill)[..., None])[..., 0]
        steps = np.clip(free, -start, 1 - start)
        force = downhill - (curvature @ free[..., None])[..., 0]
        outward = np.where(start + steps > 0.5, force >= 0, force <= 0)
        before, pinned = pinned, np.where(pinned, outward, steps != free)
        if (before == pinned).all():
            break
    return steps
