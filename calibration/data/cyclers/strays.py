"""Rows whose time lies outside the run of their neighbours', such as a 0 as each step begins."""

from dataclasses import replace

import numpy as np

from calibration.data.cyclers.logs import Log
from calibration.data.runs import runs_of

LONGEST_RUN = 3  # of rows; a longer one is a clock that has started again
LARGEST_SHARE = 0.2
JITTER_S = 1


def without_strays(log: Log, notes: list[str]) -> Log:
    """The log as it is, unless leaving out a few lone rows makes its time rise throughout."""
    clocks = [log.values["time"]] if "time" in log.values else log.dates
    if not all((np.diff(time) < -JITTER_S).any() for time in clocks):
        return log
    for time in clocks:
        behind = time < np.maximum.accumulate(time) - JITTER_S
        ahead = time > np.minimum.accumulate(time[::-1])[::-1] + JITTER_S
        stray = min(behind, ahead, key=np.count_nonzero)
        starts, stops = runs_of(stray)
        if (stops - starts).max() <= LONGEST_RUN and stray.mean() <= LARGEST_SHARE:
            notes.append(
                f"{log.origin(int(starts[0]))}: its time is out of line with the rows around it. "
                f"{stray.sum():,} such row(s) were dropped."
            )
            return replace(
                log,
                values={role: values[~stray] for role, values in log.values.items()},
                dates=[each[~stray] for each in log.dates],
                sheets={at - int(stray[:at].sum()): name for at, name in log.sheets.items()},
            )
    return log
