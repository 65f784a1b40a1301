"""Dropping the mechanisms that the data do not ask for.

A mechanism stays if the data are likelier with it than without, once it has paid for the freedom of
its parameters (Laplace's approximation to the evidence). Among many conditions, one of cycling must
do so without the condition that it helps most: a law with a threshold can fit any single oddity.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from calibration.fitting.checkpoint import recall
from calibration.fitting.objective import PRIOR_WIDTH, Objective
from calibration.fitting.search import linear_steps
from p2d_ageing.model import Array
from p2d_ageing.physics.mechanisms.library import MECHANISMS
from p2d_ageing.runtime import progress

_MANY_CONDITIONS = 8
_DAMPINGS = (3.0, 1.0, 0.3)  # of the successive steps by which the others make up for one
_IDLE = 0.2  # a rise in cost, at most, when a mechanism is just switched off


def prune(objective: Objective, optional: Sequence[str]) -> tuple[Objective, dict[str, float]]:
    """What is left, near its best values, and the log-evidence for each optional mechanism.

    The weakest goes first, so of two that explain the same thing one stays.
    """
    evidence: dict[str, float] = {}
    names = list(optional)
    while names:
        progress.report("Choosing mechanisms", len(optional) - len(names), len(optional))
        logs, rises, positions = recall(partial(_trials, objective, names))
        evidence |= dict(zip(names, logs.tolist(), strict=True))
        if logs.min() >= 0:
            break
        weakest, values = names[logs.argmin()], objective.values_at(positions[logs.argmin()])
        idle = [n for n, rise in zip(names, rises, strict=True) if abs(rise) < _IDLE]
        dropped = [name for name in idle if evidence[name] < 0]
        objective = _without(
            objective, dropped or [weakest], objective.values if dropped else values
        )
        names = [name for name in names if name not in (dropped or [weakest])]
    progress.report("Choosing mechanisms", len(optional), len(optional))
    return objective, evidence


def verdicts(evidence: Mapping[str, float]) -> tuple[dict[str, str], dict[str, str]]:
    """Why mechanisms were kept, and why others were dropped."""
    kept, dropped = {}, {}
    for name, log in evidence.items():
        if log < 0:
            dropped[name] = "the other mechanisms fit the data as well, with fewer parameters"
        else:
            odds = "over 100" if log > np.log(100) else f"{float(f'{np.exp(log):.2g}'):g}"
            kept[name] = f"the data are {odds} times as likely with it"
    return kept, dropped


def _strengths(name: str) -> list[str]:
    return [f"{name}.{field}" for field in MECHANISMS[name].strengths]


def _without(objective: Objective, names: list[str], values: Mapping[str, float]) -> Objective:
    free = [each for each in objective.free if each.name.partition(".")[0] not in names]
    off = {strength: 0.0 for name in names for strength in _strengths(name)}
    return dataclasses.replace(objective, free=free, values={**values, **off})


def _trials(objective: Objective, names: list[str]) -> list[Array]:
    """Switch each off in turn, and let the others make up for it along the slopes of the whole.

    Gives the log-evidence for each, the rise in cost before any making up, and the best position.
    """
    best = objective.position(objective.values)
    whole, jacobian = (
        objective.sketched(objective.population(best[None]))[0],
        objective.jacobians(best[None])[0],
    )
    owners = np.array([each.name.partition(".")[0] for each in objective.free])
    others = np.array([owners != name for name in names])

    def tried(positions: Array) -> tuple[Array, Array]:
        population = objective.population(positions)
        for name, switch in zip(names, 1 - np.eye(len(names)), strict=True):
            population |= {strength: population[strength] * switch for strength in _strengths(name)}
        residuals = objective.sketched(population)
        return residuals, objective.cost(np.where(others, positions, objective.centre), residuals)

    positions = np.tile(best, (len(names), 1))
    residuals, costs = tried(positions)
    rises = objective.size * np.log(objective.scatter(residuals) / objective.scatter(whole))
    for damping in _DAMPINGS:
        starts = zip(positions, residuals, others, strict=True)
        moved = np.array(
            [
                linear_steps(objective, at, errors, jacobian * kept, [damping])[0]
                for at, errors, kept in starts
            ]
        )
        errors, lower = tried(moved)
        better = lower < costs
        positions[better], residuals[better], costs[better] = (
            moved[better],
            errors[better],
            lower[better],
        )
    abrupt = [MECHANISMS[name].knees or MECHANISMS[name].driven_by == "current" for name in names]
    gains = costs - objective.cost(best, whole) - abrupt * _owed_to_one(objective, residuals, whole)
    curvature = jacobian.T @ jacobian * (PRIOR_WIDTH / objective.scatter(whole)) ** 2 + np.eye(
        len(best)
    )
    volumes = [np.linalg.slogdet(curvature[np.ix_(kept, kept)])[1] for kept in others]
    return [gains - (np.linalg.slogdet(curvature)[1] - np.array(volumes)) / 2, rises, positions]


def _owed_to_one(objective: Objective, without: Array, whole: Array) -> Array:
    """The part of each mechanism's gain that comes from the condition that it helps most."""
    conditions = np.unique(objective.conditions, return_inverse=True)[1]
    if conditions.max() + 1 < _MANY_CONDITIONS:
        return np.zeros(len(without))
    most = np.array([np.bincount(conditions, each**2 - whole**2).max() for each in without])
    return np.asarray(
        -objective.size / 2 * np.log1p(-most.clip(min=0) / ((without**2).sum(axis=1) + 1e-12))
    )
