"""Choosing or building the cell, and calibrating."""

from functools import partial

from nicegui import ui

from calibration.app import charts, widgets
from calibration.app.bundles import Bundle, File
from calibration.app.tasks import OWN_CELL
from calibration.app.widgets import FIELD, box, button, hint, live, panel
from calibration.app.workspace import Workspace
from calibration.report.layout.blocks import Bullets, Folded, Warnings
from calibration.report.results import cell as cell_results
from cell_params.builtin import BUILTIN
from cell_params.chemistries import CHEMISTRIES

_RATINGS = {"capacity_ah": "Capacity (Ah)", "v_min": "Lowest voltage", "v_max": "Highest voltage"}
_MODELS = {"spm": "SPM: the quickest", "spme": "SPMe: for high rates", "dfn": "DFN: the fullest"}
_NAMES = {name: f"Generic {name.upper()}" for name in CHEMISTRIES} | {OWN_CELL: "Your own cell"}


def show(workspace: Workspace) -> None:
    with box("sides even"):
        with box():
            with panel("Choose the cell"):
                _choice(workspace)
            with panel("Calibrate"):
                _calibration(workspace)
        with panel("Or build your own cell"):
            _building(workspace)


def _choice(workspace: Workspace) -> None:
    choices, ratings = workspace.choices, workspace.ratings

    def add(file: File) -> None:
        workspace.cell_files[file.name], choices["cell"] = Bundle((file,)), file.name
        workspace.cells_changed.emit()

    @live(workspace.cells_changed)
    def _() -> None:
        names = {n: _NAMES.get(n, n) for n in (*workspace.cell_files, *CHEMISTRIES, *BUILTIN)}
        ui.select(names, label="Cell", value=choices["cell"]).props(FIELD).bind_value(
            choices, "cell"
        )

    hint("").bind_text_from(choices, "cell", _about)
    with widgets.folded("Where yours differs", workspace.view):
        widgets.numbers(ratings, _RATINGS)
        ui.checkbox("Silicon in the anode").props("dense").bind_value(ratings, "silicon")
        design = ui.radio({None: "Energy cell", "power": "Power cell"}).props("dense inline")
        design.bind_value(choices, "design")
        design.bind_visibility_from(choices, "cell", lambda name: name in CHEMISTRIES)
    widgets.drop("Or drop a BPX file or a cell.json", add)


def _about(cell: str | None) -> str:
    if cell in CHEMISTRIES:
        usual = CHEMISTRIES[cell]
        return f"{usual.v_min:g} to {usual.v_max:g} V, with the capacity that your table gives."
    if cell in BUILTIN:
        found = BUILTIN[cell]
        return f"{found.capacity_ah:g} Ah, {found.v_min:g} to {found.v_max:g} V. {found.source}"
    return "" if cell else "Take the one that is nearest to yours in chemistry."


def _calibration(workspace: Workspace) -> None:
    ui.select(_MODELS, label="Model").props(FIELD).bind_value(workspace.choices, "model")
    hint("Your data decide the mechanisms. You may reload or close this page meanwhile.")

    @live(workspace.calibration.changed)
    def _() -> None:
        if not workspace.calibration.busy:
            button("Start the calibration", workspace.calibrate)

    widgets.status(workspace.calibration, "Preparing")


def _building(workspace: Workspace) -> None:
    logs = workspace.cell_logs

    def add(file: File) -> None:
        logs[file.name] = file
        workspace.cells_changed.emit()

    def remove(name: str) -> None:
        del logs[name]
        workspace.cells_changed.emit()

    hint("From a slow discharge of a new cell. Pulses and faster discharges add its kinetics.")
    widgets.drop("Drop cycler exports, or a table of voltage against charge", add, many=True)

    @live(workspace.cells_changed)
    def _() -> None:
        for name in logs:
            with box("line spread"):
                ui.label(name)
                widgets.remover("Remove this log", partial(remove, name))

    widgets.numbers(workspace.log_settings, _RATINGS | {"c_rate": "C-rate, if not logged"})
    widgets.columns(workspace.log_form, "U=voltage:V")
    button("Build the cell", workspace.build).props("outline")
    widgets.status(workspace.building, "Fitting the electrodes")
    live(workspace.building.changed)(partial(_built, workspace))


def _built(workspace: Workspace) -> None:
    if workspace.building.done:
        built = workspace.building.done.value
        facts, *values = cell_results.report(built).summary
        widgets.blocks([facts, Warnings(built.warnings)], {})
        charts.show(charts.discharges(built))
        widgets.blocks([Folded("Its values", [*values, Bullets(built.notes)])], workspace.view)
