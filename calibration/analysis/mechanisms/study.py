"""The whole study of a fit's mechanisms."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from calibration.analysis.mechanisms.driving import drive_against_constant, matched_loads
from calibration.analysis.mechanisms.losses import split_losses
from calibration.analysis.mechanisms.maps import fade_maps
from calibration.analysis.mechanisms.removal import remove_each
from calibration.analysis.mechanisms.runs import Result
from calibration.analysis.mechanisms.scenario import MechanismScenario, can_perform, untested
from calibration.analysis.mechanisms.sensitivity import global_sensitivity
from calibration.data.checkups.reading import Checkups
from calibration.fitting.calibrate import calibrate
from calibration.fitting.results.fit import Fit
from calibration.fitting.results.prediction import protocols_under
from calibration.study.sources import as_study
from calibration.study.study import Study
from cell_params.cell import Cell
from cell_params.errors import InputError, unknown
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.physics.cell_model import KINDS
from p2d_ageing.physics.model import PhysicsModel
from p2d_ageing.runtime.workers import Workers, parallel

PARTS = ("losses", "conditions", "refits", "sensitivity", "maps", "drive")
_NEED_DATA = ("conditions", "refits")


@dataclass(frozen=True, eq=False)
class MechanismStudy:
    """`tables` has a DataFrame for each of `PARTS` that was done."""

    fit: Fit = field(repr=False)
    scenario: MechanismScenario
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    warnings: tuple[str, ...]
    seed: int = 0


def study_mechanisms(
    fit: Fit | None,
    data: Study | Checkups | pd.DataFrame | str | Path | None = None,
    *,
    scenario: MechanismScenario | None = None,
    parts: Collection[str] | None = None,
    seed: int = 0,
    workers: Workers = 1,
) -> MechanismStudy:
    """Split a fit's loss by mechanism, map it, and set a drive cycle against constant current.

    With `data`, also split the loss of each tested condition and refit without each mechanism.
    `parts` picks some of "losses", "conditions", "refits", "sensitivity", "maps" and "drive".
    With None for the fit, `data` is a study, which is calibrated first.
    """
    chosen = scenario or MechanismScenario()
    if fit is None:
        if data is None:
            raise InputError("Give a fit, a fit and its data, or data with --cell.")
        data = as_study(data)
        _check_request(data.model, data.cell, chosen, parts, True, seed)
        fit = calibrate(data, seed=seed, workers=workers)
    _check_request(fit.model.name, fit.model.cell, chosen, parts, data is not None, seed)
    study = None if data is None else _study_of(fit, data)
    wanted = set(parts or PARTS)
    with parallel(workers):
        asked = chosen.duties() if wanted & {"losses", "sensitivity", "maps"} else {}
        duties = {name: duty for name, duty in asked.items() if can_perform(fit, duty)}
        steps: dict[str, Callable[[], Result]] = {
            "losses": lambda: split_losses(fit, duties),
            "sensitivity": lambda: global_sensitivity(fit, duties, seed=seed),
            "maps": lambda: fade_maps(fit, chosen),
            "drive": lambda: drive_against_constant(fit, chosen),
        }
        if study is not None:
            steps["conditions"] = lambda: split_losses(fit, _longest_lives(study))
            steps["refits"] = lambda: remove_each(study, seed=seed)
        results = {name: steps[name]() for name in PARTS if name in wanted and name in steps}
    warnings = [
        *(
            f"The cell cannot perform {name}, so it is left out."
            for name in asked
            if name not in duties
        ),
        *untested(fit, list(duties.values())),
        *(warning for result in results.values() for warning in result.warnings),
    ]
    tables = {name: result.table for name, result in results.items() if len(result.table)}
    return MechanismStudy(fit, chosen, tables, tuple(dict.fromkeys(warnings)), seed)


def _check_request(
    model: str,
    cell: Cell,
    scenario: MechanismScenario,
    parts: Collection[str] | None,
    has_data: bool,
    seed: int,
) -> None:
    """Refuse what cannot be studied, before any long work."""
    if model not in KINDS:
        raise InputError(
            f"{model} is not a physics model, so it has no mechanisms to study. "
            "Calibrate with --model spm, spme or dfn."
        )
    if seed < 0:
        raise InputError(f"The seed is {seed}; give 0 or more.")
    if parts is not None and not parts:
        raise InputError(f"Choose at least one part of {', '.join(PARTS)}.")
    for part in parts or ():
        if part not in PARTS:
            raise unknown("part", part, PARTS)
        if part in _NEED_DATA and not has_data:
            raise InputError(f"The part '{part}' needs check-ups. Give the data after the fit.")
    matched_loads(scenario, cell)


def _study_of(fit: Fit, data: Study | Checkups | pd.DataFrame | str | Path) -> Study:
    """The data under the fit's model, and under its protocols where they have none."""
    assert isinstance(fit.model, PhysicsModel)
    study = as_study(data, cell=fit.model.cell)
    return dataclasses.replace(
        study,
        model=fit.model.name,
        mechanisms=fit.model.mechanisms,
        self_heating=fit.model.self_heating,
        protocols=protocols_under(fit, study),
    )


def _longest_lives(study: Study) -> dict[str, Duty]:
    """For each condition, the duty of the cell with most check-ups."""
    cells = study.checkups.frame[["condition", "cell"]].drop_duplicates()
    lives: dict[str, Duty] = {}
    for condition, duty in zip(cells.condition, study.design.duties, strict=True):
        lives[condition] = max(lives.get(condition, duty), duty, key=lambda each: each.rows)
    return lives
