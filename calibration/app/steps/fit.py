"""Exploring a fit: the verdict, curves with bands, causes of ageing, and the laws."""

from functools import partial

from nicegui import ui

from calibration.analysis.comparison.result import SPLITS
from calibration.app import charts, widgets
from calibration.app.tasks import Comparing, Fitted
from calibration.app.widgets import FIELD, box, button, hint, live, panel
from calibration.app.workspace import Workspace
from calibration.report.fits.fit_tables import mechanism_reasons, worst_first
from calibration.report.fits.lives import life_blocks
from calibration.report.fits.outlook import outlook_blocks
from calibration.report.fits.rows import final_losses
from calibration.report.fits.verdict import opening, ranked_warnings
from calibration.report.laws import compare_tables
from calibration.report.layout.blocks import Block, Bullets, Folded, Warnings
from calibration.report.layout.names import capitalised, in_words

_FIRST_CURVES = 3
_MOST_BARS = 12


def show(workspace: Workspace) -> None:
    job = workspace.calibration
    stale = ui.label("The data or the cell have changed since this fit. Calibrate again.")
    stale.classes("warning").bind_visibility_from(
        workspace.view, "step", lambda _: bool(job.done) and not workspace.is_fit_current()
    )

    @live(job.changed)
    def _() -> None:
        if job.done is None:
            with panel("No fit yet"):
                hint("Calibrate on your data first, or go to Life and use a shipped calibration.")
            return
        result = job.done.value
        with box("sides"):
            with panel("Verdict"):
                widgets.blocks(_verdict(result), workspace.view)
            with box():
                _curves(result)
                _causes(result)

    with panel("Would a simple law do as well?") as laws:
        laws.bind_visibility_from(job, "done", bool)
        with box("line"):
            splits = ui.select(SPLITS, label="Fit every model without").props(FIELD)
            splits.bind_value(workspace.view, "split").classes("grow")
            button(
                "Compare with the laws",
                lambda: workspace.comparison.request(Comparing(job.task.setup, splits.value)),
            )
        widgets.status(workspace.comparison, "Preparing")
        live(workspace.comparison.changed)(partial(_comparison, workspace))

    @live(job.changed)
    def _lives() -> None:
        if job.done:
            with box("sides even"):
                with panel("Life in the tested conditions"):
                    widgets.blocks(life_blocks(job.done.value.fit), workspace.view)
                with panel("Where each cell is heading"):
                    widgets.blocks(outlook_blocks(job.done.value.outlook), workspace.view)


def _verdict(result: Fitted) -> list[Block]:
    fit = result.fit
    reasons = [Folded(name, [Bullets(each)]) for name, each in mechanism_reasons(fit).items()]
    return [
        *opening(fit, result.rows),
        Warnings(ranked_warnings(fit, most_named=2)),
        Bullets(list(map(capitalised, result.cell_notes))),
        Folded("What the data determine", [Bullets(in_words(fit.findings, fit))]),
        *reasons,
    ]


def _curves(result: Fitted) -> None:
    with panel("The model beside the check-ups"):
        names = list(worst_first(result.fit.condition_errors))
        chosen = ui.select(
            names,
            label="Conditions, worst fitted first",
            multiple=True,
            value=names[:_FIRST_CURVES],
        ).props(f"{FIELD} use-chips options-dense")
        draw = live()(lambda: charts.show(charts.fitted(result.rows, chosen.value)))
        chosen.on_value_change(draw)
        dotted = " A dotted line is the physics alone." if result.fit.corrected else ""
        hint(f"Dots are check-ups. A band is the 90 % interval for a new measurement.{dotted}")


def _causes(result: Fitted) -> None:
    ends = final_losses(result.rows).sort_values("predicted")
    with panel("What ages the cell"):
        charts.show(charts.causes(ends.head(_MOST_BARS)))
        which = f"the {_MOST_BARS} largest losses" if len(ends) > _MOST_BARS else "each loss"
        hint(f"The model's account of {which}. Capacity alone seldom tells mechanisms apart.")


def _comparison(workspace: Workspace) -> None:
    if workspace.comparison.done is None:
        return
    result = workspace.comparison.done.value
    errors = result.ranking.set_index("model").held_out_rmse.dropna()
    ours = compare_tables.physics_name(result)
    shown = errors.index.isin([*errors.index[: _MOST_BARS - 1], ours])
    ui.label(compare_tables.verdict(result))
    charts.show(charts.ranking(errors[shown], ours))
    every = Folded("Every model", [compare_tables.ranking(result)])
    widgets.blocks([Warnings(result.warnings), every], workspace.view)
