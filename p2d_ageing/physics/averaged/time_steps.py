"""A duty cut into the time steps of the slow integration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cell_params.constants import DAY
from p2d_ageing.duty.schedule import Activity, Checkup, Duty, Period, Storage
from p2d_ageing.physics.averaged.record_table import Atlas
from p2d_ageing.physics.records import Record

_FIRST_STEP = 1e-3  # of the duty; film grows as the root of time, so steps start small and double
_LONGEST_STEP = 1 / 12


@dataclass(frozen=True)
class Leg:
    """A share of a period."""

    period: Period
    share: float
    checkups: float  # cycles of the check-up, which are spread over the period before it
    resets_soc: bool
    reports: bool


@dataclass(eq=False)
class Lane:
    """One distinct duty, and where its stresses come from."""

    duty: Duty
    checkup: Checkup
    atlas: Atlas
    durations: list[float]
    halvings: int = 0

    @classmethod
    def of(
        cls,
        duty: Duty,
        checkup: Checkup,
        atlas: Atlas,
        fresh: Mapping[Activity | Checkup, Record],
        capacity_ah: float,
    ) -> "Lane":
        def duration(period: Period) -> float:
            record = fresh[period.activity]
            cycles = period.cycles or 0.0
            if period.efc:
                cycles = period.efc * capacity_ah / record.fact("discharged_ah")
            return max((period.days or 0.0) * DAY, cycles * record.seconds, 1.0)

        return cls(duty, checkup, atlas, [duration(p) for p in (*duty.history, *duty.periods)])

    def width(self, fine: bool) -> int:
        """The stress samples in its largest activity and its check-up."""
        sizes = {
            name: (first.fine if fine else first.coarse).shape[1]
            for name, (first, *_) in self.atlas.records.items()
        }
        checkup = sizes.pop(self.checkup) * self.duty.checkups_age
        return max(sizes.values()) + checkup

    def legs(self, halvings: int) -> list[Leg]:
        """The first leg that reports is day 0; it is empty if the duty has no history."""
        duty, total = self.duty, sum(self.durations)
        legs = [] if duty.history else [Leg(duty.periods[0], 0.0, 0.0, True, True)]
        elapsed, before = 0.0, None
        for index, period in enumerate((*duty.history, *duty.periods)):
            edges = _edges(elapsed, self.durations[index], total, 2**halvings)
            measured = index >= len(duty.history) - 1
            ages = measured and duty.checkups_age
            checkups = ages * self.checkup.repeats * period.ageing_checkups
            activity = period.activity
            drifts_on = isinstance(activity, Storage) and activity.soc_mode == "drifting"
            resets = not (drifts_on and activity == before)
            legs += [
                Leg(period, b - a, (b - a) * checkups, resets and a == 0, measured and b == 1)
                for a, b in pairwise(edges)
            ]
            elapsed, before = elapsed + self.durations[index], activity
        return legs


def _edges(start: float, duration: float, total: float, parts: int) -> list[float]:
    """Fractions of a period, evenly spaced on a clock that is logarithmic and then linear."""
    offset, knee = _FIRST_STEP * total, _LONGEST_STEP * total / math.log(2)

    def clock(time: float) -> float:
        time += offset
        return math.log2(min(time, knee)) + max(time - knee, 0) / (_LONGEST_STEP * total)

    first, last = clock(start), clock(start + duration)
    ticks = np.linspace(first, last, parts * max(math.ceil(last - first - 0.1), 1) + 1)[1:-1]
    turn = math.log2(knee)
    times = 2 ** np.minimum(ticks, turn) + np.maximum(ticks - turn, 0) * _LONGEST_STEP * total
    return [0.0, *((times - offset - start) / duration), 1.0]
