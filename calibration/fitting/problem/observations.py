"""The check-ups as the likelihood sees them: a few points along the life of each cell.

A residual is in SOH. To first order it is s g + a, with s the measured d loss / d ln age, g the log
of the mean pace so far, and a the error of the check-up. On a plot of loss against age, there are
two ways to measure it:

- *vertical*, as the gap in log loss at the point's own age. That is the likelihood of a check-up
  taken on a set day, but a knee that comes a little late gives a huge gap.
- *horizontal*, as s times the gap in log age at the point's own loss. That is exact for a change
  of pace, but a model with a cliff would be near every point. Where the curve is too flat for
  pace to matter, the direction tilts towards the vertical.

The likelihood takes the first where the measured curve is gentle, and goes over to the second as it
steepens. But a model that lacks a knee is only a little off vertically, however long it lives. So
wherever the horizontal gap is the larger, it counts at least half.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.fitting.problem.coarse_design import coarse_design, nominal_ages
from calibration.fitting.problem.points import points_of, steepness
from calibration.study.study import TARGET_WEIGHTS, Study
from p2d_ageing.calibrated.discrepancy import SMALL_LOSS
from p2d_ageing.model import Array, Columns, Indices, Mask

_GRID = (0.004, 0.016, 0.05, 0.12, 0.24, 0.38, 0.53, 0.68, 0.84, 1.0)  # shares of a test
_EXTENSIONS = (0.2, 0.4)  # further periods, to see how late the model gets to where a cell did
_WORN_SOH = 0.9  # a cycled cell gets those periods if it fell below this
# Predictions need the date of a knee more closely, even of one that only a faster pace would meet.
_FINE_GRID = (*_GRID[:5], *np.geomspace(0.32, 1, 12).tolist())
_LONG_EXTENSIONS = np.diff(np.geomspace(1, 4.5, 14)).tolist()
_FAILED = 3.0  # the residual of a simulation that does not finish


def fitted_rows(study: Study) -> Mask:
    """The check-ups that are fitted."""
    frame = study.checkups.frame
    weighed = frame.condition.map(lambda name: study.condition_weights.get(name, 1.0)) > 0
    return np.asarray(study.design.aged & frame.soh.notna() & weighed)


def compared(frame: pd.DataFrame, target: str, aged: Mask) -> tuple[Array, Array]:
    """A target's measured values, and the amount of it that counts as 100 points.

    Resistance is given as its rise since the first check-up, whose value is that amount.
    """
    values = frame[target]
    if target != "resistance_ohm":
        return values.to_numpy(), np.ones(len(frame))
    first = values.where(~aged).groupby([frame.condition, frame.cell]).transform("mean")
    return (values - first).to_numpy(), first.to_numpy()


class Observations:
    """`points` has an entry for each point in each of these arrays, in order of cell and age:

    - `cell`, `condition`, `batch` and `duty`, as numbers, and the condition's `weight`
    - `clock`, its age in days or EFC, and `age`, the same as a share of its duty
    - `start`, that share at the check-up that SOH is relative to
    - `loss`, and each further target's change with its `_unit`
    - `trend`, `typical` and `slope`: its smoothed loss, its condition's, and d loss / d ln age

    With `extended`, every duty is cut more finely and runs on to 4.5 times its test.
    """

    def __init__(self, study: Study, extended: bool = False) -> None:
        self.study = study
        named = [name for name in study.checkups.frame.batch[fitted_rows(study)].unique() if name]
        self.batches: list[str] = named if len(named) > 1 else []  # One alone shows no effect.
        self.design = (
            coarse_design(study, _LONG_EXTENSIONS, np.inf, _FINE_GRID)
            if extended
            else coarse_design(study, _EXTENSIONS, _WORN_SOH, _GRID)
        )
        self._roots = np.sqrt(np.concatenate([nominal_ages(each) for each in self.design.duties]))
        self.points = points_of(self._checkups())
        sizes = [duty.rows for duty in self.design.duties]
        ends, duty = np.cumsum([0, *sizes]), self.points["duty"].astype(np.intp)
        self._first, self._last = ends[duty], ends[duty + 1] - 1
        along = self._roots + 2 * np.repeat(np.arange(len(sizes)), sizes)
        self._row_positions = {
            name: np.interp(np.sqrt(self.points[name]) + 2 * duty, along, np.arange(len(along)))
            for name in ("age", "start")
        }

    def _checkups(self) -> pd.DataFrame:
        study, design, frame = self.study, self.design, self.study.checkups.frame
        own = np.concatenate([nominal_ages(duty) for duty in study.design.duties])
        ages, own_ages = design.at(self._roots**2), study.design.at(own)
        by_efc = frame.efc.gt(0).groupby(frame.condition).transform("any") & design.cycled
        table = pd.DataFrame(
            {
                "cell": frame.groupby(["condition", "cell"], sort=False).ngroup(),
                "condition": frame.groupby("condition", sort=False).ngroup(),
                "batch": _batch_numbers(frame, self.batches),
                "duty": design.duty_numbers,
                "weight": frame.condition.map(lambda name: study.condition_weights.get(name, 1.0)),
                "clock": frame.efc.where(by_efc).fillna(frame.days).fillna(frame.efc).clip(1e-9),
                "age": ages,
                "start": ages * own[study.design.reference_rows] / np.maximum(own_ages, 1e-12),
                "loss": 1 - frame.soh,
            }
        )
        for name in list(TARGET_WEIGHTS)[1:]:
            measured, unit = compared(frame, name, study.design.aged)
            table[name], table[f"{name}_unit"] = measured / unit, unit
        return table[fitted_rows(study) & (ages > 0)].sort_values(["cell", "age"], kind="stable")

    def at(self, column: Array, when: str = "age") -> Array:
        """A column of results at each point's "age" or "start": (candidates, points)."""
        rows = np.minimum(self._row_positions[when].astype(np.intp), self._last - 1)
        shares = self._row_positions[when] - rows
        return np.asarray(column[:, rows] * (1 - shares) + column[:, rows + 1] * shares)

    def horizontal_residuals(self, columns: Columns) -> Array:
        """The residuals of loss that a change of pace would remove: (candidates, points)."""
        with np.errstate(all="ignore"):
            return _bounded(self._horizontal(columns["soh"])[0])

    def residuals(self, columns: Columns, targets: Sequence[str] = ()) -> list[Array]:
        """Measured less modelled, as (candidates, points): of the loss, then of further targets.

        Those are compared at the same loss and not at the same age, so pace does not affect them.
        """
        points, soh = self.points, columns["soh"]
        with np.errstate(all="ignore"):
            horizontal, rows, shares = self._horizontal(soh)
            modelled, trend = 1 - self.at(soh) / self.at(soh, "start"), points["trend"]
            gap = np.arcsinh(trend / SMALL_LOSS) - np.arcsinh(modelled / SMALL_LOSS)
            vertical = np.hypot(trend, SMALL_LOSS) * gap + points["loss"] - trend
            weight = steepness(points["slope"], trend)
            weight = np.where(abs(horizontal) > abs(vertical), (1 + weight) / 2, weight)
            found = [vertical + weight * (horizontal - vertical)]
            for name in targets:
                early, late = (np.take_along_axis(columns[name], rows + n, axis=1) for n in (0, 1))
                change = early + shares * (late - early) - self.at(columns[name], "start")
                found.append(points[name] - change / points[f"{name}_unit"])
        return list(map(_bounded, found))

    def _horizontal(self, soh: Array) -> tuple[Array, Indices, Array]:
        """The horizontal residuals, and where the model's curve reaches each point's loss.

        That place is the first such, and is given as a row and the share of the way to the next.
        """
        trend, slope, root = self.points["trend"], self.points["slope"], np.sqrt(self.points["age"])
        first, roots = self.at(soh, "start"), self._roots
        # The line from a point to the curve is tilted as if an error of 30 % in pace were as likely
        # as one of 0.3 points plus 3 % in loss.
        tilt = ((0.003 + 0.03 * abs(trend)) / 0.3) ** 2 / slope

        def excess(rows: Indices) -> Array:
            """This rises along the model's curve, and is zero where it meets the tilted line."""
            lost = 1 - np.take_along_axis(soh, rows, axis=1) / first
            return np.asarray(lost - trend + 2 * tilt * (roots[rows] / root - 1))

        # Rows are taken whole here, since picking one for each candidate is far slower.
        by_row, starts = soh.T, np.ascontiguousarray(first.T)
        short, passed = np.ones(starts.shape, bool), np.zeros(starts.shape, np.int32)
        for step in range(1, (self._last - self._first).max()):
            rows = np.minimum(self._first + step, self._last)
            line = 1 - trend + 2 * tilt * (roots[rows] / root - 1)
            short &= by_row[rows] > starts * np.where(rows < self._last, line, np.nan)[:, None]
            passed += short
        low = self._first + passed.T
        high = low + 1
        before, reach = excess(low), (roots[high] - roots[low]) / root
        shares = -before / np.maximum(excess(high) - before, tilt * reach)
        met = np.maximum(roots[low] / root + shares * reach, 1e-3)
        gaps = 2 * slope * np.log(met) + 2 * tilt * (met - 1) + self.points["loss"] - trend
        return gaps, low, shares.clip(0, 1)


def _batch_numbers(frame: pd.DataFrame, batches: list[str]) -> Array:
    """Each row's place among the batches. Beside them, a cell of none is a batch of its own."""
    cells = frame.groupby(["condition", "cell"], sort=False).ngroup()
    numbers = pd.Index(batches).get_indexer(frame.batch)
    return np.where(numbers < 0, (-1.0 - cells) * bool(batches), numbers)


def _bounded(residuals: Array) -> Array:
    return np.asarray(np.nan_to_num(residuals, nan=_FAILED).clip(-_FAILED, _FAILED))
