"""How often a study's cells were checked.

Check-ups age a cell. If each row of a table brought one, a prediction would depend on which other
rows were asked for. So a fit keeps its study's typical pace, and every table is read at that pace.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from p2d_ageing.model import Mask

Cadence: TypeAlias = Mapping[str, tuple[float, ...]]
"""When the typical cell had each check-up, under keys such as "storage days" and "cycling efc"."""

_KINDS = ("storage", "cycling")
_CLOCKS = ("days", "efc")
_RECENT = 5  # intervals, whose mean carries the pace on past the last check-up


def cadence_of(frame: pd.DataFrame, cycled: Mask) -> Cadence:
    """The median time of the cells' first check-up after day 0, of their second, and so on."""
    cadence = {}
    for kind, rows in zip(_KINDS, (frame[~cycled], frame[cycled]), strict=True):
        for clock in _CLOCKS if kind == "cycling" else _CLOCKS[:1]:
            times = rows.loc[rows[clock] > 0, ["condition", "cell", clock]].drop_duplicates()
            if len(times):
                number = times.groupby(["condition", "cell"])[clock].rank()
                typical = times[clock].groupby(number).median().cummax()
                cadence[f"{kind} {clock}"] = tuple(typical.drop_duplicates().tolist())
    return cadence


def checkups_until(cadence: Cadence, life: pd.DataFrame, cycled: bool) -> np.ndarray:
    """How many check-ups a cell has had by each of its rows; NaN if the cadence cannot say."""
    for kind in _KINDS[::-1] if cycled else _KINDS:
        for clock in _CLOCKS if cycled else _CLOCKS[:1]:
            if f"{kind} {clock}" in cadence and life[clock].notna().all():
                times, now = np.array([0, *cadence[f"{kind} {clock}"]]), life[clock].to_numpy()
                beyond = np.maximum(now - times[-1], 0) / np.diff(times)[-_RECENT:].mean()
                return np.asarray(np.interp(now, times, np.arange(len(times))) + beyond)
    return np.full(len(life), np.nan)
