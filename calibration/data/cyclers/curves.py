"""Incremental capacity and differential voltage curves, and their peaks over life."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtri

POINTS = 500
SMOOTH_SHARE = 0.01  # of capacity
SMOOTH_V = 0.005
MAX_PEAKS = 6
GRAPHITE_SOC = 0.65
GRAPHITE_REACH = 0.2
_LIKE_HEIGHT = 0.15  # the difference of two heights over their sum


@dataclass(frozen=True, eq=False)
class Discharge:
    """The constant-current part of a capacity test, as mean voltages over equal steps of charge."""

    charge_ah: np.ndarray
    voltage_v: np.ndarray
    current_a: float
    capacity_ah: float

    @classmethod
    def from_samples(
        cls, charge_ah: np.ndarray, voltage_v: np.ndarray, current_a: float, capacity_ah: float
    ) -> "Discharge":
        # Averaging lets every sample of a dense log reduce the noise; picking points would not.
        edges = np.linspace(charge_ah[0], charge_ah[-1], POINTS + 1)
        knots = np.union1d(charge_ah, edges)
        at_knots = np.interp(knots, charge_ah, voltage_v)
        area = np.r_[0, np.cumsum(np.diff(knots) * (at_knots[1:] + at_knots[:-1]) / 2)]
        means = np.diff(np.interp(edges, knots, area)) / np.diff(edges)
        return cls((edges[1:] + edges[:-1]) / 2, means, current_a, capacity_ah)

    def differential_voltage(self) -> tuple[np.ndarray, np.ndarray]:
        """Ah left in the cell, rising, and dV/dQ in V/Ah."""
        slope = -np.gradient(self.voltage_v, self.charge_ah)
        smooth = gaussian_filter1d(slope, SMOOTH_SHARE * POINTS, mode="nearest")
        return (self.capacity_ah - self.charge_ah)[::-1], smooth[::-1]

    def slope_noise(self) -> float:
        """The standard deviation that voltage noise leaves in the smoothed dV/dQ."""
        # The median absolute deviation of a standard normal variable is its upper quartile.
        bends = np.diff(self.voltage_v, 2)
        noise_v = np.median(np.abs(bends - np.median(bends))) / ndtri(0.75) / np.sqrt(6)
        gain = (4 * np.sqrt(np.pi) * (SMOOTH_SHARE * POINTS) ** 3) ** -0.5
        return noise_v * gain / (self.charge_ah[1] - self.charge_ah[0])

    def incremental_capacity(self) -> tuple[np.ndarray, np.ndarray]:
        """Voltage, rising, and dQ/dV in Ah/V.

        Counting the charge passed at each voltage stays finite on a plateau, unlike 1/(dV/dQ).
        """
        return self._incremental_capacity

    @cached_property
    def _incremental_capacity(self) -> tuple[np.ndarray, np.ndarray]:
        fine_ah = np.linspace(self.charge_ah[0], self.charge_ah[-1], 40 * POINTS)
        counts, edges = np.histogram(np.interp(fine_ah, self.charge_ah, self.voltage_v), POINTS)
        step_v = edges[1] - edges[0]
        density = counts / counts.sum() * POINTS * np.diff(self.charge_ah[:2]) / step_v
        width = min(SMOOTH_V / step_v, POINTS)
        return edges[:-1] + step_v / 2, gaussian_filter1d(density, width)


def track_peaks(discharges: Sequence[Discharge]) -> pd.DataFrame:
    """The peaks of both curves at each check-up. A peak keeps its number for life.

    `position` is in V for `curve` "ic" and in Ah from empty for "dv".
    """
    ic, dv = [], []
    inner = slice(POINTS // 20, -POINTS // 20)  # clear of the steep ends
    for discharge in discharges:
        voltage_v, density = discharge.incremental_capacity()
        ic.append(_peaks(voltage_v, density, 0.05 * density.max()))
        left_ah, slope = discharge.differential_voltage()
        least = max(0.05 * np.median(slope), 7 * discharge.slope_noise())
        dv.append(_peaks(left_ah[inner], slope[inner], least))
    rows = _track("ic", ic, 0.05) + _track("dv", dv, 0.15 * discharges[0].capacity_ah)
    return pd.DataFrame(rows, columns=["checkup", "curve", "peak", "position", "height"])


def graphite_peak_ah(peaks: pd.DataFrame, capacity_ah: float, soc: float) -> pd.Series:
    """Micari's Q1 at each check-up: the charge from empty to the peak of half-lithiated graphite.

    That is the differential voltage peak nearest to `soc` at the first check-up.
    """
    dv = peaks[peaks.curve == "dv"]
    distance = (dv.position[dv.checkup == 0] / capacity_ah - soc).abs()
    if not (distance <= GRAPHITE_REACH).any():
        return pd.Series(dtype=float)
    return dv[dv.peak == dv.peak[distance.idxmin()]].set_index("checkup").position


def _peaks(x: np.ndarray, y: np.ndarray, prominence: float) -> np.ndarray:
    """Position and height of the most prominent peaks."""
    # `scipy.signal.find_peaks` does the same, but is slower to import than most logs are to read.
    tops = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] > y[2:])) + 1
    prominences = np.array([y[at] - max(_base(y[at::-1]), _base(y[at:])) for at in tops])
    clear = prominences >= prominence
    found = np.sort(tops[clear][np.argsort(-prominences[clear])[:MAX_PEAKS]])
    # The vertex of a parabola through three points places a peak between them.
    left, top, right = y[found - 1], y[found], y[found + 1]
    shift = (left - right) / (2 * (left - 2 * top + right))
    return np.column_stack([x[found] + shift * (x[1] - x[0]), top])


def _base(side: np.ndarray) -> float:
    """The lowest point on the way from a peak, which is `side[0]`, to any higher ground."""
    return side[np.maximum.accumulate(side) <= side[0]].min()


def _track(curve: str, peaks: Sequence[np.ndarray], reach: float) -> list[tuple]:
    """Match each check-up's peaks to the known ones as they were last seen, within `reach`.

    Heights count too, since a whole row of peaks can shift by more than half their spacing.
    """
    rows = []
    last_seen: dict[int, np.ndarray] = {}
    for checkup, found in enumerate(peaks):
        positions, heights = np.reshape(list(last_seen.values()), (-1, 2)).T
        moved = np.abs(found[:, :1] - positions) / reach
        grown = (found[:, 1:] - heights) / (np.abs(found[:, 1:]) + np.abs(heights)) / _LIKE_HEIGHT
        unlike = np.where(moved < 1, moved**2 + np.minimum(grown**2, 1), 2)
        pairs = zip(*linear_sum_assignment(unlike), strict=True)
        known = {new: int(old) for new, old in pairs if moved[new, old] < 1}
        for index, peak in enumerate(found):
            number = known.get(index, len(last_seen))
            last_seen[number] = peak
            rows.append((checkup, curve, number + 1, *peak))
    return rows
