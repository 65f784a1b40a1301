"""What a plot of a log shows, in few enough points to draw however long the log is."""

from typing import NamedTuple

import numpy as np

from calibration.data.series.usage import UsageLog
from cell_params.constants import DAY

MOST_POINTS = 3000
LEFT_OUT, GAP = "#c0392b", "#e4e7eb"
_AXES = {
    "soc": ("State of charge (%)", 100.0),
    "power_w": ("Discharge power (kW)", 1e-3),
    "current_a": ("Discharge current (A)", 1.0),
    "c_rate": ("Discharge rate (C)", 1.0),
    "temperature_c": ("Temperature (°C)", 1.0),
}


class Panel(NamedTuple):
    """Rows of days from the log's start and a value; in `gaps`, of a first and a last day.

    A row that was `left_out` far beyond the others is drawn near them, to keep the scale.
    """

    label: str
    kept: np.ndarray
    left_out: np.ndarray
    gaps: np.ndarray
    held: bool


def log_panels(log: UsageLog) -> list[Panel]:
    rows, start = log.rows, log.rows.time.iloc[0]
    days, gaps = (rows.time.to_numpy() - start) / DAY, (log.gaps - start) / DAY
    longest = np.sort(np.argsort(gaps[:, 0] - gaps[:, 1])[: MOST_POINTS // 10])
    panels = []
    for name, signal in (("value", log.signal), ("celsius", "temperature_c")):
        if name not in rows:
            continue
        (label, scale), false = _AXES[signal], rows[f"false_{name}"].to_numpy()
        points = np.column_stack([days, scale * rows[name]])
        kept, left_out = points[~false & rows[name].notna()], points[false]
        if not len(kept):
            continue
        low, high = (0, 100) if signal == "soc" else (kept[:, 1].min(), kept[:, 1].max())
        room = max(high - low, 1) / 10
        left_out[:, 1] = left_out[:, 1].clip(low - room, high + room)
        held = name == "value" and signal != "soc"
        panels.append(Panel(label, _outline(kept), _outline(left_out), gaps[longest], held))
    return panels


def _outline(points: np.ndarray) -> np.ndarray:
    """The lowest and the highest point of each stretch, so that no peak is lost."""
    if len(points) <= MOST_POINTS:
        return points
    size = 2 * len(points) // MOST_POINTS + 1
    values = np.pad(points[:, 1], (0, -len(points) % size), "edge").reshape(-1, size)
    firsts = size * np.arange(len(values))
    return points[np.union1d(firsts + values.argmin(axis=1), firsts + values.argmax(axis=1))]
