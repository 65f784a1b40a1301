"""Calibration, from a study to a fit."""

import dataclasses
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from calibration.data.checkups.reading import Checkups
from calibration.fitting import scores
from calibration.fitting.fit import Fit
from calibration.fitting.intervals.trust import assess
from calibration.fitting.plan import plan
from calibration.fitting.prediction import Prediction, predict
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
) -> Fit:
    """Fit an ageing model to a check-up table or a study.

    `cell` and `model` replace a study's own. The same seed gives the same fit on any number of
    `workers`, which may also be a Dask client or a scheduler's address. With more than one local
    process, call this from under `if __name__ == "__main__":`.
    """
    study = as_study(data, cell=cell)
    if model is not None:
        study = dataclasses.replace(study, model=model)
    with parallel(workers):
        return run_calibration(study, seed).fit


def best_fit(study: Study, seed: int) -> tuple[Fit, Solution]:
    """The search alone: a fit without errors, uncertainty or warnings."""
    if seed < 0:
        raise InputError(f"The seed is {seed}; give 0 or more.")
    study = dataclasses.replace(study, protocols=study.design.protocols)
    planned = plan(study)
    solution = solve(study, planned, seed)
    fit = Fit(
        model=planned.model,
        values=solution.objective.values,
        name=study.name,
        provenance=study.provenance,
        protocols=study.protocols,
        bounds={each.name: each.bounds for each in solution.objective.free},
        stages=solution.logs,
        left_out=planned.left_out,
        seed=seed,
        data_digest=study.checkups.digest,
        versions={name: version(name) for name in _PACKAGES},
    )
    return fit, solution


def run_calibration(study: Study, seed: int) -> Calibration:
    fit, _ = best_fit(study, seed)
    # Predicting afresh checks the search's records, and gives just what `predict` will later.
    prediction = predict(fit, study)
    fit = dataclasses.replace(
        fit,
        errors=scores.overall_errors(prediction),
        condition_errors=scores.condition_errors(prediction),
        target_errors=scores.target_errors(prediction),
        engine_error_points=prediction.error_points,
        warnings=prediction.warnings,
    )
    fit, prediction = assess(study, fit, prediction)
    return Calibration(study, fit, prediction)
