"""The model beside the measurements."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from calibration.fitting.problem.observations import compared
from calibration.fitting.results.prediction import Prediction
from calibration.report.fits.rows import described, rmse, thinned
from calibration.report.layout.blocks import shortened_apart
from calibration.report.layout.style import (
    BAND,
    INK,
    MODEL,
    MUTED,
    dot_key,
    line_key,
    new_figure,
    panel_grid,
    panel_letters,
    styled,
)
from p2d_ageing.calibrated.floor import LOWEST_SHOWN
from p2d_ageing.lifetime.scenarios.scenario import END_OF_LIFE
from p2d_ageing.model import Array

MOST_PANELS = 120
TARGETS = {
    "lli": "Lithium lost",
    "lam_ne": "Negative electrode lost",
    "lam_pe": "Positive electrode lost",
    "resistance_ohm": "Resistance gained",
}
CYCLING = "#d9700b"
MOST_POINTS = 10_000  # A scatter plot is thinned to this many points.
_MOST_VECTOR_POINTS = 300  # With more points, a scatter plot is smaller as a bitmap.


@styled()
def curves_figure(rows: pd.DataFrame, provenance: str) -> Figure:
    """A panel for each condition, the worst fitted first."""
    errors = rows.groupby("condition", sort=False).residual.agg(rmse)
    shown = errors.sort_values(ascending=False, kind="stable").head(MOST_PANELS)
    figure, panels = panel_grid(len(shown), "SOH against age for each condition")
    titles = shortened_apart(shown.index, panel_letters(panels[0]))
    for axes, title, (name, error) in zip(panels, titles, shown.items(), strict=True):
        tests = rows[rows.condition == name]
        _draw_condition(axes, thinned(tests))
        note = partial(axes.annotate, xycoords="axes fraction", textcoords="offset points")
        note(title, (0, 1), (-18, 16), size=8.5, weight="bold")
        if (about := described(tests)) not in name:
            note(about, (0, 1), (-18, 6), size=7, color=MUTED)
        score = "" if np.isnan(error) else f"  ·  RMSE {error:.2f}"
        axes.set_xlabel(tests.age_unit.iloc[0] + score, size=8)
    key = [dot_key(provenance), line_key("model")]
    band = [Patch(color=BAND, label="90 % interval for a new measurement")]
    key += [line_key("physics alone", CYCLING)] * bool(rows.physics.notna().any())
    figure.legend(handles=key + band * bool(rows.low.notna().any()), loc="upper left", ncols=4)
    return figure


def _draw_condition(axes: Axes, tests: pd.DataFrame) -> None:
    age, soh, low, high, physics = _end_to_end(tests, "age", "predicted", "low", "high", "physics")
    if np.isfinite(low).any():
        axes.fill_between(age, 100 * low, 100 * high, color=BAND, linewidth=0)
    if np.isfinite(physics).any():
        axes.plot(age, 100 * physics, color=CYCLING, linewidth=0.8)
    axes.plot(age, 100 * soh, color=MODEL)
    axes.plot(tests.age.to_numpy(), 100 * tests.soh.to_numpy(), ".", color=INK, markersize=4)
    bottom, top = axes.get_ylim()
    axes.set_ylim(
        max(min(bottom, top - 1), min(100 * LOWEST_SHOWN, 100 * tests.soh.min() - 2)), top
    )
    if bottom < 100 * END_OF_LIFE:
        axes.axhline(100 * END_OF_LIFE, color=MUTED, linewidth=0.6, linestyle=":")


def _end_to_end(tests: pd.DataFrame, *columns: str) -> Array:
    """Some columns for one cell after another, parted by NaN, since one line draws fastest.

    Replicates that are alike in the first two columns are given once.
    """
    values, cells = np.array([tests[name] for name in columns], float), pd.factorize(tests.cell)[0]
    each = (values[:, cells == cell] for cell in range(cells.max() + 1))
    distinct = {own[:2].round(4).tobytes(): own for own in each}
    gap = np.full((len(columns), 1), np.nan)
    return np.hstack([part for own in distinct.values() for part in (gap, own)][1:])


@styled()
def residuals_figure(rows: pd.DataFrame, provenance: str) -> Figure:
    """A trend in any panel is ageing that the model misses."""
    figure = new_figure(3.1, "Residuals against SOH, time and temperature")
    rows = thinned(rows.dropna(subset="residual"), MOST_POINTS).assign(soh=lambda r: 100 * r.soh)
    against = {"soh": f"{provenance.capitalize()} SOH (%)", "days": "Days"}
    if rows.temperature_c.nunique() > 1:
        against["temperature_c"] = "Temperature (°C)"
    panels = figure.subplots(1, len(against), sharey=True)
    for axes, (column, label) in zip(panels, against.items(), strict=True):
        axes.axhline(0, color=MUTED, linewidth=0.8)
        scatter(axes, rows[column].to_numpy(), rows.residual.to_numpy(), rows.cycled.to_numpy())
        axes.set_xlabel(label)
    panels[0].invert_xaxis()
    panels[0].set_ylabel(f"Model − {provenance} (points)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


@styled()
def targets_figure(prediction: Prediction, targets: Sequence[str], provenance: str) -> Figure:
    """The model against the measurement for further targets, down to the end of life."""
    figure = new_figure(3.1, "Further targets, model against measurement")
    frame, design = prediction.checkups.frame, prediction.design
    healthy = frame[design.aged & ~(frame.soh < END_OF_LIFE)]
    panels = figure.subplots(1, len(targets), squeeze=False)[0]
    for axes, name in zip(panels, targets, strict=True):
        counted = thinned(healthy.dropna(subset=name), MOST_POINTS).index
        measured, unit = compared(frame, name, design.aged)
        predicted = design.change(prediction.results, name)[0]
        x, y = 100 * (np.array([measured, predicted]) / unit)[:, counted]
        scatter(axes, x, y, design.cycled[counted])
        parity_line(axes)
        axes.set(title=f"{TARGETS[name]} (%)", aspect="equal", anchor="W")
        axes.set_xlabel(provenance.capitalize())
    panels[0].set_ylabel("Model")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure


def parity_line(axes: Axes) -> None:
    """Give both axes the same limits, and draw the line on which model and measurement agree."""
    limits = (*axes.get_xlim(), *axes.get_ylim())
    span = min(limits), max(limits)
    axes.plot(span, span, color=MUTED, linewidth=0.8)
    axes.set(xlim=span, ylim=span)


def scatter(axes: Axes, x: np.ndarray, y: np.ndarray, cycled: np.ndarray) -> None:
    many = len(x) > _MOST_VECTOR_POINTS
    for label, rows, colour in (("cycling", cycled, CYCLING), ("storage", ~cycled, MODEL)):
        if rows.any():
            (dots,) = axes.plot(x[rows], y[rows], "o", color=colour, label=label, rasterized=many)
            dots.set(markersize=3 if many else 4.5, markeredgewidth=0, alpha=0.6)
