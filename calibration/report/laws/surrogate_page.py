"""The page that `surrogate` writes."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calibration.analysis.surrogate import Surrogate
from calibration.report.layout.blocks import Block, Facts, Headline, Section, Warnings
from calibration.report.layout.page import page
from calibration.report.layout.style import (
    INK,
    MODEL,
    dot_key,
    line_key,
    panel_grid,
    styled,
)
from cell_params.constants import DAYS_PER_YEAR

MOST_PANELS = 24


def surrogate_page(surrogate: Surrogate) -> str:
    law, held = surrogate.law, surrogate.errors["held_out"]
    figures = {
        "Held-out RMSE": held.rmse,
        "Held-out worst": held.worst,
        "Fitted RMSE": surrogate.errors["fitted"].rmse,
    }
    spans = {name: f"{low:g} to {high:g}" for name, (low, high) in surrogate.ranges.items()}
    parameters = pd.DataFrame(
        [(p.name, law.values[p.name], p.unit, p.meaning) for p in law.model.parameters],
        columns=["Parameter", "Value", "Unit", "Meaning"],
    )
    summary: list[Block] = [
        Headline({name: f"{points:.2f} points" for name, points in figures.items()}),
        "These errors are against the calibrated model's simulations, not against measurements. "
        "The model's own error comes on top.",
        Warnings(surrogate.warnings),
    ]
    sections = [
        Section("How closely it follows", summary),
        Section("Where it holds", [Facts(spans | {"years": f"0 to {surrogate.years:g}"})]),
        Section("Conditions that it was not fitted to", [_held_out_figure(surrogate)]),
        Section("Parameters", [parameters]),
    ]
    return page(f"Surrogate: {law.model.name}", sections, f"In place of {surrogate.origin}")


@styled()
def _held_out_figure(surrogate: Surrogate) -> Figure:
    table = surrogate.table[surrogate.table.held_out]
    errors = np.abs(table.soh_law - table.soh).groupby(table.condition).max()
    worst = errors.nlargest(MOST_PANELS).index
    figure, panels = panel_grid(len(worst), "The surrogate beside the model, worst first")
    for axes, condition in zip(panels, worst, strict=True):
        rows = table[table.condition == condition]
        years, at = rows.days / DAYS_PER_YEAR, rows.iloc[0]
        axes.plot(years, 100 * rows.soh, "o", color=INK, markersize=2.5)
        axes.plot(years, 100 * rows.soh_law, color=MODEL)
        use = f"{at.efc_per_year:.0f} EFC a year, {at.charge_c:.1f}C/{at.discharge_c:.1f}C"
        title = f"{at.temperature_c:.0f} °C, {at.soc:.0%}"
        title += f", {at.depth:.0%} deep\n{use}" if at.depth else ", stored"
        axes.set_title(title, size=8)
        axes.set_xlabel("Years", size=8)
    key = [dot_key("model (synthetic)"), line_key("surrogate")]
    figure.legend(handles=key, loc="upper left", ncols=2)
    return figure
