"""How close the averaged engine must come to its own equations, and what to say when it may not."""

import numpy as np

from p2d_ageing.model import Array, Columns

TOLERANCE = 0.05  # SOH points, down to TRUSTED_SOH; it widens below
TRUSTED_SOH = 0.8
_TIMING = 0.01  # at a knee, the error that matters is this share of the time
_KNEE_SLOPE = 0.25  # SOH lost as age grows by a factor of e
_RECORDED_SOH = 0.5
_FAST_AGEING = 0.005  # SOH lost in one cycle


def allowed_error(soh: Array, days: Array, points: float) -> Array:
    """In SOH, for each row of one candidate's results."""
    with np.errstate(all="ignore"):
        slopes = np.where(np.diff(days) > 0, -np.diff(soh) / np.diff(days) * days[1:], 0.0)
    steepness = np.fmax(np.append(0, slopes), np.append(slopes, 0))
    widening = TOLERANCE * (np.maximum(TRUSTED_SOH - soh, 0) / 0.05) ** 2
    allowed = (points + widening) / 100 + _TIMING * np.fmax(steepness - _KNEE_SLOPE, 0) * (
        points / TOLERANCE
    ) ** 0.5
    return np.where(soh < _RECORDED_SOH, np.inf, allowed)


def warnings(results: Columns, excess: Array, failures: int) -> tuple[str, ...]:
    """`excess` is each row's estimated error over the allowed one."""
    soh, cycles, found = results["soh"][0], results["cycles"][0], []
    if (excess[soh < TRUSTED_SOH] > 3).any():
        found.append(
            f"Below SOH {TRUSTED_SOH} the averaged engine has not settled, and life may be off by "
            "over 3 %. Check such results with the resolved engine."
        )
    rises = np.diff(cycles)
    counted = (rises > 0.5) & (soh[1:] > _RECORDED_SOH)
    per_cycle = -np.diff(soh)[counted] / rises[counted]
    if (per_cycle > _FAST_AGEING).any():
        found.append(
            f"A cell loses {100 * per_cycle.max():.1f} points in one cycle, as at a knee. "
            "Averaging assumes slow ageing, so its error there may exceed the estimate."
        )
    if failures:
        found.append(
            f"PyBaMM could not solve {failures} heavily aged states; near them the averaged "
            "engine extrapolates, and its error estimate does not hold."
        )
    return tuple(found)
