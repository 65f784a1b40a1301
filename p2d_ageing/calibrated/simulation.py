"""Simulating a calibrated model."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from p2d_ageing.calibrated.catalogue import on_engine
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Accuracy, Array, Indices, Refinable, Simulator
from p2d_ageing.physics.averaged.engine import AveragedEngine
from p2d_ageing.physics.model import PhysicsModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_REFINEMENTS = 5


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A row for day 0 and for each check-up. `soh` is NaN from where a simulation failed.

    With an uncertainty, `soh_low` and `soh_high` are a 90 % interval for a new measurement.
    `error_points` is the engine's estimate of its own error, and `warnings` say what to look into.
    """

    columns: Mapping[str, Array] = field(repr=False)
    error_points: float
    warnings: tuple[str, ...]

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(dict(self.columns))

    def plot(self) -> "Figure":
        """SOH against time, above the loss that each cause accounts for."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=(7, 6), layout="constrained")
        health, causes = figure.subplots(2, sharex=True)
        days = self.columns["days"]
        health.plot(days, 100 * self.columns["soh"])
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
        return figure


def converge(simulator: Refinable, values: Mapping[str, float]) -> Accuracy:
    """Refine a simulator at these values until its error is within its tolerance."""
    for _ in range(MOST_REFINEMENTS):
        accuracy = simulator.refine(values)
        if not accuracy.refined:
            return accuracy
    unsettled = (
        f"The engine's error estimate is still {accuracy.error_points:.2f} points after "
        f"{MOST_REFINEMENTS} refinements, as happens at a knee. Check with the resolved engine."
    )
    if accuracy.error_points <= 0.1:
        return accuracy
    return dataclasses.replace(accuracy, warnings=(*accuracy.warnings, unsettled))


def simulate(calibrated: CalibratedModel, duty: Duty, *, engine: str = "averaged") -> Trajectory:
    """Age a cell through a duty, on the "averaged" engine or the every-cycle "resolved" one."""
    simulator = on_engine(calibrated.model, engine).prepare([duty])
    accuracy = converge(simulator, calibrated.values)
    results, warnings = simulator.run(calibrated.values), accuracy.warnings
    columns = {name: values[0] for name, values in results.items()}
    if calibrated.tested is not None:
        soh, rows = columns["soh"], np.arange(duty.rows)
        low, high = intervals(calibrated, simulator, [duty], soh, (rows, 0 * rows))
        columns = {"soh": soh, "soh_low": low, "soh_high": high} | columns
        warnings += calibrated.tested.warnings([duty], results)
    return Trajectory(columns, accuracy.error_points, warnings)


def intervals(
    calibrated: CalibratedModel,
    simulator: Simulator,
    duties: Sequence[Duty],
    soh: Array,
    rows: tuple[Indices, Indices],
) -> tuple[Array, Array]:
    """90 % intervals about the `soh` that a converged simulator gave.

    `rows` are its rows in the results, and those that it is relative to. The resolved engine is
    too slow for many samples, so the averaged one finds the intervals and they are moved onto it.
    """
    uncertainty, shift = calibrated.uncertainty, 0 * soh
    assert uncertainty is not None
    if isinstance(calibrated.model, PhysicsModel) and not isinstance(simulator, AveragedEngine):
        simulator = on_engine(calibrated.model, "averaged").prepare(duties)
        converge(simulator, calibrated.values)
        averaged = simulator.run(calibrated.values)["soh"][0]
        with np.errstate(all="ignore"):
            shift = soh - averaged[rows[0]] / averaged[rows[1]]
    low, high = uncertainty.band(
        simulator.run(uncertainty.population(calibrated.values)), duties, *rows
    )
    return np.minimum(np.maximum(low + shift, 0), soh), np.maximum(high + shift, soh)
