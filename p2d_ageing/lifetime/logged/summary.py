"""What a log holds, and how well its stretches keep that."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from cell_params.constants import DAYS_PER_YEAR
from p2d_ageing.lifetime.logged.moments import Moments
from p2d_ageing.lifetime.logged.stretches import Stretches
from p2d_ageing.model import Array

_SHARES = (np.arange(1000) + 0.5) / 1000
_POINTS = (np.arange(20) + 0.5) / 20  # along a leg


@dataclass(frozen=True)
class Kept:
    """A quantity's mean in the log and in the stretches.

    `shift` is how far, on average, the log's values must move to be distributed as the stretches'
    are: the Wasserstein distance.
    """

    logged: float
    condensed: float
    shift: float

    @classmethod
    def of(cls, logged: tuple[Array, Array], condensed: tuple[Array, Array]) -> Self:
        """From values and their weights."""
        both = (logged, condensed)
        one, other = (np.quantile(v, _SHARES, weights=w, method="inverted_cdf") for v, w in both)
        first, second = (float(np.average(values, weights=weights)) for values, weights in both)
        return cls(first, second, float(abs(one - other).mean()))


@dataclass(frozen=True)
class LogSummary:
    """State of charge and temperature are `kept` by time, depth and rates by the charge moved."""

    cycles_per_year: float  # full ones, when new
    stretches: int
    kept: Mapping[str, Kept]
    notes: tuple[str, ...]

    @classmethod
    def of(cls, moments: Moments, stretches: Stretches, notes: tuple[str, ...]) -> Self:
        repeats, standing_h, _ = stretches.between(0, stretches.days[-1])
        legs = [
            (*leg, swing.depth, count)
            for swing, count in zip(stretches.swings, repeats, strict=True)
            for leg in swing.legs
        ]
        start, end, per_hour, celsius, depth, count = np.reshape(legs, (-1, 6)).T
        change, (soc, stood_c, _) = count * (end - start), np.transpose(stretches.stands)
        hours = abs(change) / per_hour
        swept = start[:, None] + (end - start)[:, None] * _POINTS
        along = np.repeat(hours / len(_POINTS), len(_POINTS))
        kept = {
            "soc": Kept.of(
                (moments.soc, moments.hours), (np.append(soc, swept), np.append(standing_h, along))
            ),
            "temperature_c": Kept.of(
                (moments.temperature_c, moments.hours),
                (np.append(stood_c, celsius), np.append(standing_h, hours)),
            ),
        }
        if legs:
            depths = (moments.high - moments.low)[moments.cycle]
            kept["depth"] = Kept.of((depths, abs(moments.change)), (depth, abs(change)))
            for name, way in (("charge_c", 1), ("discharge_c", -1)):
                kept[name] = Kept.of(
                    (moments.per_hour, (way * moments.change).clip(min=0)),
                    (per_hour, (way * change).clip(min=0)),
                )
        yearly = abs(change).sum() / 2 / stretches.days[-1] * DAYS_PER_YEAR
        return cls(float(yearly), len(stretches.swings) + len(stretches.stands), kept, notes)
