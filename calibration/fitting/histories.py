"""Cells' own check-ups beside the courses that a fit foresees for them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from calibration.fitting.courses import LEVELS, Course, age_at
from calibration.fitting.fit import Fit
from p2d_ageing.calibrated.tracking import GRID, Tracks, track
from p2d_ageing.model import Array

_LEAST_NOISE = 2e-4
_SPREADS = (0.07, 0.55)  # of a cell's log pace, before any check-up
_WIDE = 2.35  # the end of the fit's band, in units of the tracker's heavy-tailed doubt
_SUDDEN = 4.0  # standard deviations
_AHEAD = np.geomspace(1.02, 20, 40)  # times a cell's age


@dataclass(frozen=True, eq=False)
class History:
    """One cell's check-ups after the one that its SOH is relative to, which was at `start`."""

    cell: str
    condition: str
    clock: str
    start: float
    ages: Array
    soh: Array
    course: Course

    @classmethod
    def of(cls, rows: pd.DataFrame, clock: str, course: Course) -> "History":
        """From a cell's measured rows, of which those at one age are averaged."""
        start = float(rows[clock][rows.reference].max()) if rows.reference.any() else 0.0
        later = rows[clock] > start
        ages, which = np.unique(rows[clock][later], return_inverse=True)
        soh = np.bincount(which, rows.soh[later]) / np.bincount(which)
        return cls(rows.cell.iloc[0], rows.condition.iloc[0], clock, start, ages, soh, course)

    @cached_property
    def unit(self) -> float:
        """The age by which the tracker measures its others."""
        return float(self.course.clocks[self.clock][-1] / GRID[-1])

    def foreseen(self, soh: Array, ages: Array) -> Array:
        """One of the course's curves at these ages, relative to `start` as the check-ups are."""
        along = self.course.clocks[self.clock]
        rising = np.diff(along, prepend=-1) > 0
        known, first = np.nan_to_num(soh[rising]), np.interp(self.start, along, self.course.soh)
        curve = PchipInterpolator(np.sqrt(along[rising]), known)
        return np.asarray(curve(np.sqrt(np.minimum(ages, along[-1]))) / first)

    @property
    def spread(self) -> float:
        """The doubt in its log pace, by how much sooner the fit's band gets to a loss."""
        along = self.course.clocks[self.clock]
        level = min(float(np.interp(self.unit, along, self.course.soh)), 0.98)
        sooner, best = (
            age_at(along, soh, max(level, 0.8)) for soh in (self.course.low, self.course.soh)
        )
        with np.errstate(all="ignore"):
            return float(
                np.clip(np.nan_to_num(np.log(np.divide(best, sooner)) / _WIDE, nan=1), *_SPREADS)
            )


def tracks_of(fit: Fit, histories: list[History]) -> Tracks:
    assert fit.uncertainty is not None
    ages, losses = np.full((2, len(histories), max(len(each.ages) for each in histories)), np.nan)
    for row, each in enumerate(histories):
        ages[row, : len(each.ages)], losses[row, : len(each.ages)] = (
            each.ages / each.unit,
            1 - each.soh,
        )
    curves = np.array(
        [1 - each.foreseen(each.course.typical, GRID * each.unit) for each in histories]
    )
    scales = fit.uncertainty.errors.scales
    noise = max(np.hypot(scales["noise"], scales["wander"] / 2), _LEAST_NOISE)
    return track(curves, ages, losses, noise, np.array([each.spread for each in histories]))


def outlook(histories: list[History], tracks: Tracks) -> pd.DataFrame:
    """Where each cell is heading, with a row for each of LEVELS. See `Prediction.outlook`."""
    counts = np.array([len(each.ages) for each in histories])
    cells = np.flatnonzero(counts)
    ages = tracks.ages[cells, counts[cells], None] * _AHEAD
    each = np.repeat(cells, len(_AHEAD))
    soh = 1 - tracks.forecast(each, counts[each], ages.ravel(), noisy=False).reshape(4, *ages.shape)
    rows = []
    for number, cell in enumerate(cells):
        history, (_, median, high, low) = histories[cell], soh[:, number]
        flag = _flag(history, tracks.surprises[cell, counts[cell] - 1])
        for level in LEVELS:
            now = (history.cell, history.condition, history.soh[-1], flag, level)
            rows.append((*now, *_remaining(history, [median, low, high], level)))
    lives = [f"{clock}_left{end}" for clock in ("days", "cycles") for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["cell", "condition", "soh_now", "flag", "to_soh", *lives])


def _remaining(history: History, curves: list[Array], level: float) -> Iterator[float]:
    """In days and then in cycles, by each curve of SOH at the ages _AHEAD."""
    ages, clocks = history.ages[-1] * np.append(1, _AHEAD), history.course.clocks
    ends = np.array([age_at(ages, np.append(history.soh[-1], soh), level) for soh in curves])
    for name in ("days", "cycles"):
        counted = clocks.get(name, clocks["efc"])
        left = np.interp(ends, clocks[history.clock], counted, right=np.nan)
        left -= np.interp(ages[0], clocks[history.clock], counted)
        yield from left if counted[-1] > 0 else np.nan * left


def _flag(history: History, surprise: float) -> str:
    if surprise > _SUDDEN:
        return "fell suddenly"
    ages, soh = history.ages[-2:], history.soh[-2:]
    if (soh < history.foreseen(history.course.low, ages)).all():
        return "below its band"
    return "above its band" if (soh > history.foreseen(history.course.high, ages)).all() else ""
