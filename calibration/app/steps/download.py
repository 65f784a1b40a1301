"""Taking the results away, with the commands that make them again."""

from functools import partial
from pathlib import PurePosixPath

from nicegui import ui

from calibration.app import widgets
from calibration.app.tasks import OWN_CELL, OWN_FIT
from calibration.app.widgets import box, button, hint, live, panel
from calibration.app.workspace import Workspace

_OFFERED = {
    "results/report.html": "The calibration's report",
    OWN_FIT: "The fit, for every other command",
    "results/predictions.csv": "Your table with the model's SOH",
    OWN_CELL: "The cell that you built",
    "compared/comparison.html": "The comparison with the laws",
}


def show(workspace: Workspace) -> None:
    job = workspace.gathering

    async def download() -> None:
        job.request(task := workspace.everything())
        await job.settled()
        if job.done and job.task == task:
            ui.download.content(job.done.value, "p2d-ageing.zip")

    with box("sides"):
        with panel("Download"):
            hint("Nothing is kept once the app is stopped, so take what you need.")
            button("Everything, as a zip file", download).props("icon=download")
            hint("With your inputs, a report for each scenario under Life, and these commands.")
            widgets.status(job, "Writing the reports")
            changes = [each.changed for each in workspace.results]
            live(*changes)(partial(_files, workspace))
        with panel("The same in a terminal"):
            live(*changes, workspace.scenarios.forecast.changed)(partial(_commands, workspace))


def _files(workspace: Workspace) -> None:
    for file in workspace.everything().finished.files:
        if file.name in _OFFERED:
            name = PurePosixPath(file.name).name
            with box("line spread"):
                hint(_OFFERED[file.name])
                save = partial(ui.download.content, file.content, name)
                button(name, save).props("flat dense").classes("shrink-0")


def _commands(workspace: Workspace) -> None:
    everything = workspace.everything()
    later = (line for task in everything.remaining for line in task.commands())
    lines = [*everything.finished.commands, *later]
    hint("Run these in the unpacked folder." if lines else "There are no results yet.")
    for line in lines:
        ui.label(line).classes("commands")
