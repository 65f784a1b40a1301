"""Measured against fitted voltage, for a cell that was built from logs."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from calibration.characterisation.problem import SCORED
from calibration.characterisation.result import BuiltCell
from calibration.report.layout.style import INK, MODEL, MUTED, dot_key, new_figure, styled


@styled()
def cell_figure(built: BuiltCell) -> Figure:
    has_pulses = any(curve.kind == "pulse" for curve in built.curves)
    figure = new_figure(5.2, "Measured and fitted voltage")
    rows = [["discharges", "pulses"], ["misfit", "pulses"]]
    panels = figure.subplot_mosaic(
        [row[: 1 + has_pulses] for row in rows],  # type: ignore[misc]
        height_ratios=(3, 1),
        width_ratios=(3, 2)[: 1 + has_pulses],
    )
    _discharges(panels["discharges"], built)
    panels["misfit"].sharex(panels["discharges"])
    _misfit(panels["misfit"], built)
    if has_pulses:
        _pulses(panels["pulses"], built)
    return figure


def _discharges(axes: Axes, built: BuiltCell) -> None:
    discharges = [curve for curve in built.curves if curve.kind != "pulse"]
    colours = [MODEL, *colormaps["plasma"](np.linspace(0.3, 0.85, len(discharges) - 1))]
    keys = [dot_key("measured")]
    for (_, step, fitted_v), colour in zip(discharges, colours, strict=True):
        label = f"{step.current_a / built.cell.capacity_ah:.2g}C, {step.temperature_c[0]:.0f} °C"
        axes.plot(step.charge_ah, step.voltage_v, "o", ms=2, color=INK)
        keys += axes.plot(step.charge_ah, fitted_v, color=colour, label=f"fitted at {label}")
    axes.set(title="Discharges", ylabel="Voltage (V)")
    axes.set_ylim(bottom=min(curve.measured.voltage_v.min() for curve in discharges) - 0.05)
    axes.legend(handles=keys, loc="lower left", ncols=1 + len(keys) // 8)


def _misfit(axes: Axes, built: BuiltCell) -> None:
    _, slow, fitted_v = built.curves[0]
    depth = slow.charge_ah / slow.charge_ah[-1]
    scored = (SCORED[0] <= depth) & (depth <= SCORED[1])
    axes.axhline(0, color=MUTED, linewidth=0.6)
    axes.plot(slow.charge_ah[scored], 1e3 * (fitted_v - slow.voltage_v)[scored], color=MODEL)
    title = f"Fitted less measured in the slow discharge: {built.misfit_mv:.1f} mV RMS"
    axes.set(title=title, xlabel="Discharged (Ah)", ylabel="mV")


def _pulses(axes: Axes, built: BuiltCell) -> None:
    for kind, step, fitted_v in built.curves:
        if kind == "pulse":
            measured, fitted = (1e3 * (v - step.rest_v) for v in (step.voltage_v, fitted_v))
            axes.plot(step.seconds, measured, "o", ms=2, color=INK)
            axes.plot(step.seconds, fitted, color=MODEL, linewidth=0.8)
    axes.set(title="Pulses", xlabel="Time (s)", ylabel="Change of voltage (mV)")
