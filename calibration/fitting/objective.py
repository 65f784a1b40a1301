"""How badly a population of candidates matches the check-ups."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calibration.fitting.distance import Distance
from calibration.fitting.outline import outline
from calibration.study.study import TARGET_WEIGHTS, Study
from cell_params.parameters import Parameter
from p2d_ageing.model import Array, Columns, Indices, Mask, Model, Population
from p2d_ageing.physics.model import PhysicsModel

END_OF_LIFE = 0.8
PRIOR_WIDTH = 0.2  # of a parameter's range, about its default
_FAILED = 300.0  # points: worse than any simulation that finishes
_MOST_WORTH = 2.5  # of a cycled condition, in independent measurements
_CYCLING_WORTH = 60.0  # that few cycled conditions may have together, lest the prior drown them
_RUINED_SOH = 0.6
_ROBUST_FROM = 1.0  # points
_OUTLYING_ESTIMATE = 10.0  # the same for modes and resistance, which are often misread
_LEAST_SCATTER = 0.005  # points
_ENGINE_SHARE = 0.3  # of the misfit: an engine error this large adds 4 % to it
_STEP = 1e-6  # of finite differences


class Target(NamedTuple):
    """The measurements of one quantity: their rows, weights, and the amount that is 100 points."""

    rows: Indices
    measured: Array
    unit: Array
    weights: Array


class Part:
    """Some cells of a study, with a simulator of their own."""

    def __init__(self, study: Study, model: Model) -> None:
        frame, weights = study.checkups.frame, row_weights(study)
        self.study, self.design = study, outline(study)
        self.simulator = model.prepare(self.design.duties)
        self.size = float(weights[frame.soh.notna()].sum())
        self.targets: dict[str, Target] = {}
        for name, importance in (TARGET_WEIGHTS | dict(study.target_weights)).items():
            measured, unit = compared(frame, name, study.design.aged)
            rows = np.flatnonzero(np.isfinite(measured / unit) & (weights > 0))
            # A semi-empirical law has only SOH.
            if name == "soh" or (importance > 0 and len(rows) and isinstance(model, PhysicsModel)):
                scale = importance * np.sqrt(weights[rows])
                self.targets[name] = Target(rows, measured[rows], unit[rows], scale)
        self.weights = np.concatenate([target.weights for target in self.targets.values()])
        soh = self.targets["soh"]
        self.outlying = np.full(len(self.weights), _OUTLYING_ESTIMATE)  # points
        self.outlying[: len(soh.rows)] = _ROBUST_FROM if study.loss == "robust" else np.inf
        self._cycled = study.design.cycled[soh.rows]
        self._distance = Distance(self.design, soh.rows[self._cycled], soh.measured[self._cycled])

    @cached_property
    def rows(self) -> Indices:
        """Of the table, for each measurement."""
        return np.concatenate([target.rows for target in self.targets.values()])

    def soh(self, population: Population) -> Array:
        """(candidates, this part's rows)."""
        return self.design.soh(self.simulator.run(population))

    def errors(self, columns: Columns) -> tuple[Array, Array]:
        """The model less the measurements, where 0.01 is a point: (candidates, measurements).

        With them, the share of each error that is its distance from the model's curve.
        """
        found = []
        for name, (rows, measured, unit, _) in self.targets.items():
            design = self.design
            predicted = design.soh(columns) if name == "soh" else design.change(columns, name)
            found.append((predicted[:, rows] - measured) / unit)
        errors = np.hstack(found)
        shares, cycled = np.ones_like(errors), np.flatnonzero(self._cycled)
        if len(cycled):
            shares[:, cycled] = self._distance.shortening(columns, errors[:, cycled])
        return errors, shares

    def residuals(self, columns: Columns) -> Array:
        """Weighted distances in points: (candidates, measurements)."""
        distances = 100 * np.multiply(*self.errors(columns))
        finished, distances = np.isfinite(distances), np.clip(distances, -_FAILED, _FAILED)
        # Outliers are forgiven, but not failures.
        distances = distances * np.sqrt(2 / (1 + np.hypot(1, distances / self.outlying)))
        return np.asarray(np.where(finished, distances, _FAILED) * self.weights)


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
    count as the root of n; in cycling, where most misfit is one error of pace, as no more than a
    few. Far past the end of life the model no longer describes the cell, and they count less.
    """
    frame = study.checkups.frame
    counted = frame.soh.notna() & study.design.aged
    count = counted.groupby(frame.condition).transform("sum").clip(lower=1)
    stated = frame.condition.map(lambda name: study.condition_weights.get(name, 1.0))
    beyond = (_RUINED_SOH - frame.soh).clip(lower=0).fillna(0) / 0.05
    cycled = frame.condition[counted & study.design.cycled].nunique()
    most = max(_MOST_WORTH, _CYCLING_WORTH / max(cycled, 1))
    worth = np.where(study.design.cycled, np.minimum(np.sqrt(count), most), np.sqrt(count))
    return np.asarray(study.design.aged * stated * worth / count / (1 + beyond**2), dtype=float)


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
    def conditions(self) -> NDArray[np.str_]:
        """Of each residual."""
        names = (part.study.checkups.frame.condition.iloc[part.rows] for part in self.parts)
        return np.concatenate([each.to_numpy(str) for each in names])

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

    def sketched(self, population: Population) -> Array:
        """Cheaper residuals, which are good for differences between candidates."""
        return np.hstack([part.residuals(part.simulator.sketch(population)) for part in self.parts])

    def jacobians(self, positions: Array) -> Array:
        """Of the residuals: (positions, residuals, parameters)."""
        return finite_differences(lambda at: self.sketched(self.population(at)), positions, _STEP)[
            1
        ]

    def pull(self, positions: Array) -> Array:
        """The prior's residuals, in standard deviations."""
        return (positions - self.centre) / PRIOR_WIDTH

    def scatter(self, residuals: Array) -> Array:
        """The weighted root mean square error of each candidate, in points."""
        return np.hypot(np.sqrt((residuals**2).sum(axis=-1) / self.size), _LEAST_SCATTER)

    def cost(self, positions: Array, residuals: Array) -> Array:
        prior = 0.5 * (self.pull(positions) ** 2).sum(axis=-1)
        return np.asarray(self.size * np.log(self.scatter(residuals)) + prior)

    def refine(self, position: Array) -> bool:
        """Make the simulators accurate beside the misfit here. Gives whether that moved them."""
        points = _ENGINE_SHARE * float(self.scatter(self.residuals(position[None]))[0])
        values = self.values_at(position)
        return any([part.simulator.refine_to(values, points).refined for part in self.parts])  # noqa: C419
