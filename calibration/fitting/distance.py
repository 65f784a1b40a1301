"""How far a check-up lies from a model's curve, in SOH and in time together.

A knee that comes a little early is a huge error in SOH but a small one in time. So a check-up has
two gaps: v, in SOH at its own time, and h, in the logarithm of the time at which the model reaches
its SOH. They are the legs of a right triangle, whose height v h / sqrt(v² + h²) is the distance.
On a flat curve that is v, and on a steep one h.
"""

import numpy as np

from calibration.study.design import Design
from p2d_ageing.model import Array, Columns, Indices

SOH_PER_E_FOLD = 0.1
"""A timing error of 10 % counts as much as one point of SOH."""

_LEAST_SHARE = 0.25  # of the error in SOH; without it, a cliff would be near every check-up
_LEAST_SLOPE = 1e-3  # SOH lost as time grows by a factor of e, past the end of a curve
_SPAN = 4.0  # more than any curve's range of loss


class Distance:
    """When the model reaches the SOH that was measured in some rows of a table."""

    def __init__(self, design: Design, rows: Indices, soh: Array) -> None:
        sizes = [duty.rows for duty in design.duties]
        self._duty_of_row = np.repeat(np.arange(len(sizes)), sizes)
        self._design, self._rows, self._references = design, rows, design.reference_rows[rows]
        self._duty, self._soh = design.duty_numbers[rows], soh
        self._last = np.cumsum(sizes)[self._duty] - 1
        self._first = self._last - np.array(sizes)[self._duty] + 1

    def gaps(self, columns: Columns) -> Array:
        """ln(the model's time / the measured time): (candidates, rows)."""
        soh, days = np.nan_to_num(columns["soh"]).clip(0, 2), columns["days"]
        count, size = soh.shape
        # Offsets let one search serve every duty of every candidate.
        offsets = _SPAN * np.arange(count)[:, None] * (self._duty_of_row[-1] + 1)
        lowest = np.maximum.accumulate(_SPAN * self._duty_of_row - soh, axis=1)
        levels = _SPAN * self._duty - self._soh.clip(0, 1.5) * soh[:, self._references]
        found = np.searchsorted((lowest + offsets).ravel(), levels + offsets)
        after = np.clip(found - size * np.arange(count)[:, None], self._first + 1, self._last)
        (high, low), (early, late) = (
            [np.take_along_axis(each, after - back, axis=1) for back in (1, 0)]
            for each in (lowest, days)
        )
        with np.errstate(all="ignore"):
            slope = np.maximum((low - high) / (late - early), _LEAST_SLOPE / late)
            reached = early + (levels - high) / slope
            return np.asarray(
                np.log(np.maximum(reached / self._design.at(days)[:, self._rows], 1e-6))
            )

    def shortening(self, columns: Columns, errors: Array) -> Array:
        """The distance as a share of `errors`, which are in SOH."""
        across = np.nan_to_num(SOH_PER_E_FOLD * abs(self.gaps(columns)), nan=1e3) + 1e-9
        return np.asarray(np.hypot(across, _LEAST_SHARE * errors) / np.hypot(across, errors))
