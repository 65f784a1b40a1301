"""Predicting the rows of a table from a fit."""

import dataclasses
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data.checkups.reading import Checkups
from calibration.fitting.fit import Fit
from calibration.study.design import Design, describes_activity, design
from calibration.study.protocols import Protocols
from calibration.study.sources import as_study
from calibration.study.study import Study
from p2d_ageing.calibrated.simulation import converge, intervals
from p2d_ageing.calibrated.timing import UNCORRECTED
from p2d_ageing.model import Array, Columns, Simulator


@dataclass(frozen=True, eq=False)
class Prediction:
    """`soh` has an entry for each row of `checkups`; it is NaN where a simulation failed.

    `low` and `high` are a 90 % interval for a new measurement, if the fit has an uncertainty.
    `physics_soh` is without the learned correction, if it has one.
    """

    checkups: Checkups = field(repr=False)
    soh: Array = field(repr=False)
    error_points: float
    warnings: tuple[str, ...]
    design: Design = field(repr=False)
    simulator: Simulator = field(repr=False)
    results: Columns = field(repr=False)
    low: Array | None = field(default=None, repr=False)
    high: Array | None = field(default=None, repr=False)
    physics_soh: Array | None = field(default=None, repr=False)

    def column(self, name: str) -> Array:
        """Any of the simulator's results, for each row of the table."""
        return self.design.at(self.results[name][0])

    def to_frame(self) -> pd.DataFrame:
        """The input rows, with `soh_predicted`, `soh_low`, `soh_high` and `soh_physics`."""
        ours = {
            "soh_predicted": self.soh,
            "soh_low": self.low,
            "soh_high": self.high,
            "soh_physics": self.physics_soh,
        }
        added = {name: values for name, values in ours.items() if values is not None}
        return self.checkups.original.drop(columns=list(ours), errors="ignore").assign(**added)


def predict(
    fit: Fit, data: Study | Checkups | pd.DataFrame | str | Path, *, engine: str = "averaged"
) -> Prediction:
    """SOH at each row of a table or study. No measured SOH is needed, and none is used.

    Data with no protocols of their own are read with the fit's own check-up and history. Their
    rows may name one of the fit's conditions in place of describing a protocol.
    """
    study = as_study(data, cell=fit.model.cell, measured=False)
    planned = design(study.checkups, fit.model.cell, protocols_under(fit, study))
    simulator = fit.prepare(planned.duties, engine)
    accuracy = converge(simulator, fit.values)
    results = simulator.run(fit.values)
    soh, warnings = planned.soh(results)[0], accuracy.warnings
    if failed := int(np.isnan(soh).sum()):
        warnings += (f"{failed} of {len(soh)} rows could not be simulated and are left blank.",)
    prediction = Prediction(
        study.checkups, soh, accuracy.error_points, warnings, planned, simulator, results
    )
    if fit.corrected:
        physics = planned.soh(simulator.run({**fit.values, UNCORRECTED: 1.0}))[0]
        prediction = dataclasses.replace(prediction, physics_soh=physics)
    return with_intervals(prediction, fit)


def protocols_under(fit: Fit, study: Study) -> Protocols:
    """The study's protocols, or the fit's if it has none. Check-ups keep the fit's pace."""
    if study.protocols != Protocols():
        return dataclasses.replace(study.protocols, cadence=fit.protocols.cadence)
    frame = study.checkups.frame
    described = set(frame.condition[describes_activity(frame)])
    known = {name: p for name, p in fit.protocols.by_condition.items() if name not in described}
    return dataclasses.replace(fit.protocols, by_condition=known)


def with_intervals(prediction: Prediction, fit: Fit) -> Prediction:
    """The prediction with the fit's intervals, and warnings where it leaves the tested range."""
    if fit.uncertainty is None:
        return prediction
    planned = prediction.design
    low, high = map(
        planned.at, intervals(fit, prediction.simulator, planned.duties, planned.references)
    )
    outside = fit.uncertainty.tested.warnings(planned.duties, prediction.results)
    return dataclasses.replace(
        prediction, low=low, high=high, warnings=(*prediction.warnings, *outside)
    )
