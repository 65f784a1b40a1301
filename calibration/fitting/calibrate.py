"""Calibration, from a study to a fit."""

import dataclasses
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from calibration.data.checkups.reading import Checkups
from calibration.fitting import scores
from calibration.fitting.condensing import condensed
from calibration.fitting.correction import learn_timing
from calibration.fitting.courses import courses
from calibration.fitting.fit import Fit
from calibration.fitting.given import own_outlook
from calibration.fitting.intervals.trust import assess
from calibration.fitting.life_table import life_table
from calibration.fitting.plan import plan
from calibration.fitting.prediction import Prediction, predict, with_intervals
from calibration.fitting.selection import verdicts
from calibration.fitting.stages import Solution, solve
from calibration.study.sources import as_study
from calibration.study.study import Study
from cell_params.cell import Cell
from cell_params.errors import InputError
from p2d_ageing.runtime.workers import Workers, parallel

_PACKAGES = ("p2d-ageing", "pybamm", "casadi", "nevergrad", "numpy", "scipy")


@dataclass(frozen=True, eq=False)
class Calibration:
    """A fit with all that it came from, for reports and further analysis."""

    study: Study
    fit: Fit
    prediction: Prediction


def calibrate(
    data: Study | Checkups | pd.DataFrame | str | Path,
    cell: Cell | str | Path | None = None,
    *,
    model: str | None = None,
    seed: int = 0,
    workers: Workers = 1,
    physics_only: bool = False,
) -> Fit:
    """Fit an ageing model to a check-up table or a study.

    `cell` and `model` replace a study's own, and with `physics_only` no correction is learned. The
    same seed gives the same fit on any number of `workers`, which may also be a Dask client or a
    scheduler's address. With more than one local process, call this from under
    `if __name__ == "__main__":`.
    """
    study = as_study(data, cell=cell)
    if model is not None:
        study = dataclasses.replace(study, model=model)
    if physics_only:
        study = dataclasses.replace(study, physics_only=True)
    with parallel(workers):
        return run_calibration(study, seed).fit


def physics_fit(study: Study, seed: int) -> tuple[Fit, Solution]:
    """The search alone: a fit without a correction, errors, uncertainty or warnings."""
    if seed < 0:
        raise InputError(f"The seed is {seed}; give 0 or more.")
    study = study.paced
    planned = plan(condensed(study))
    solution = solve(study, planned, seed)
    chosen, dropped = verdicts(solution.evidence)
    fit = Fit(
        model=solution.model,
        values=solution.objective.values,
        name=study.name,
        provenance=study.provenance,
        protocols=study.protocols,
        bounds={each.name: each.bounds for each in solution.objective.free},
        stages=solution.logs,
        chosen=chosen,
        left_out={**planned.left_out, **dropped},
        seed=seed,
        data_digest=study.checkups.digest,
        versions={name: version(name) for name in _PACKAGES},
    )
    return fit, solution


def best_fit(study: Study, seed: int) -> tuple[Fit, Solution]:
    """The search, and what it missed of the timing: all that a best prediction needs."""
    fit, solution = physics_fit(study, seed)
    return dataclasses.replace(fit, timing=learn_timing(fit.model, solution.objective)), solution


def run_calibration(study: Study, seed: int) -> Calibration:
    paced = study.paced
    fit, solution = best_fit(paced, seed)
    # Predicting afresh checks the search's records, and gives just what `predict` will later.
    prediction = predict(fit, paced)
    fit = dataclasses.replace(
        fit,
        errors=scores.overall_errors(prediction, prediction.soh),
        physics_errors=scores.overall_errors(prediction, prediction.physics_soh),
        condition_errors=scores.condition_errors(prediction),
        target_errors=scores.target_errors(prediction),
        engine_error_points=prediction.error_points,
        warnings=prediction.warnings,
    )
    fit = assess(study, fit, solution.objective.parts[0])
    tests = condensed(paced)
    frame, foreseen = tests.checkups.frame, courses(fit, tests)
    fit = dataclasses.replace(fit, tested_lives=tuple(life_table(frame, *foreseen)))
    prediction = dataclasses.replace(prediction, outlook=own_outlook(fit, frame, *foreseen))
    return Calibration(study, fit, with_intervals(prediction, fit, paced))
