"""Finding the best position in the unit cube: evolution to find the valley, then a polish."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import lsq_linear

from calibration.fitting.checkpoint import recall
from calibration.fitting.objective import PRIOR_WIDTH, Objective
from cell_params.lazy import lazy_imports
from p2d_ageing.model import Array
from p2d_ageing.runtime import progress

with lazy_imports():
    import nevergrad as ng

POPULATION = 32
FIRST_SPREAD = 0.2  # of the first generation, in each parameter
_LONGEST_REACH = 0.65  # the same over all parameters: with many, a wide throw finds only nonsense
_REMEMBERED = 1000  # candidates
_STARTS = 8  # that go on from the evolution to the polish
_HEAT = 5  # steps after which the worse half drops out
_DAMPINGS = np.array([0.03, 0.2, 1.0, 8.0])  # relative to the last step's
_NEGLIGIBLE = 0.1  # a gain in log-probability


@dataclass(frozen=True, eq=False)
class Found:
    """Distinct good positions, best first, and the best weighted error after each round."""

    positions: Array
    course: tuple[float, ...]

    @property
    def position(self) -> Array:
        return np.asarray(self.positions[0])


def evolve(objective: Objective, start: Array, generations: int, seed: int, label: str) -> Found:
    """Nevergrad's CMA-ES, a whole population to each simulation."""
    positions, course = recall(partial(_evolve, objective, start, generations, seed, label))
    return Found(positions, tuple(course.tolist()))


def _scores(objective: Objective, positions: Array) -> tuple[Array, Array]:
    """Each candidate's cost, and the best one's error."""
    residuals = objective.residuals(positions)
    costs = objective.cost(positions, residuals)
    return costs, objective.scatter(residuals[costs.argmin()])


def _evolve(
    objective: Objective, start: Array, generations: int, seed: int, label: str
) -> tuple[Array, list[float]]:
    # In one dimension Nevergrad would call for another package, so it gets an idle second one.
    spread = min(FIRST_SPREAD, _LONGEST_REACH / len(start) ** 0.5)
    space = ng.p.Array(init=np.resize(start, max(len(start), 2))).set_mutation(sigma=spread)
    space.random_state = np.random.RandomState(seed)
    method = ng.optimizers.ParametrizedCMA(popsize=POPULATION)
    optimiser = method(space, budget=generations * POPULATION, num_workers=POPULATION)
    tried, tried_costs = np.empty((0, len(start))), np.empty(0)
    course = []
    best = (np.inf, np.inf)
    for generation in range(generations):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # cma warns about its own optional extras
            candidates = [optimiser.ask() for _ in range(POPULATION)]
            asked = np.array([candidate.value[: len(start)] for candidate in candidates])
            folded = 1 - np.abs(1 - np.abs(asked) % 2)  # mirrored at the bounds
            positions = np.vstack([folded, start]) if generation == 0 else folded
            costs, error = recall(partial(_scores, objective, positions))
            for candidate, cost in zip(candidates, costs, strict=False):
                optimiser.tell(candidate, float(cost))
        best = min(best, (costs.min(), float(error)))
        tried, tried_costs = np.vstack([tried, positions]), np.append(tried_costs, costs)
        kept = np.argsort(tried_costs, kind="stable")[:_REMEMBERED]
        tried, tried_costs = tried[kept], tried_costs[kept]
        course.append(best[1])
        progress.report(label, generation + 1, generations)
    return _spread_out(tried, spread), course


def _spread_out(positions: Array, apart: float) -> Array:
    """Of positions in order of merit, the best that are not near a better one."""
    chosen: list[Array] = []
    for position in positions:
        if all(np.sqrt(np.mean((position - other) ** 2)) > apart for other in chosen):
            chosen.append(position)
        if len(chosen) == _STARTS:
            break
    return np.array(chosen)


def polish(objective: Objective, starts: Array, most_steps: int, label: str) -> Found:
    """Bounded Levenberg-Marquardt steps from one start or several, the best first.

    All starts, and several dampings of each, share one simulation, which is why this is not
    SciPy's `least_squares`. The worse half of the starts drops out every few steps.
    """
    positions, course = recall(partial(_polish, objective, starts, most_steps, label))
    return Found(positions, tuple(course.tolist()))


def _polish(
    objective: Objective, starts: Array, most_steps: int, label: str
) -> tuple[Array, list[float]]:
    positions = np.atleast_2d(starts).astype(float)
    residuals = objective.residuals(positions)
    costs = objective.cost(positions, residuals)
    damping, stalls = np.ones(len(positions)), np.zeros(len(positions))
    racing = len(positions)
    course: list[float] = []
    for step in range(1, most_steps + 1):
        moving = [i for i in np.argsort(costs, kind="stable")[:racing] if stalls[i] < 2]
        if not moving:
            break
        tried = recall(
            partial(_try, objective, positions[moving], residuals[moving], damping[moving])
        )
        for i, position, errors, cost, factor in zip(moving, *tried, strict=True):
            gain = costs[i] - cost
            stalls[i] = stalls[i] + 1 if gain < _NEGLIGIBLE else 0
            damping[i] = max(damping[i] * factor * (1 if gain > 0 else 100), 1e-2)
            if gain > 0:
                positions[i], residuals[i], costs[i] = position, errors, cost
        if step % _HEAT == 0:
            racing = max(racing // 2, 1)
        course.append(float(objective.scatter(residuals[costs.argmin()])))
        progress.report(label, step, most_steps)
    progress.report(label, most_steps, most_steps)
    return positions[np.argsort(costs, kind="stable")], course


def _try(objective: Objective, positions: Array, residuals: Array, damping: Array) -> list[Array]:
    """From each position, the best step's end, residuals and cost, and its change of damping."""
    jacobians = objective.jacobians(positions)
    starts = zip(positions, residuals, jacobians, damping[:, None] * _DAMPINGS, strict=True)
    trials = np.array([linear_steps(objective, *start) for start in starts])
    tried = objective.residuals(np.vstack(list(trials))).reshape(*trials.shape[:2], -1)
    costs = objective.cost(trials, tried)
    best = np.arange(len(trials)), costs.argmin(axis=1)
    return [trials[best], tried[best], costs[best], _DAMPINGS[best[1]]]


def linear_steps(
    objective: Objective,
    position: Array,
    residuals: Array,
    jacobian: Array,
    dampings: Iterable[float],
) -> list[Array]:
    """Where the linearised cost is least within the bounds, for each damping."""
    scatter, identity = objective.scatter(residuals), np.eye(len(position))
    system = np.vstack([jacobian / scatter, identity / PRIOR_WIDTH])
    q, r = np.linalg.qr(system)
    target = np.append(
        -q.T @ np.append(residuals / scatter, objective.pull(position)), 0 * position
    )
    bounds = (-position, 1 - position)
    steps = (
        lsq_linear(np.vstack([r, np.sqrt(d * objective.size) * identity]), target, bounds, "bvls").x
        for d in dampings
    )
    return [np.clip(position + step, 0, 1) for step in steps]
