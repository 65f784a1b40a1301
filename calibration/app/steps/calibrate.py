"""Choosing or building the cell, and calibrating."""

from nicegui import ui

from calibration.app import widgets
from calibration.app.bundles import Bundle, File
from calibration.app.widgets import FIELD, box, button, hint, live, panel
from calibration.app.workspace import Workspace
from cell_params.builtin import BUILTIN

_RATINGS = {"capacity_ah": "Capacity (Ah)", "v_min": "Lowest voltage", "v_max": "Highest voltage"}
_MODELS = {"spm": "SPM: the quickest", "spme": "SPMe: for high rates", "dfn": "DFN: the fullest"}


def show(workspace: Workspace) -> None:
    choices = workspace.choices

    def names() -> list[str]:
        return [*workspace.cell_files, *BUILTIN]

    def add(file: File) -> None:
        workspace.cell_files[file.name] = Bundle((file,))
        cell.set_options(names(), value=file.name)

    with box("sides even"):
        with panel("The cell"):
            cell = ui.select(names(), label="Cell").props(FIELD).bind_value(choices, "cell")
            hint("").bind_text_from(cell, "value", _about)
            widgets.numbers(workspace.ratings, _RATINGS, lambda: None)
            hint("Fill these in only where your cell differs.")
            widgets.drop("Or drop a BPX file", add)
        with panel("Calibrate"):
            ui.select(_MODELS, label="Model").props(FIELD).bind_value(choices, "model")
            hint("Your data decide the mechanisms. You may reload or close this page meanwhile.")

            @live(workspace.calibration.changed)
            def _() -> None:
                if not workspace.calibration.busy:
                    button("Start the calibration", workspace.calibrate)

            widgets.status(workspace.calibration, "Preparing")


def _about(cell: str | None) -> str:
    if cell not in BUILTIN:
        return "" if cell else "Choose the one that is nearest to yours in chemistry."
    found = BUILTIN[cell]
    return f"{found.capacity_ah:g} Ah, {found.v_min:g} to {found.v_max:g} V. {found.source}"
