"""Running a plan's stages."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from calibration.fitting.fit import StageLog
from calibration.fitting.objective import Objective, Part
from calibration.fitting.plan import Plan, Stage
from calibration.fitting.search import Found, evolve, polish
from calibration.fitting.selection import prune
from calibration.study.study import Study
from p2d_ageing.empirical.model import EmpiricalModel
from p2d_ageing.model import Model
from p2d_ageing.physics.model import PhysicsModel

GENERATIONS = 15
_POLISH_STEPS = 30
_REFITS = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """`objective` holds the best values, with every fitted parameter free against all the data."""

    objective: Objective
    logs: tuple[StageLog, ...]
    model: Model
    evidence: Mapping[str, float]  # its logarithm, for each mechanism that could be dropped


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
            generations = study.generations or _generations(len(stage.free))
            found = evolve(objective, start, generations, int(stage_seed), label)
        evolution, label = found.course, f"Polishing: {stage.name}"
        found = polish(objective, found.positions, _POLISH_STEPS, label)
        if stage is plan.stages[-1]:
            found = _refined(objective, found, label)
        values = objective.values_at(found.position)
        searched.update(stage.free)
        logs.append(StageLog(stage.name, stage.free, stage.held, evolution, found.course))
    free = [each for name, each in plan.parameters.items() if name in searched]
    objective = Objective([part(plan.data)], free, values)
    solution = Solution(objective, tuple(logs), plan.model, {})
    return _pruned(solution, plan.optional) if plan.optional else solution


def _generations(parameters: int) -> int:
    """Among many parameters evolution can only find starts for the polish, and few will do."""
    return min(max(150 // parameters, 5), GENERATIONS)


def _refined(objective: Objective, found: Found, label: str) -> Found:
    """Polish again for as long as records along the best paths move the answer."""
    for _ in range(_REFITS):
        if not objective.refine(found.position):
            break
        again = polish(objective, found.position, _POLISH_STEPS // 3, label)
        found = Found(again.positions, found.course + again.course)
    return found


def _pruned(solution: Solution, optional: tuple[str, ...]) -> Solution:
    """The best fit of the mechanisms for which there is evidence."""
    model, label = solution.model, "Polishing: chosen mechanisms"
    assert isinstance(model, PhysicsModel)
    left, evidence = prune(solution.objective, optional)
    kept = tuple(name for name in model.mechanisms if evidence.get(name, 0) >= 0)
    if kept == model.mechanisms:
        return dataclasses.replace(solution, evidence=evidence)
    model = dataclasses.replace(model, mechanisms=kept)
    values = {each.name: left.values[each.name] for each in model.parameters}
    objective = Objective([Part(left.parts[0].study, model)], left.free, values)
    start = objective.position(values)
    objective.refine(start)
    found = _refined(objective, polish(objective, start, _POLISH_STEPS // 3, label), label)
    logs = [
        dataclasses.replace(
            log,
            fitted=tuple(name for name in log.fitted if name in values),
            held={name: why for name, why in log.held.items() if name in values},
        )
        for log in solution.logs
    ]
    logs[-1] = dataclasses.replace(logs[-1], polish=logs[-1].polish + found.course)
    objective = dataclasses.replace(objective, values=objective.values_at(found.position))
    return Solution(objective, tuple(logs), model, evidence)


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
