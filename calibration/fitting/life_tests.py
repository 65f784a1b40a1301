"""Lives of cells that repeat one cycle: measured, fitted, and with their condition left out."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from calibration.fitting.objective import PRIOR_WIDTH, Objective, row_weights
from calibration.fitting.outline import is_steady, outline
from calibration.study.study import Study
from p2d_ageing.calibrated.lives import ROUGHLY, Curve, lives
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.model import Array
from p2d_ageing.physics.model import PhysicsModel

_RUN_ON = tuple(np.diff(np.geomspace(1, 8, 13)))  # further periods, as shares of the test
_LOSSES = (0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4)
_REACHED_BY = 0.2  # the share of the conditions that must get to a loss for it to count
_NOISE = 0.003  # of a check-up's SOH


@dataclass(frozen=True, eq=False)
class LifeTest:
    """One condition. Lives are logarithms, in arrays of (cells, losses).

    A cell that stopped short of a loss is carried on to it along the model's curve, so that it
    still says how late it is. `beyond` is how far, in log time.
    """

    cycle: Cycle
    measured: Array
    beyond: Array
    fitted: Array
    left_out: Array

    @property
    def misfit(self) -> Array:
        return np.asarray((self.measured - self.fitted).mean(axis=0))

    def noise(self, losses: Array) -> Array:
        """The variance of the cells' mean life that comes from reading it off their curves."""
        guessed = (0.5 * self.beyond.mean(axis=0)) ** 2 + 0.01 * (self.beyond > 0).mean(axis=0)
        return np.asarray((_NOISE / losses) ** 2 + guessed)


def life_tests(
    study: Study, model: PhysicsModel, objective: Objective
) -> tuple[Array, list[LifeTest]]:
    """The losses that the tests speak of, and the lives to them. `objective` is at its best."""
    frame, design = study.checkups.frame, outline(study, _RUN_ON, below=2.0)
    usable = (row_weights(study) > 0) & frame.soh.notna().to_numpy() & design.cycled
    usable &= np.array([is_steady(duty) for duty in study.design.duties])[study.design.duty_numbers]
    reach = (1 - frame.soh[usable]).groupby(frame.condition).max()
    reached = sum((reach >= each).sum() > _REACHED_BY * len(reach) for each in _LOSSES)
    losses = np.array(_LOSSES[: reached + 1])  # that they did not reach the next is evidence too
    if not reached:
        return losses, []
    engine = model.averaged(design.duties)
    engine.record_along_paths(objective.values, ROUGHLY)
    positions = np.vstack(
        [objective.position(objective.values), *_without(objective, list(reach.index))]
    )
    results = engine.run(objective.population(positions))
    starts = np.cumsum([0, *(duty.rows for duty in design.duties)])
    ages, numbers, tests = design.at(results["days"][0]), design.duty_numbers, []
    for candidate, (_, rows) in enumerate(frame[usable].groupby("condition"), 1):
        found = []
        for _, cell in rows.groupby("cell"):
            order = cell.index[np.argsort(ages[cell.index])]
            span = slice(*starts[numbers[order[0]] :][:2])
            fitted, left_out = (
                (results["days"][0, span], 1 - results["soh"][n, span]) for n in (0, candidate)
            )
            lost = isotonic_regression(1 - frame.soh[order].to_numpy()).x
            measured = _measured((np.append(0, ages[order]), np.append(0, lost)), fitted, losses)
            found.append((*measured, lives(fitted, losses), lives(left_out, losses)))
        cycle = design.duties[numbers[rows.index[0]]].periods[0].activity
        assert isinstance(cycle, Cycle)
        tests.append(LifeTest(cycle, *np.transpose(found, (1, 0, 2))))
    return losses, tests


def _measured(curve: Curve, fitted: Curve, losses: Array) -> tuple[Array, Array]:
    last = max(curve[1][-1], _NOISE)
    beyond = np.where(losses > last, lives(fitted, losses) - lives(fitted, np.array([last])), 0.0)
    return np.where(losses > last, np.log(curve[0][-1]) + beyond, lives(curve, losses)), beyond


def _without(objective: Objective, conditions: list[str]) -> Iterator[Array]:
    """For each condition, where the best fit moves without it, by one Gauss-Newton step."""
    best = objective.position(objective.values)
    residuals = objective.residuals(best[None])[0]
    scatter = objective.scatter(residuals)
    slopes, residuals = objective.jacobians(best[None])[0] / scatter, residuals / scatter
    free = (best > 1e-6) & (best < 1 - 1e-6)
    slopes = slopes * free
    curvature = slopes.T @ slopes + np.eye(len(best)) / PRIOR_WIDTH**2
    for condition in conditions:
        own = objective.conditions == condition
        rest = curvature - slopes[own].T @ slopes[own]
        yield np.clip(best + np.linalg.solve(rest, slopes[own].T @ residuals[own]), 0, 1)
