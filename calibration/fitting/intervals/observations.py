"""The measurements behind a fit, as a function of every parameter that is in doubt."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from calibration.fitting.fit import Fit
from calibration.fitting.objective import Part, finite_differences
from calibration.study.study import Study
from cell_params.parameters import Parameter
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.calibrated.uncertainty import places
from p2d_ageing.model import Array, Columns, Mask

_FAILED = 3.0  # the error of a simulation that does not finish
_RUINED_SOH = 0.6
_LEAST_SHARE = 0.5
_STEP = 1e-5  # of finite differences


class Observations:
    """Arrays have an entry for each measurement, as a change since day 0 in which 0.01 is a point.

    At a knee, a small error in time is a huge one in SOH. So an error counts as no more than twice
    its distance from the curve, and the rest is left to the fit's `timing`.

    A position holds each of `parameters` on a scale of 0 to 1. They are those that were fitted,
    and those that the data could not determine. `centre` is that of the search's prior.
    """

    def __init__(self, part: Part, fit: Fit) -> None:
        study, design, rows = part.study, part.design, part.rows
        self.fit, self.part, self.size = fit, part, max(part.size, 1.0)
        self.parameters = _in_doubt(study, fit)
        self.best = np.clip([p.to_unit(fit.values[p.name]) for p in self.parameters], 0.0, 1.0)
        self.centre = np.clip([p.to_unit(p.default) for p in self.parameters], 0.0, 1.0)
        edges = np.cumsum([0, *(len(target.rows) for target in part.targets.values())])
        self.spans = [slice(*each) for each in pairwise(edges)]  # of each target; SOH is first
        self.measured = np.concatenate([t.measured / t.unit for t in part.targets.values()])
        self._signs = np.where(np.arange(len(rows)) < edges[1], -1.0, 1.0)  # from SOH to loss
        self.measured[self.spans[0]] = 1 - self.measured[self.spans[0]]
        results = part.simulator.run(fit.values)
        self._shares = np.fmax(part.errors(results)[1][0], _LEAST_SHARE)
        self.fitted = self._changes(results)[0]
        self._beyond_sketch = self.fitted - self._changes(part.simulator.sketch(fit.values))[0]
        self.weights = part.weights * self._shares  # of the errors, as in the search
        self.weights /= np.hypot(1, 100 * (self.measured - self.fitted) / part.outlying) ** 0.5
        frame = study.checkups.frame
        self.conditions = frame.groupby("condition", sort=False).ngroup().to_numpy()[rows]
        self.cells = frame.groupby(["condition", "cell"], sort=False).ngroup().to_numpy()[rows]
        self.alive: Mask = ~(frame.soh.to_numpy()[rows] < _RUINED_SOH)
        self.tested = self._tested(results)
        age = np.nan_to_num(results["days"][0] / self.tested.ranges["days"][1], nan=1.0)
        self.age = design.at(age)[rows]
        self.places = design.at(places(self.tested, design.duties, age).T).T[rows]

    @property
    def names(self) -> list[str]:
        return [each.name for each in self.parameters]

    def values(self, positions: Array) -> dict[str, Array]:
        return {p.name: p.from_unit(x) for p, x in zip(self.parameters, positions.T, strict=True)}

    def positions(self, samples: Mapping[str, Sequence[float]]) -> Array:
        return np.clip([p.to_unit(np.array(samples[p.name])) for p in self.parameters], 0, 1).T

    def predicted(self, positions: Array) -> Array:
        """(candidates, measurements): the best fit's, and a sketch of how these differ from it."""
        sketch = self.part.simulator.sketch({**self.fit.values, **self.values(positions)})
        return self._changes(sketch) + self._beyond_sketch

    def linearised(self, positions: Array) -> tuple[Array, Array]:
        """What each position predicts, and the slopes: (candidates, measurements, parameters)."""
        return finite_differences(self.predicted, positions, _STEP)

    @cached_property
    def jacobian(self) -> Array:
        """(measurements, parameters), at the best fit."""
        return np.asarray(self.linearised(self.best[None])[1][0])

    def _changes(self, columns: Columns) -> Array:
        distances = np.multiply(*self.part.errors(columns)) / self._shares
        changes = self.measured + self._signs * distances
        return np.asarray(np.clip(np.nan_to_num(changes, nan=_FAILED), -_FAILED, _FAILED))

    def _tested(self, results: Columns) -> Tested:
        """Each cell's life counts as far as its last measurement."""
        design, rows = self.part.design, self.part.rows
        duties, start, measured_rows = [], 0, np.unique(design.rows[rows])
        for duty in design.duties:
            own = measured_rows[(measured_rows > start) & (measured_rows < start + duty.rows)]
            if len(own):
                duties.append(dataclasses.replace(duty, periods=duty.periods[: own.max() - start]))
            start += duty.rows
        reached = {name: design.at(results[name][0])[rows] for name in ("days", "efc")}
        reached["soh"] = 1 - self.measured[self.spans[0]]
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
