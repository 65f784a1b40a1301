"""How badly a population of candidates matches the check-ups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.study.study import TARGET_WEIGHTS, Study
from cell_params.parameters import Parameter
from p2d_ageing.model import Accuracy, Array, Columns, Mask, Model, Population

END_OF_LIFE = 0.8
PRIOR_WIDTH = 0.2  # of a parameter's range, about its default
_FAILED = 300.0  # points: worse than any simulation that finishes
_KNEE_SCATTER = 0.02  # how quickly weight falls below END_OF_LIFE
_ROBUST_FROM = 1.0  # points
_LEAST_SCATTER = 0.005  # points
_STEP = 1e-6  # of finite differences


class Part:
    """Some cells of a study, with a simulator of their own."""

    def __init__(self, study: Study, model: Model) -> None:
        self.study, self.design = study, study.design
        self.simulator = model.prepare(self.design.duties)
        frame = study.checkups.frame
        weights = row_weights(study)
        self.size = float(weights[frame.soh.notna()].sum())
        self._targets = {}
        for name, importance in (TARGET_WEIGHTS | dict(study.target_weights)).items():
            measured, unit = compared(frame, name, self.design.aged)
            used = np.isfinite(measured) & (weights > 0)
            if importance > 0 and used.any():
                scale = importance * np.sqrt(weights[used])
                self._targets[name] = (used, measured[used], 100 / unit[used], scale)

    def soh(self, population: Population) -> Array:
        """(candidates, this part's rows)."""
        return self.design.soh(self.simulator.run(population))

    def residuals(self, columns: Columns) -> Array:
        """Weighted errors in points: (candidates, measurements)."""
        found = []
        for name, (used, measured, points, scale) in self._targets.items():
            if name in columns:  # a semi-empirical law has only SOH
                design = self.design
                predicted = design.soh(columns) if name == "soh" else design.change(columns, name)
                errors = (predicted[:, used] - measured) * points
                finished, errors = np.isfinite(errors), np.clip(errors, -_FAILED, _FAILED)
                if self.study.loss == "robust":  # which forgives outliers, but not failures
                    errors = errors * np.sqrt(2 / (1 + np.hypot(1, errors / _ROBUST_FROM)))
                found.append(np.where(finished, errors, _FAILED) * scale)
        return np.hstack(found) if found else np.empty((len(columns["soh"]), 0))


def finite_differences(
    function: Callable[[Array], Array], positions: Array, step: float
) -> tuple[Array, Array]:
    """Its values at positions in the unit cube, and its slopes there, from a single call."""
    count, size = positions.shape
    steps = np.where(positions > 0.5, -step, step)[:, None]
    moved = positions[:, None] + steps * np.eye(size + 1, size)
    found = function(moved.reshape(-1, size)).reshape(count, size + 1, -1)
    return found[:, -1], (found[:, :-1] - found[:, -1:]).transpose(0, 2, 1) / steps


def row_weights(study: Study) -> Array:
    """Of each row's squared error.

    The check-ups of a condition, replicates included, share much of their error, so n of them
    count as the root of n. Below the end of life, cells knee at scattered times and count less.
    """
    frame = study.checkups.frame
    counted = frame.soh.notna() & study.design.aged
    count = counted.groupby(frame.condition).transform("sum").clip(lower=1)
    stated = frame.condition.map(lambda name: study.condition_weights.get(name, 1.0))
    beyond = (END_OF_LIFE - frame.soh).clip(lower=0).fillna(0) / _KNEE_SCATTER
    return np.asarray(study.design.aged * stated / np.sqrt(count) / (1 + beyond**2), dtype=float)


def compared(frame: pd.DataFrame, target: str, aged: Mask) -> tuple[Array, Array]:
    """A target's measurements, with resistance as its rise, and the amount that is 100 points."""
    values = frame[target]
    if target != "resistance_ohm":
        return values.to_numpy(), np.ones(len(frame))
    first = values.where(~aged).groupby([frame.condition, frame.cell]).transform("mean")
    return (values - first).to_numpy(), first.to_numpy()


@dataclass(frozen=True, eq=False)
class Objective:
    """Some parameters, each mapped onto 0 to 1, against some parts. The rest keep `values`.

    The cost is a posterior with the scatter unknown: n/2 ln(sum of squares), plus a weak pull
    towards the defaults that settles whatever the data leave open and fades as the fit improves.
    """

    parts: Sequence[Part]
    free: Sequence[Parameter]
    values: Mapping[str, float]

    @cached_property
    def size(self) -> float:
        """The number of independent measurements that the weights stand for."""
        return max(sum(part.size for part in self.parts), 1.0)

    @cached_property
    def centre(self) -> Array:
        return self.position({each.name: each.default for each in self.free})

    def position(self, values: Mapping[str, float]) -> Array:
        return np.clip([each.to_unit(values[each.name]) for each in self.free], 0.0, 1.0)

    def population(self, positions: Array) -> dict[str, Array | float]:
        """For positions of shape (candidates, free parameters)."""
        moved = {p.name: p.from_unit(x) for p, x in zip(self.free, positions.T, strict=True)}
        return {**self.values, **moved}

    def values_at(self, position: Array) -> dict[str, float]:
        return {name: float(value) for name, value in self.population(position).items()}

    def residuals(self, positions: Array) -> Array:
        population = self.population(positions)
        return np.hstack([part.residuals(part.simulator.run(population)) for part in self.parts])

    def jacobians(self, positions: Array) -> Array:
        """Of the residuals: (positions, residuals, parameters)."""

        def sketched(moved: Array) -> Array:
            population = self.population(moved)
            return np.hstack([p.residuals(p.simulator.sketch(population)) for p in self.parts])

        return finite_differences(sketched, positions, _STEP)[1]

    def pull(self, positions: Array) -> Array:
        """The prior's residuals, in standard deviations."""
        return (positions - self.centre) / PRIOR_WIDTH

    def scatter(self, residuals: Array) -> Array:
        """The weighted root mean square error of each candidate, in points."""
        return np.hypot(np.sqrt((residuals**2).sum(axis=-1) / self.size), _LEAST_SCATTER)

    def cost(self, positions: Array, residuals: Array) -> Array:
        prior = 0.5 * (self.pull(positions) ** 2).sum(axis=-1)
        return np.asarray(self.size * np.log(self.scatter(residuals)) + prior)

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        each = [part.simulator.refine(values) for part in self.parts]
        return Accuracy(
            max(accuracy.error_points for accuracy in each),
            any(accuracy.refined for accuracy in each),
            tuple(dict.fromkeys(warning for accuracy in each for warning in accuracy.warnings)),
        )
