"""Dropping files, seeing how they were read, and correcting that."""

from functools import partial

from nicegui import ui

from calibration.app import charts, widgets
from calibration.app.bundles import File
from calibration.app.sources import OVERRULINGS, SAMPLE, Source, Sources
from calibration.app.widgets import FIELD, box, button, folded, hint, live, panel
from calibration.app.workspace import Workspace
from calibration.data.headings import VOCABULARIES, Heading
from calibration.report.layout.blocks import Bullets, Headline
from calibration.tables.options import CHOICES

_KINDS = {"table": "Check-up table", "export": "Cycler export", "profile": "Load profile"}
_CONDITIONS = {
    "temperature_c": "Temperature (°C)",
    "soc": "Stored at SOC (0–1)",
    "soc_min": "Cycled from SOC (0–1)",
    "soc_max": "Cycled to SOC (0–1)",
    "charge_c": "Charge rate (C)",
    "discharge_c": "Discharge rate (C)",
}
_FORM = {
    "decimal": "Decimal mark",
    "date_order": "Order of dates",
    "discharge_sign": "Sign of discharge",
    "sheet": "Sheet",
    "delimiter": "Delimiter",
    "encoding": "Encoding",
}


def show(workspace: Workspace) -> None:
    async def add(file: File) -> None:
        workspace.sources.add(file)
        await workspace.read()

    async def use_sample() -> None:
        workspace.sources = Sources()
        workspace.choices["cell"] = "sony-lfp"
        await add(SAMPLE)

    with box("sides"):
        with box():
            with panel("Your ageing tests"):
                widgets.drop("Drop check-up tables or cycler exports here", add, many=True)

                @live(workspace.sources_changed)
                def _() -> None:
                    if not workspace.sources.by_name:
                        button("Use the sample", use_sample).props("outline")

            live(workspace.sources_changed)(partial(_sources, workspace))
        with panel("What was read"):
            widgets.status(workspace.reading, "Reading")
            live(workspace.reading.changed)(partial(_checkups, workspace))


def _checkups(workspace: Workspace) -> None:
    job = workspace.reading
    if job.done is None:
        hint(
            "A table has a row for each check-up: the cell, its age in days or cycles, its "
            "capacity or SOH, and how it was stored or cycled. Your files stay on this computer."
        )
        return
    frame = job.done.value.frame
    counts = {
        "Conditions": frame.condition.nunique(),
        "Cells": frame.cell.nunique(),
        "Check-ups": len(frame),
    }
    with box("stack stale" if job.error or job.busy else "stack"):
        figures = {name: f"{count:,}" for name, count in counts.items()}
        widgets.blocks([Headline(figures | {"Lowest SOH": f"{frame.soh.min():.1%}"})], {})
        charts.show(charts.measured(frame))
        widgets.blocks([Bullets(job.done.value.notes)], {})
    if not job.error:
        button("Next: calibrate", lambda: workspace.view.update(step="Calibrate")).classes(
            "self-end"
        )


def _sources(workspace: Workspace) -> None:
    sources = workspace.sources
    for source in sources.by_name.values():
        with panel():
            _source(workspace, source)
    for cell in sources.cells():
        with panel(f"How {cell} was aged"):
            widgets.numbers(sources.conditions.setdefault(cell, {}), _CONDITIONS, workspace.reread)
    if not sources.by_name:
        return
    with panel():
        with folded("Values that a table lacks", workspace.view):
            widgets.numbers(sources.constants, _CONDITIONS, workspace.reread)
        with folded("How the files are written", workspace.view), box("fields"):
            for name, label in _FORM.items():
                sources.form.setdefault(name, None)
                field = (
                    ui.select(list(CHOICES[name]), label=label, clearable=True)
                    if name in CHOICES
                    else ui.input(label).props("debounce=1500")
                )
                field.props(FIELD).bind_value(sources.form, name).on_value_change(workspace.read)
            widgets.ticks(sources.form, OVERRULINGS, workspace.read)


def _source(workspace: Workspace, source: Source) -> None:
    sources, kind = workspace.sources, source.kind or "table"

    async def remove() -> None:
        del sources.by_name[source.file.name]
        await workspace.read()

    async def change(name: str, value: str) -> None:
        if value and value != getattr(source, name):
            setattr(source, name, value)
            await workspace.read()

    with box("line spread"):
        ui.label(source.file.name + " (synthetic)" * (source.file == SAMPLE)).classes("title")
        widgets.remover("Remove this file", remove)
    with box("fields"):
        kinds = ui.select(_KINDS, label="Holds", value=kind).props(FIELD)
        kinds.on_value_change(lambda event: change("kind", event.value))
        if kind == "export":
            cell = ui.input("Of the cell", value=source.cell).props(FIELD)
            cell.on("change", lambda event: change("cell", event.args))
            cell.tooltip("Give one cell's exports the same name.")
    is_alone = len(sources.by_name) == 1
    with folded(f"Columns of {source.file.name}", workspace.view, is_alone), box("columns"):
        for heading in source.headings:
            _column(workspace, kind, heading)


def _column(workspace: Workspace, kind: str, heading: Heading) -> None:
    vocabulary, told = VOCABULARIES[kind], workspace.sources.columns.setdefault(kind, {})

    async def correct(quantity: str | None, unit: str | None = None) -> None:
        told.pop(heading.header, None)
        if quantity:
            told[heading.header] = f"{quantity}:{unit}" if unit else quantity
        await workspace.read()

    with box(""):
        ui.label(heading.header)
        hint(", ".join(heading.examples))
    meaning = ui.select(["ignore", *vocabulary], label="Read as", value=heading.quantity)
    meaning.props(f"{FIELD} options-dense").on_value_change(lambda event: correct(event.value))
    meaning.props.set_bool("clearable", heading.header in told)
    quantity = vocabulary.get(heading.quantity or "")
    if quantity and len(units := quantity.shown.split()) > 1:
        unit = ui.select(units, label="Unit", value=heading.unit).props(f"{FIELD} options-dense")
        unit.props.set_optional("display-value", None if heading.unit else "auto")
        unit.on_value_change(lambda event: correct(heading.quantity, event.value))
    else:
        box("")
