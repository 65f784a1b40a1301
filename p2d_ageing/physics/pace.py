"""A factor on the speed of all ageing, which may depend on the activity and on the loss so far.

In steady cycling it stretches the physics' own curve along time, and leaves its causes alone. In a
duty that is mostly rest, it acts only on the ageing under load.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from cell_params.parameters import Value
from p2d_ageing.duty.schedule import Activity
from p2d_ageing.model import Array, Population

LOSSES = (0.0, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5)
"""Of capacity, at which a pace is stated. Its logarithm is linear between them."""

_IDLE, _BUSY = 0.1, 0.4  # shares of the time under load

Pace: TypeAlias = Callable[[Activity, Population], Array]
"""An activity's log pace: (LOSSES, candidates), or a single column for all candidates."""


def factors(log_paces: Value, soh: Value, working_share: Value) -> tuple[Value, Value]:
    """Under load and at rest, from a log pace at each of LOSSES."""
    log = log_paces[0]
    for (low, high), (before, after) in zip(pairwise(LOSSES), pairwise(log_paces), strict=True):
        log = log + (after - before) * _ramp(1 - soh, low, high)
    return np.exp(log), np.exp(log * _ramp(working_share, _IDLE, _BUSY))


def _ramp(value: Value, low: float, high: float) -> Value:
    return np.minimum(np.maximum((value - low) * (1 / (high - low)), 0), 1)
