"""Choosing or building the cell, and calibrating."""

from nicegui import ui

from calibration.app import widgets
from calibration.app.bundles import Bundle, File
from calibration.app.widgets import FIELD, box, button, hint, live, panel
from calibration.app.workspace import Workspace
from cell_params.builtin import BUILTIN
from cell_params.chemistries import CHEMISTRIES

_RATINGS = {"capacity_ah": "Capacity (Ah)", "v_min": "Lowest voltage", "v_max": "Highest voltage"}
_MODELS = {"spm": "SPM: the quickest", "spme": "SPMe: for high rates", "dfn": "DFN: the fullest"}


def show(workspace: Workspace) -> None:
    choices = workspace.choices

    def names() -> dict[str, str]:
        generic = {name: f"Generic {name.upper()}" for name in CHEMISTRIES}
        return {
            name: generic.get(name, name) for name in (*workspace.cell_files, *generic, *BUILTIN)
        }

    def add(file: File) -> None:
        workspace.cell_files[file.name] = Bundle((file,))
        cell.set_options(names(), value=file.name)

    with box("sides even"):
        with panel("The cell"):
            cell = ui.select(names(), label="Cell").props(FIELD).bind_value(choices, "cell")
            hint("").bind_text_from(cell, "value", _about)
            widgets.numbers(workspace.ratings, _RATINGS, lambda: None)
            ratings = workspace.ratings
            with box("line"):
                ui.checkbox("Silicon in the anode").props("dense").bind_value(ratings, "silicon")
                design = ui.radio({None: "Energy cell", "power": "Power cell"}).props(
                    "dense inline"
                )
                design.bind_value(ratings, "design")
                design.bind_visibility_from(cell, "value", lambda name: name in CHEMISTRIES)
                cell.on_value_change(lambda: design.set_value(None))
            hint("Fill these in only where your cell differs.")
            widgets.drop("Or drop a BPX file or a cell.json", add)
        with panel("Calibrate"):
            ui.select(_MODELS, label="Model").props(FIELD).bind_value(choices, "model")
            hint("Your data decide the mechanisms. You may reload or close this page meanwhile.")

            @live(workspace.calibration.changed)
            def _() -> None:
                if not workspace.calibration.busy:
                    button("Start the calibration", workspace.calibrate)

            widgets.status(workspace.calibration, "Preparing")


def _about(cell: str | None) -> str:
    if cell in CHEMISTRIES:
        usual = CHEMISTRIES[cell]
        return f"{usual.v_min:g} to {usual.v_max:g} V, with the capacity that your table gives."
    if cell not in BUILTIN:
        return "" if cell else "Choose the one that is nearest to yours in chemistry."
    found = BUILTIN[cell]
    return f"{found.capacity_ah:g} Ah, {found.v_min:g} to {found.v_max:g} V. {found.source}"
