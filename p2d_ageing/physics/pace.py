"""A factor on the speed of all ageing, which may depend on the activity and on the loss so far.

Under one activity it stretches the physics' own curve along time, and leaves its causes alone.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from p2d_ageing.duty.schedule import Activity
from p2d_ageing.model import Array, Population

LOSSES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4)
"""Of capacity, at which a pace is stated. Its logarithm is linear between them."""

Pace: TypeAlias = Callable[[Activity, Population], Array]
"""An activity's log pace: (LOSSES, candidates), or a single column for all candidates."""


def factor(log_pace: Array, soh: float) -> float:
    """For one candidate."""
    return float(np.exp(np.interp(1 - soh, LOSSES, log_pace)))
