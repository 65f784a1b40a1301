"""Running a plan: its stages, the search for valleys, and the sampler that fills them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from calibration.fitting.inference.convergence import convergence, unconverged
from calibration.fitting.inference.sampler import STRETCH, Sampler, Walkers, weighed
from calibration.fitting.inference.search import Found, descend, evolve
from calibration.fitting.problem.likelihood import Likelihood
from calibration.fitting.problem.objective import Objective
from calibration.fitting.problem.observations import Observations
from calibration.fitting.problem.plan import Plan, Stage
from p2d_ageing.calibrated.draws import RECORDED_DRAWS
from p2d_ageing.empirical.model import EmpiricalModel
from p2d_ageing.model import Array
from p2d_ageing.runtime import progress

DRAWS = 256
GENERATIONS = 15
_ROUNDS = 10  # of a descent to the best fit
_VALLEY_ROUNDS = 3  # of the descent into each valley, before the scales are fitted and again after
_VALLEYS, _FEWER_VALLEYS, _MANY_ROWS = 64, 32, 400  # a large design has few, and each costs more
_EFFORT, _MOST_STRETCHES = 15_000, 8  # of the last walk; effort is rows x parameters x stretches
_REFITS, _ENGINE_POINTS = 2, 0.3


@dataclass(frozen=True)
class StageLog:
    """What a stage fitted and held, and its least misfit as it went."""

    name: str
    fitted: tuple[str, ...]
    held: Mapping[str, str]
    evolution: tuple[float, ...] = field(repr=False)
    polish: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, eq=False)
class Solution:
    """The best single fit, and how each stage got there."""

    values: Mapping[str, float]
    logs: tuple[StageLog, ...]


@dataclass(frozen=True, eq=False)
class Sampled:
    """Walkers in `families`, and the posterior that they are on."""

    objective: Objective
    walkers: Walkers
    families: int

    @property
    def positions(self) -> Array:
        return self.objective.prior.positions(self.walkers.scores)


def search(plan: Plan, seed: int) -> Solution:
    """The best fit alone, by one stage after another."""
    return _staged(plan, plan.stages, seed)


def solve(plan: Plan, seed: int) -> tuple[Solution, Sampled]:
    """A joint stage searches for many valleys at once, and its best fit is the deepest of them."""
    *earlier, last = plan.stages
    before = _staged(plan, earlier if last.name == "joint" else plan.stages, seed)
    sampled, evolution = sample(plan, before.values, seed)
    if last.name != "joint":
        return before, sampled
    drawn = sampled.objective.prior
    objective = _objective(plan, sampled.objective.likelihood, last.free, before.values)
    likeliest = sampled.positions[np.argsort(-sampled.walkers.history[-1, :, -1])[:3]]
    starts = [objective.prior.position(drawn.population(likeliest))]
    starts.append(_first_guess(plan, last, objective)[None])
    found = _polished(objective, np.vstack(starts), "Polishing: joint")
    log = StageLog(last.name, last.free, last.held, evolution, found.history)
    return Solution(objective.prior.values_at(found.position), (*before.logs, log)), sampled


def sample(plan: Plan, values: Mapping[str, float], seed: int) -> tuple[Sampled, tuple[float, ...]]:
    """Draws of the posterior, and the history of the evolution that found their valleys.

    Each descent is pulled towards its own draw of the prior. So the valleys are found
    independently, and about as often as the prior leads to them.
    """
    observed, random = Observations(plan.data), np.random.default_rng([seed, 1])
    objective = _objective(plan, Likelihood.of(observed, plan.model, values), plan.drawn, values)
    prior, rows = objective.prior, sum(duty.rows for duty in observed.design.duties)
    count = _VALLEYS if rows < _MANY_ROWS else _FEWER_VALLEYS
    generations = plan.data.generations or 2
    found = evolve(objective, prior.centre, generations, seed, "Searching for valleys", count)
    evolution, label = found.history, "Descending into the valleys"
    centres = prior.positions(random.standard_normal(found.positions.shape))
    found = descend(objective, found.positions, _VALLEY_ROUNDS, label, centres)
    # How a cell's ageing is shared between load and rest is only now known.
    likelihood = Likelihood.of(observed, plan.model, prior.values_at(found.position))
    objective = replace(objective, likelihood=likelihood)
    record_along(objective, found.positions)
    objective = refitted(objective, found.positions)
    valleys = descend(objective, found.positions, _VALLEY_ROUNDS, label, centres).positions
    depths = objective.likelihood.logarithm(objective.residuals(valleys))
    valleys = valleys[weighed(depths, seed)]
    walkers = Walkers.at(prior.scores(valleys).repeat(DRAWS // count, axis=0))
    walkers = Sampler(objective, valleys, seed).walk(walkers, STRETCH, "Filling the valleys")
    positions = prior.positions(walkers.scores)
    objective = refitted(objective, positions[::2])
    sampler = Sampler(objective, positions[:: DRAWS // count], seed)
    most = int(np.clip(_EFFORT // (rows * len(prior.free)), 2, _MOST_STRETCHES))
    for done in range(1, most + 1):
        with progress.listening(None):
            walkers = sampler.walk(walkers, STRETCH, "")
        if done > 1 and not unconverged(convergence(walkers, plan.drawn, count)):
            break
        progress.report("Drawing", done, most + 1)
    progress.report("Drawing", most + 1, most + 1)
    return Sampled(objective, walkers, count), evolution


def refitted(objective: Objective, positions: Array) -> Objective:
    """With the scales that these candidates' residuals ask for."""
    columns = objective.likelihood.simulator.run_coarsest(objective.prior.population(positions))
    return replace(objective, likelihood=objective.likelihood.refitted(columns))


def record_along(objective: Objective, positions: Array) -> None:
    """Take records along the paths of some of these candidates."""
    some = positions[:: len(positions) // RECORDED_DRAWS]
    objective.likelihood.simulator.refine_along(objective.prior.population(some))


def _objective(
    plan: Plan, likelihood: Likelihood, free: Sequence[str], values: Mapping[str, float]
) -> Objective:
    return Objective.of(likelihood, [plan.parameters[name] for name in free], values)


def _staged(plan: Plan, stages: Sequence[Stage], seed: int) -> Solution:
    values = {name: each.default for name, each in plan.parameters.items()}
    logs: list[StageLog] = []
    for stage, own_seed in zip(
        stages, np.random.SeedSequence(seed).generate_state(3), strict=False
    ):
        likelihood = Likelihood.of(Observations(stage.data), plan.model, values)
        objective = _objective(plan, likelihood, stage.free, values)
        found = Found(_first_guess(plan, stage, objective)[None], np.zeros(1), ())
        # After both halves have been searched, the joint stage starts in the right valley.
        if stage.name != "joint" or len(logs) < 2:
            generations = stage.data.generations or _generations(len(stage.free))
            label = f"Searching: {stage.name}"
            found = evolve(objective, found.position, generations, int(own_seed), label)
        polish = _polished if stage is plan.stages[-1] else partial(descend, rounds=_VALLEY_ROUNDS)
        polished = polish(objective, found.positions, label=f"Polishing: {stage.name}")
        values = objective.prior.values_at(polished.position)
        logs.append(StageLog(stage.name, stage.free, stage.held, found.history, polished.history))
    return Solution(values, tuple(logs))


def _generations(parameters: int) -> int:
    """Among many parameters evolution can only find starts for a descent, and few will do."""
    return min(max(75 // parameters, 3), GENERATIONS)


def _polished(objective: Objective, starts: Array, label: str) -> Found:
    """The bottom of the deepest valley, for as long as records along its paths move the answer."""
    found = descend(objective, starts, _ROUNDS, label)
    exact = replace(objective, exact=True)
    for _ in range(_REFITS):
        values = objective.prior.values_at(found.position)
        moved = objective.likelihood.simulator.refine_to(values, _ENGINE_POINTS).refined
        again = descend(exact, found.position, _VALLEY_ROUNDS, label)
        found = replace(again, history=found.history + again.history)
        if not moved:
            break
    return found


def _first_guess(plan: Plan, stage: Stage, objective: Objective) -> Array:
    """A law's log-linear fit, where it has one that beats the values so far."""
    prior, tests = objective.prior, stage.data
    start = prior.position(prior.values)
    if not isinstance(plan.model, EmpiricalModel) or len(set(tests.design.cycled)) > 1:
        return start
    soh = np.full(sum(duty.rows for duty in tests.design.duties), np.nan)
    soh[tests.design.rows] = tests.checkups.frame.soh
    guess = plan.model.first_guess(tests.design.duties, soh)
    if guess is None:
        return start
    both = np.array([start, prior.position(guess)])
    return np.asarray(both[objective.cost(both, objective.residuals(both)).argmin()])
