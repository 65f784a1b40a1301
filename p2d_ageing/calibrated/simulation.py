"""Simulating a calibrated model."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cell_params.lazy import lazy_imports
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.timing import DEVIATE, NINETY
from p2d_ageing.calibrated.wide_bands import too_wide
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Accuracy, Array, Columns, Indices, Refinable, Simulator
from p2d_ageing.physics.averaged.engine import AveragedEngine
from p2d_ageing.physics.model import PhysicsModel

with lazy_imports():
    from matplotlib.figure import Figure

MOST_REFINEMENTS = 7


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


def uncorrected(calibrated: CalibratedModel, duties: Sequence[Duty], engine: str) -> Columns:
    """The physics' own results. Its cells go elsewhere, so it needs records of its own."""
    simulator = calibrated.physics_only().prepare(duties, engine)
    converge(simulator, calibrated.values)
    return simulator.run(calibrated.values)


def simulate(calibrated: CalibratedModel, duty: Duty, *, engine: str = "averaged") -> Trajectory:
    """Age a cell through a duty, on the "averaged" engine or the every-cycle "resolved" one."""
    simulator = calibrated.prepare([duty], engine)
    accuracy = converge(simulator, calibrated.values)
    results, warnings = simulator.run(calibrated.values), accuracy.warnings
    columns = {name: values[0] for name, values in results.items()}
    if calibrated.tested is not None:
        low, high = intervals(calibrated, simulator, [duty], np.zeros(duty.rows, np.intp))
        columns = {"soh": columns["soh"], "soh_low": low, "soh_high": high} | columns
        warnings += calibrated.tested.warnings([duty], results)
        warnings += too_wide(
            calibrated.tested, [duty], columns["days"], columns["soh"], (low, high)
        )
    if calibrated.corrected:
        columns["soh_physics"] = uncorrected(calibrated, [duty], engine)["soh"][0]
    return Trajectory(columns, accuracy.error_points, warnings)


def intervals(
    calibrated: CalibratedModel, simulator: Simulator, duties: Sequence[Duty], references: Indices
) -> tuple[Array, Array]:
    """90 % intervals for a new measurement, in every row of a converged simulator's results.

    Each row's SOH is relative to that in its row of `references`. The intervals come from sketches,
    always by the averaged engine, and are moved onto the simulator's own curve.
    """
    uncertainty, values, timing = calibrated.uncertainty, calibrated.values, calibrated.timing
    assert uncertainty is not None

    def relative(columns: Columns) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(columns["soh"] / columns["soh"][:, references])

    soh = relative(simulator.run(values))[0]
    if isinstance(calibrated.model, PhysicsModel) and not isinstance(simulator, AveragedEngine):
        simulator = calibrated.prepare(duties, "averaged")
        converge(simulator, values)
    rows, centre = np.arange(len(references)), relative(simulator.sketch(values))[0]
    samples = simulator.sketch(uncertainty.population(calibrated.scattered_values))
    ends = np.array(uncertainty.band(samples, duties, rows, references)) - centre
    if timing is not None:
        deviates = NINETY * np.array([1, -1])
        sooner_later = relative(simulator.sketch({**values, DEVIATE: deviates})) - centre
        noise = NINETY * np.hypot(
            uncertainty.errors.scales["noise"], uncertainty.errors.scales["offset"]
        )
        by_timing = np.hypot(sooner_later, noise * (rows != references)) * [[-1], [1]]
        ends += timing.checked(duties, 1 - centre) * np.nan_to_num(by_timing - ends)
    return np.minimum(np.maximum(soh + ends[0], 0), soh), np.maximum(soh + ends[1], soh)
