"""Rebuilding the posterior of a stored fit from the data that it was fitted to."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from calibration.fitting.calibrate import fitted_study
from calibration.fitting.inference.stages import record_along, refitted
from calibration.fitting.problem.binning import binned
from calibration.fitting.problem.likelihood import Likelihood
from calibration.fitting.problem.objective import Objective
from calibration.fitting.problem.observations import Observations
from calibration.fitting.results.fit import Fit
from calibration.study.sources import Data
from calibration.study.study import Study
from cell_params.errors import InputError
from cell_params.parameters import Parameter
from p2d_ageing.model import Array


def posterior_problem(fit: Fit, data: Data) -> tuple[Study, Objective, Array]:
    """The study, the posterior cost over the fit's drawn parameters, and the draws' positions."""
    study = fitted_study(fit, data)
    if fit.uncertainty is None:
        raise InputError(f"{fit.name} has no uncertainty. Give a fit from `calibrate`.")
    samples = {name: np.array(each) for name, each in fit.uncertainty.samples.items()}
    likelihood = Likelihood.of(Observations(binned(study)), fit.model, fit.values)
    objective = Objective.of(likelihood, declared_in(fit, study, samples), fit.values)
    positions = objective.prior.position(samples)
    record_along(objective, positions)
    return study, refitted(refitted(objective, positions[::2]), positions[::2]), positions


def declared_in(fit: Fit, study: Study, names: Iterable[str]) -> list[Parameter]:
    """These parameters with the fit's bounds, and the centre of their prior as the default."""
    found, by_name = [], {each.name: each.centred for each in fit.model.parameters}
    for name in names:
        setting, each = study.parameters.get(name), by_name[name]
        default = each.default if setting is None or setting.value is None else setting.value
        each = dataclasses.replace(each.within(fit.bounds.get(name, each.bounds)), default=default)
        if not each.bounds[0] <= default <= each.bounds[1]:
            each = dataclasses.replace(each, default=float(each.from_unit(0.5)))
        found.append(each)
    return found
