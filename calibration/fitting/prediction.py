"""Predicting the rows of a table from a fit."""

import dataclasses
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.data.checkups.reading import Checkups
from calibration.fitting.fit import Fit
from calibration.fitting.given import follow
from calibration.fitting.outline import outline
from calibration.study.design import Design, describes_activity
from calibration.study.protocols import Protocols
from calibration.study.sources import Data, as_study
from calibration.study.study import Study
from p2d_ageing.calibrated.lives import ROUGHLY
from p2d_ageing.calibrated.simulation import converge, intervals, uncorrected
from p2d_ageing.calibrated.wide_bands import too_wide
from p2d_ageing.model import Array, Columns, Simulator


@dataclass(frozen=True, eq=False)
class Prediction:
    """`soh` has an entry for each row of `checkups`; it is NaN where a simulation failed.

    `low` and `high` are a 90 % interval for a new measurement, if the fit has an uncertainty.
    `physics_soh` is without the learned correction, if it has one.

    Where cells' own check-ups were given, `outlook` says where each is heading: its `soh_now`, a
    `flag` if it has left the fit's band or fell suddenly, and for each `to_soh` the `days_left` and
    `cycles_left`, with `_low` and `_high`. They are NaN beyond twenty times the test.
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
    outlook: pd.DataFrame | None = field(default=None, repr=False)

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
    fit: Fit, data: Data, *, engine: str = "averaged", given: Data | None = None
) -> Prediction:
    """SOH at each row of a table or study. No measured SOH is needed, and none is used.

    Data with no protocols of their own are read with the fit's own check-up and history. Their
    rows may name one of the fit's conditions in place of describing a protocol.

    With `given` check-ups, a cell of the same label is forecast from those of them that are earlier
    than each row.
    """
    study = as_study(data, cell=fit.model.cell, measured=False)
    if (protocols := protocols_under(fit, study)) != study.protocols:
        study = dataclasses.replace(study, protocols=protocols)
    planned = study.design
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
        physics = planned.soh(uncorrected(fit, planned.duties, engine))[0]
        prediction = dataclasses.replace(prediction, physics_soh=physics)
    if given is None:
        return with_intervals(prediction, fit, study)
    followed = follow(fit, study, as_study(given, cell=fit.model.cell).checkups)
    (soh, low, high), warnings = followed.soh, warnings + followed.warnings
    prediction = dataclasses.replace(
        prediction, soh=soh, outlook=followed.outlook, warnings=warnings
    )
    return _with_band(prediction, fit, low, high)


def protocols_under(fit: Fit, study: Study) -> Protocols:
    """The study's protocols, or the fit's if it has none. Check-ups keep the fit's pace."""
    if study.protocols != Protocols():
        return dataclasses.replace(study.protocols, cadence=fit.protocols.cadence)
    frame = study.checkups.frame
    described = set(frame.condition[describes_activity(frame)])
    known = {name: p for name, p in fit.protocols.by_condition.items() if name not in described}
    return dataclasses.replace(fit.protocols, by_condition=known)


def with_intervals(prediction: Prediction, fit: Fit, study: Study) -> Prediction:
    """The prediction with the fit's intervals, and warnings where it leaves the tested range."""
    if fit.uncertainty is None:
        return prediction
    design, simulator = prediction.design, prediction.simulator
    fewer = outline(study, run_on=())
    if 2 * len(fewer.references) < len(design.references):  # so many samples make that worthwhile
        design, simulator = fewer, fit.prepare(fewer.duties)
        simulator.refine_to(fit.values, ROUGHLY)
    ends = intervals(fit, simulator, design.duties, design.references)
    shift = prediction.soh - design.soh(simulator.run(fit.values))[0]
    low, high = (np.maximum(design.at(each) + shift, 0) for each in ends)
    low, high = np.minimum(low, prediction.soh), np.maximum(high, prediction.soh)
    return _with_band(prediction, fit, low, high)


def _with_band(prediction: Prediction, fit: Fit, low: Array, high: Array) -> Prediction:
    tested, duties = fit.tested, prediction.design.duties
    assert tested is not None
    warnings = prediction.warnings + tested.warnings(duties, prediction.results)
    warnings += too_wide(tested, duties, prediction.column("days"), prediction.soh, (low, high))
    return dataclasses.replace(prediction, low=low, high=high, warnings=warnings)
