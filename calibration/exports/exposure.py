"""What a cell goes through in a year."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from cell_params.constants import DAYS_PER_YEAR
from p2d_ageing.lifetime.logged.moments import Moments
from p2d_ageing.model import Array

HOURS_PER_YEAR = 24 * DAYS_PER_YEAR


@dataclass(frozen=True, eq=False)
class Exposure:
    """A year as moments, in no order. Each lasts `hours`, and moves the SOC by `change`.

    `c_rate` is how much of the SOC it would move in an hour. `excursion` is how far the SOC has
    come from the turning point at which its half of a rainflow cycle began.
    """

    hours: Array
    soc: Array
    temperature_c: Array
    change: Array
    c_rate: Array
    excursion: Array

    @classmethod
    def of(cls, moments: Moments) -> Self:
        repeats = HOURS_PER_YEAR / moments.hours.sum()
        turned_at = np.where(
            moments.change > 0, moments.low[moments.cycle], moments.high[moments.cycle]
        )
        return cls(
            repeats * moments.hours,
            moments.soc,
            moments.temperature_c,
            repeats * moments.change,
            moments.per_hour,
            abs(moments.soc - turned_at),
        )

    @property
    def efc(self) -> float:
        return float(abs(self.change).sum() / 2)
