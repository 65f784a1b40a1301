"""Running a plan's stages."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from calibration.fitting.fit import StageLog
from calibration.fitting.objective import Objective, Part
from calibration.fitting.plan import Plan, Stage
from calibration.fitting.search import Found, evolve, polish
from calibration.study.study import Study
from p2d_ageing.empirical.model import EmpiricalModel

GENERATIONS = 15
_POLISH_STEPS = 30
_REFITS = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """`objective` holds the best values, with every fitted parameter free against all the data."""

    objective: Objective
    logs: tuple[StageLog, ...]


def solve(study: Study, plan: Plan, seed: int) -> Solution:
    part = cache(lambda data: Part(data, plan.model))
    values = {name: each.default for name, each in plan.parameters.items()}
    searched: set[str] = set()
    logs: list[StageLog] = []
    seeds = np.random.SeedSequence(seed).generate_state(len(plan.stages))
    for stage, stage_seed in zip(plan.stages, seeds, strict=True):
        objective = Objective([part(stage.data)], [plan.parameters[n] for n in stage.free], values)
        found = Found(objective.position(values)[None], ())
        # After both halves have been searched, the joint stage starts in the right valley.
        if stage.name != "joint" or len(logs) < 2:
            start, label = _first_guess(plan, stage, objective), f"Searching: {stage.name}"
            found = evolve(
                objective, start, study.generations or GENERATIONS, int(stage_seed), label
            )
        evolution, label = found.course, f"Polishing: {stage.name}"
        found = polish(objective, found.positions, _POLISH_STEPS, label)
        course = found.course
        for _ in range(_REFITS if stage is plan.stages[-1] else 0):
            if not objective.refine(objective.values_at(found.position)).refined:
                break
            found = polish(objective, found.position, _POLISH_STEPS // 3, label)
            course += found.course
        values = objective.values_at(found.position)
        searched.update(stage.free)
        logs.append(StageLog(stage.name, stage.free, stage.held, evolution, course))
    free = [each for name, each in plan.parameters.items() if name in searched]
    objective = Objective([part(plan.data)], free, values)
    return Solution(objective, tuple(logs))


def _first_guess(plan: Plan, stage: Stage, objective: Objective) -> np.ndarray:
    """A law's log-linear fit, where it has one that beats the values so far."""
    start = objective.position(objective.values)
    tests = stage.data
    if not isinstance(plan.model, EmpiricalModel) or len(set(tests.design.cycled)) > 1:
        return start
    soh = np.full(sum(duty.rows for duty in tests.design.duties), np.nan)
    soh[tests.design.rows] = tests.checkups.frame.soh
    guess = plan.model.first_guess(tests.design.duties, soh)
    if guess is None:
        return start
    both = np.array([start, objective.position(guess)])
    return np.asarray(both[objective.cost(both, objective.residuals(both)).argmin()])
