"""Saying how far a new fit can be trusted."""

import dataclasses
import math

from calibration.fitting.checkpoint import recall
from calibration.fitting.condensing import averaged_noise, condensed
from calibration.fitting.fit import Fit
from calibration.fitting.intervals.error_scales import error_models, simulated_errors
from calibration.fitting.intervals.findings import bound_warnings, findings
from calibration.fitting.intervals.observations import Observations
from calibration.fitting.intervals.refits import refits
from calibration.fitting.objective import Part
from calibration.study.sources import Data, as_study
from calibration.study.study import Study
from cell_params.errors import InputError
from p2d_ageing.calibrated.simulation import converge
from p2d_ageing.calibrated.uncertainty import Uncertainty
from p2d_ageing.model import Array

SAMPLES = 128


def assess(study: Study, fit: Fit, part: Part) -> Fit:
    """Add intervals, findings and warnings to a best fit. `part` holds all the data."""
    seen = Observations(part, fit)
    uncertainty = _quick(seen, study)
    return dataclasses.replace(
        fit,
        uncertainty=uncertainty,
        findings=findings(seen, uncertainty),
        warnings=(*fit.warnings, *bound_warnings(fit)),
    )


def fitted_study(fit: Fit, data: Data) -> Study:
    """The study behind a stored fit. Raises InputError if these are not its check-ups."""
    if not fit.bounds:
        raise InputError(f"{fit.name} has no fitted parameters. Give a fit from `calibrate`.")
    study = as_study(data, cell=fit.model.cell)
    if study.checkups.digest != fit.data_digest:
        raise InputError(
            f"These are not the check-ups that {fit.name} was fitted to. Give the same data with "
            "the same reading options, or calibrate again."
        )
    return dataclasses.replace(study, protocols=fit.protocols)


def observe(fit: Fit, data: Data) -> tuple[Observations, Uncertainty]:
    """A stored fit beside its data again, and its uncertainty."""
    study = fitted_study(fit, data)
    part = Part(condensed(study), fit.model)
    converge(part.simulator, fit.values)
    seen = Observations(part, fit)
    return seen, fit.uncertainty or _quick(seen, study)


def stored(seen: Observations, positions: Array) -> dict[str, tuple[float, ...]]:
    """Samples with no more digits than matter, so that a fit's file stays small."""
    values = seen.values(positions)
    return {name: tuple(float(f"{x:.6g}") for x in each) for name, each in values.items()}


def _quick(seen: Observations, study: Study) -> Uncertainty:
    models, seed = error_models(seen), seen.fit.seed % 2**31
    errors = simulated_errors(seen, models, SAMPLES, seed)
    (positions,) = recall(lambda: [refits(seen, errors, seed)])
    scales = dict(models[0].scales)
    scales["noise"] = math.hypot(scales["noise"], averaged_noise(study))
    errors_of_soh = dataclasses.replace(models[0], scales=scales)
    return Uncertainty(stored(seen, positions), errors_of_soh, seen.tested, seed)
