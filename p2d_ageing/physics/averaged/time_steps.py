"""A duty cut into the time steps of the slow integration."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from cell_params.constants import DAY
from p2d_ageing.duty.schedule import Activity, Checkup, Duty, Period, Storage
from p2d_ageing.model import Array
from p2d_ageing.physics.averaged import layout
from p2d_ageing.physics.averaged.record_table import RecordTable
from p2d_ageing.physics.records import Record

_FIRST_STEP = 1e-3  # of the duty; film grows as the root of time, so steps start small and double
_LONGEST_STEP = 1 / 12
LONGEST_STRIDE = 0.04  # in the coordinates of health


@dataclass(eq=False)
class Timeline:
    """One distinct duty, where its stresses come from, and how finely it must be stepped.

    `periods` has a TIME_STEP for each whole period, whose `load` counts the table's activities.
    The first is empty, and is day 0 unless the duty has a history.
    """

    duty: Duty
    table: RecordTable
    periods: NDArray[np.void]
    durations: Array
    halvings: int = 0
    _steps: dict[int, NDArray[np.void]] = field(default_factory=dict)  # by their halvings

    @classmethod
    def of(
        cls,
        duty: Duty,
        table: RecordTable,
        fresh: Mapping[Activity | Checkup, Record],
        capacity_ah: float,
    ) -> "Timeline":
        numbers = {activity: number for number, activity in enumerate(table.activities)}
        records = [fresh[activity] for activity in table.activities]
        periods = (*duty.history, *duty.periods)
        loads = [numbers[period.activity] for period in periods]
        entries: list[dict[str, float]] = [
            {"load": loads[0], "row": -1 if duty.history else 0, "resets_soc": True}
        ]
        durations = [0.0]
        for index, (period, load) in enumerate(zip(periods, loads, strict=True)):
            row = max(index + 1 - len(duty.history), -1)
            checkups = (row >= 0 and duty.checkups_age) * table.checkup.repeats
            continued = index > 0 and load == loads[index - 1]
            amounts = _amounts(period, capacity_ah, continued)
            entries.append(
                amounts | {"load": load, "row": row, "checkups": checkups * period.ageing_checkups}
            )
            cycles = amounts["cycles"]
            if amounts["ah"]:
                cycles = amounts["ah"] / records[load].fact("discharged_ah")
            durations.append(max(amounts["seconds"], cycles * records[load].seconds, 1.0))
        names = layout.TIME_STEP.names or ()
        rows = [tuple(entry.get(name, 0) for name in names) for entry in entries]
        return cls(duty, table, np.array(rows, layout.TIME_STEP), np.array(durations))

    def steps(self, extra_halvings: int = 0) -> NDArray[np.void]:
        """Each period in shares that are even on a clock that is logarithmic and then linear.

        Fewer than no halvings give the roughest steps, which are mostly whole periods.
        """
        halvings = -1 if extra_halvings < 0 else self.halvings + extra_halvings
        if halvings not in self._steps:
            self._steps[halvings] = self._cut(halvings)
        return self._steps[halvings].copy()

    def _cut(self, halvings: int) -> NDArray[np.void]:
        ends = np.cumsum(self.durations) / self.durations.sum()
        ticks = _clock(np.append(0, ends))
        counts = np.maximum(np.ceil(np.diff(ticks) - 0.1), 1).astype(int)
        counts[1:] *= 2 ** max(halvings, 0)
        if halvings < 0:
            counts = np.maximum(np.floor(np.diff(ticks) / 2), 1).astype(int)
        owners = np.repeat(np.arange(len(counts)), counts)
        places = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
        edges = (
            ticks[owners] + np.diff(ticks)[owners] * (places + end) / counts[owners]
            for end in (0, 1)
        )
        starts, stops = map(_time, edges)
        shares = np.maximum(stops - starts, 1e-300)
        shares /= np.bincount(owners, shares)[owners]
        steps = self.periods[owners]
        for name in ("seconds", "cycles", "ah", "checkups"):
            steps[name] *= shares
        steps["resets_soc"] *= places == 0
        steps["row"][places < counts[owners] - 1] = -1
        return steps


def _amounts(period: Period, capacity_ah: float, continued: bool) -> dict[str, float]:
    mode = period.activity.soc_mode if isinstance(period.activity, Storage) else None
    drifting = mode in ("reset", "drifting")
    return {
        "seconds": (period.days or 0.0) * DAY,
        "cycles": period.cycles or 0.0,
        "ah": (period.efc or 0.0) * capacity_ah,
        "lasts": bool(period.days or period.cycles or period.efc),
        "fills_time": mode is None and period.cycles is None and period.efc is None,
        "drifting": drifting,
        "resets_soc": drifting and not (mode == "drifting" and continued),
    }


_TURN = _LONGEST_STEP / math.log(2)


def _clock(time: Array) -> Array:
    time = time + _FIRST_STEP
    return np.log2(np.minimum(time, _TURN)) + np.maximum(time - _TURN, 0) / _LONGEST_STEP


def _time(ticks: Array) -> Array:
    """The inverse of `_clock`, but for a constant."""
    turn = math.log2(_TURN)
    return np.asarray(2 ** np.minimum(ticks, turn) + np.maximum(ticks - turn, 0) * _LONGEST_STEP)
