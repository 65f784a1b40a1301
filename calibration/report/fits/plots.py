"""The figures of a calibration, by name."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from calibration.data.checkups.reading import Checkups
from calibration.fitting.results.fit import Fit
from calibration.fitting.results.prediction import Prediction, predict
from calibration.report.fits.causes import shares_figure
from calibration.report.fits.curves import curves_figure, residuals_figure, targets_figure
from calibration.report.fits.rows import checkup_rows, final_losses
from calibration.report.layout.style import MODEL, MUTED, new_figure, styled
from calibration.study.sources import as_study
from calibration.study.study import Study

PLOTS = ("curves", "residuals", "targets", "mechanisms", "convergence")


def plot_fit(fit: Fit, data: Study | Checkups | pd.DataFrame | str | Path) -> dict[str, Figure]:
    """The report's figures for a fit and any check-ups, which need not be those it was fitted to.

    The keys are "curves", "residuals", "targets", "mechanisms" and "convergence", less any that
    would be empty. Save one with its `savefig`.
    """
    study = as_study(data, cell=fit.model.cell)
    return figures(fit, predict(fit, study), study.provenance)


def figures(fit: Fit, prediction: Prediction, provenance: str) -> dict[str, Figure]:
    rows = checkup_rows(prediction)
    drawn = {"curves": curves_figure(rows, provenance)}
    if rows.residual.notna().any():
        drawn["residuals"] = residuals_figure(rows, provenance)
    if targets := [name for name in fit.target_errors if rows[name].notna().any()]:
        drawn["targets"] = targets_figure(prediction, targets, provenance)
    if len(ends := final_losses(rows)):
        drawn["mechanisms"] = shares_figure(ends)
    if fit.stages:
        drawn["convergence"] = convergence_figure(fit)
    return drawn


@styled()
def convergence_figure(fit: Fit) -> Figure:
    figure = new_figure(2.6, "The least misfit as the search went on")
    panels = figure.subplots(1, len(fit.stages), squeeze=False)[0]
    for axes, stage in zip(panels, fit.stages, strict=True):
        course = np.array([*stage.evolution, *stage.polish])
        rounds, turn = 1 + np.arange(len(course)), len(stage.evolution)
        axes.plot(rounds, course, color=MUTED, linewidth=0.8)
        axes.plot(rounds[:turn], course[:turn], ".", color=MUTED, label="evolution")
        axes.plot(rounds[turn:], course[turn:], ".", color=MODEL, label="gradient polish")
        axes.set(title=f"{stage.name.capitalize()} stage", xlabel="Generation or step")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if course.size and course.max() > 10 * course.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axes.yaxis.set_minor_formatter(NullFormatter())
        else:
            axes.set_ylim(0, 1.1 * course.max(initial=1e-3))
    panels[0].set_ylabel("Misfit, over the expected")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper left", ncols=2)
    return figure
