"""Incremental capacity and differential voltage over a cell's life."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from calibration.data.cyclers.extraction import Extraction

DAYS = "Days since the first check-up"
MODE_NAMES = {"lli": "Lithium", "lam_ne": "Negative electrode", "lam_pe": "Positive electrode"}


def diagnostics_figure(found: Extraction, title: str) -> Figure:
    """Both differential curves with their peaks, and what the check-ups measured over life."""
    figure = Figure(figsize=(15, 8), layout="constrained")
    figure.suptitle(title, parse_math=False)
    (ic, dv, pulses), (heights, split, losses) = figure.subplots(2, 3)
    table = found.table
    shades = ScalarMappable(Normalize(0, table.days.max() or 1), colormaps["viridis"])
    colours = shades.to_rgba(table.days.to_numpy())

    ic_curves = [each.incremental_capacity() for each in found.discharges.values()]
    dv_curves = [each.differential_voltage() for each in found.discharges.values()]
    for axes, curves in ((ic, ic_curves), (dv, dv_curves)):
        lines = list(map(np.column_stack, curves))
        own_colours = colours[list(found.discharges)]
        axes.add_collection(LineCollection(lines, colors=own_colours, linewidths=1))
        axes.autoscale_view()
    ic.margins(y=0.1)
    ic.set(title="Incremental capacity", xlabel="Voltage (V)", ylabel="dQ/dV (Ah/V)")
    dv.set(title="Differential voltage", xlabel="Charge from empty (Ah)", ylabel="dV/dQ (V/Ah)")
    # The slope at the ends of a discharge would dwarf the peaks.
    middles = [pd.Series(slopes) for _, slopes in dv_curves]
    dv.set_ylim(0, 1.5 * max(curve.abs().quantile(0.88) for curve in middles) or None)
    for axes, curve in ((ic, "ic"), (dv, "dv")):
        for peak, track in found.peaks[found.peaks.curve == curve].groupby("peak"):
            axes.plot(track.position, track.height, ".-", color="crimson", linewidth=0.6)
            start = (track.position.iloc[0], track.height.iloc[0])
            axes.annotate(str(peak), start, xytext=(0, 5), textcoords="offset points")

    discharging = found.pulses[found.pulses.direction == "discharge"].dropna(subset="soc")
    for checkup, sweep in discharging.groupby("checkup"):
        pulses.plot(100 * sweep.soc, 1e3 * sweep.pulse_ohm, "o", color=colours[checkup])
    pulses.set(title="Discharge pulses", xlabel="State of charge (%)", ylabel="Resistance (mΩ)")
    figure.colorbar(shades, ax=pulses, label=DAYS)

    for peak, track in found.peaks[found.peaks.curve == "ic"].groupby("peak"):
        heights.plot(table.days[track.checkup], track.height, ".-", label=f"Peak {peak}")
    heights.set(title="Incremental capacity peaks", xlabel=DAYS, ylabel="dQ/dV (Ah/V)")

    _over_life(split, table, {"q1_ah": "Q1: empty to the peak", "q2_ah": "Q2: the peak to full"})
    split.set(title="Charge on each side of the graphite peak", xlabel=DAYS, ylabel="Charge (Ah)")

    lost = 100 * table.filter(MODE_NAMES).assign(capacity=1 - table.soh)
    _over_life(losses, lost.assign(days=table.days), {"capacity": "Capacity", **MODE_NAMES})
    losses.set(title="Losses", xlabel=DAYS, ylabel="Lost since the first check-up (%)")

    for axes in (pulses, heights, split, losses):
        if not axes.lines:
            axes.text(0.5, 0.5, "None found", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
        elif axes is not pulses:
            axes.legend(frameon=False)
    return figure


def _over_life(axes: Axes, table: pd.DataFrame, names: dict[str, str]) -> None:
    for column, name in names.items():
        if column in table:
            known = table.dropna(subset=column)
            axes.plot(known.days, known[column], ".-", label=name)
