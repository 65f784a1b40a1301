"""The measurements behind a fit, as a function of every parameter that is in doubt."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.data.checkups.reading import Checkups
from calibration.fitting.fit import Fit
from calibration.fitting.objective import END_OF_LIFE, compared, finite_differences, row_weights
from calibration.fitting.prediction import Prediction
from calibration.study.study import TARGET_WEIGHTS, Study
from cell_params.parameters import Parameter
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.calibrated.uncertainty import places
from p2d_ageing.model import Array, Columns, Indices, Mask

Data: TypeAlias = Study | Checkups | pd.DataFrame | str | Path

_FAILED = 3.0  # the error of a simulation that does not finish
_ROBUST_FROM = 0.01
_STEP = 1e-5  # of finite differences


@dataclass(frozen=True, eq=False)
class Target:
    """One measured quantity. Its `rows` of the table are `span` of all the measurements."""

    name: str
    rows: Indices
    span: slice
    unit: Array


class Observations:
    """Arrays have an entry for each measurement, as a change since day 0 in which 0.01 is a point.

    A position holds each of `parameters` on a scale of 0 to 1. They are those that were fitted,
    and those that the data could not determine. `centre` is that of the search's prior.
    """

    def __init__(self, study: Study, fit: Fit, prediction: Prediction) -> None:
        self.fit, self.design, self.simulator = fit, prediction.design, prediction.simulator
        self.parameters = _in_doubt(study, fit)
        self.best = np.clip([p.to_unit(fit.values[p.name]) for p in self.parameters], 0.0, 1.0)
        self.centre = np.clip([p.to_unit(p.default) for p in self.parameters], 0.0, 1.0)
        frame, weights = study.checkups.frame, row_weights(study)
        self.size = max(float(weights[frame.soh.notna()].sum()), 1.0)
        self.targets: list[Target] = []
        measured, scales, start = [], [], 0
        for name, importance in (TARGET_WEIGHTS | dict(study.target_weights)).items():
            values, unit = compared(frame, name, self.design.aged)
            rows = np.flatnonzero(np.isfinite(values / unit) & (weights > 0))
            if name == "soh" or (importance > 0 and len(rows) and name in prediction.results):
                self.targets.append(Target(name, rows, slice(start, start + len(rows)), unit[rows]))
                measured.append(1 - values[rows] if name == "soh" else (values / unit)[rows])
                scales.append(importance * np.sqrt(weights[rows]))
                start += len(rows)
        rows = np.concatenate([target.rows for target in self.targets])
        self.measured = np.concatenate(measured)
        self.fitted = self._changes(prediction.results)[0]
        self._beyond_sketch = self.fitted - self._changes(self.simulator.sketch(fit.values))[0]
        self.weights = np.concatenate(scales)  # of the errors, as in the search
        if study.loss == "robust":
            self.weights /= np.hypot(1, (self.measured - self.fitted) / _ROBUST_FROM) ** 0.5
        self.conditions = frame.groupby("condition", sort=False).ngroup().to_numpy()[rows]
        self.cells = frame.groupby(["condition", "cell"], sort=False).ngroup().to_numpy()[rows]
        self.alive: Mask = ~(frame.soh.to_numpy()[rows] < END_OF_LIFE)
        self.tested = self._tested(prediction.results, self.design.rows[rows])
        age = np.nan_to_num(prediction.results["days"][0] / self.tested.ranges["days"][1], nan=1.0)
        self.age = age[self.design.rows[rows]]
        self.places = places(self.tested, self.design.duties, age)[self.design.rows[rows]]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    def values(self, positions: Array) -> dict[str, Array]:
        return {p.name: p.from_unit(x) for p, x in zip(self.parameters, positions.T, strict=True)}

    def positions(self, samples: Mapping[str, Sequence[float]]) -> Array:
        return np.clip([p.to_unit(np.array(samples[p.name])) for p in self.parameters], 0, 1).T

    def predicted(self, positions: Array) -> Array:
        """(candidates, measurements): the best fit's, and a sketch of how these differ from it."""
        sketch = self.simulator.sketch({**self.fit.values, **self.values(positions)})
        return self._changes(sketch) + self._beyond_sketch

    def linearised(self, positions: Array) -> tuple[Array, Array]:
        """What each position predicts, and the slopes: (candidates, measurements, parameters)."""
        return finite_differences(self.predicted, positions, _STEP)

    @cached_property
    def jacobian(self) -> Array:
        """(measurements, parameters), at the best fit."""
        return np.asarray(self.linearised(self.best[None])[1][0])

    def _changes(self, columns: Columns) -> Array:
        found = [
            1 - self.design.soh(columns)[:, each.rows]
            if each.name == "soh"
            else self.design.change(columns, each.name)[:, each.rows] / each.unit
            for each in self.targets
        ]
        return np.clip(np.nan_to_num(np.hstack(found), nan=_FAILED), -_FAILED, _FAILED)

    def _tested(self, results: Columns, measured_rows: Indices) -> Tested:
        """Each cell's life counts as far as its last measurement."""
        duties, start = [], 0
        for duty in self.design.duties:
            own = measured_rows[(measured_rows > start) & (measured_rows < start + duty.rows)]
            if len(own):
                duties.append(dataclasses.replace(duty, periods=duty.periods[: own.max() - start]))
            start += duty.rows
        reached = {name: results[name][0, measured_rows] for name in ("days", "efc", "soh")}
        reached["soh"] = np.append(reached["soh"], 1 - self.measured[self.targets[0].span])
        return Tested.of(self.fit.model.cell, duties, reached)


def _in_doubt(study: Study, fit: Fit) -> list[Parameter]:
    """With the bounds of the fit, and as default the value that the search was drawn towards."""
    undetermined = {name for stage in fit.stages for name in stage.held}
    found = []
    for each in fit.model.parameters:
        low, high = bounds = fit.bounds.get(each.name, each.bounds)
        setting = study.parameters.get(each.name)
        default = each.default if setting is None or setting.value is None else setting.value
        bounded = dataclasses.replace(each, bounds=bounds, default=default)
        if each.name in fit.bounds and not low <= default <= high:
            found.append(dataclasses.replace(bounded, default=float(bounded.from_unit(0.5))))
        elif each.name in fit.bounds or (each.name in undetermined and low <= default <= high):
            found.append(bounded)
    return found
