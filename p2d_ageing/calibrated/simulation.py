"""Simulating a calibrated model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cell_params.lazy import lazy_imports
from p2d_ageing.calibrated.floor import end_at_floor
from p2d_ageing.calibrated.model import CalibratedModel, draws
from p2d_ageing.calibrated.wide_bands import too_wide
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Array

with lazy_imports():
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for day 0 and for each check-up. `soh` is NaN from where a simulation failed.

    With an uncertainty, `soh_low` and `soh_high` are a 90 % interval for a new measurement.
    With a learned correction, `soh_physics` is without it.
    `error_points` is the engine's estimate of its own error, and `warnings` say what to look into.
    """

    columns: Mapping[str, Array] = field(repr=False)
    error_points: float
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.columns))

    def plot(self) -> Figure:
        """SOH against time, above the loss that each cause accounts for."""
        figure = Figure(figsize=(7, 6), layout="constrained")
        health, causes = figure.subplots(2, sharex=True)
        days = self.columns["days"]
        health.plot(days, 100 * self.columns["soh"])
        if "soh_physics" in self.columns:
            health.plot(days, 100 * self.columns["soh_physics"], "k:", label="physics only")
        if "soh_low" in self.columns:
            ends = 100 * self.columns["soh_low"], 100 * self.columns["soh_high"]
            health.fill_between(days, *ends, alpha=0.2, linewidth=0, label="90 % interval")
            health.legend(frameon=False)
        for name, loss in self.columns.items():
            if name.startswith("loss_"):
                causes.plot(days, 100 * loss, label=name.removeprefix("loss_").replace("_", " "))
        health.set(ylabel="SOH (%)")
        causes.set(xlabel="Days", ylabel="Loss (points)")
        causes.legend(frameon=False)
        end_at_floor(health)
        return figure


def simulate(calibrated: CalibratedModel, duty: Duty, *, engine: str = "averaged") -> Trajectory:
    """Age a cell through a duty, on the "averaged" engine or the every-cycle "resolved" one."""
    lives, tested = draws(calibrated, [duty], engine), calibrated.tested
    columns, warnings = (
        {name: each[0] for name, each in lives.best.items()},
        lives.accuracy.warnings,
    )
    if tested and (band := lives.band(np.zeros(duty.rows, np.intp))):
        columns = {"soh": columns["soh"], "soh_low": band[0], "soh_high": band[1]} | columns
        warnings += tested.warnings([duty], lives.best)
        warnings += too_wide(tested, [duty], columns["days"], columns["soh"], band)
    if calibrated.corrected:
        columns["soh_physics"] = lives.physics["soh"][0]
    return Trajectory(columns, lives.accuracy.error_points, warnings)
