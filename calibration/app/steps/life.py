"""Life and warranty under a use that the sliders set, with scenarios pinned side by side."""

from functools import partial
from typing import NamedTuple

from nicegui import ui

from calibration.app import charts, widgets
from calibration.app.bundles import File
from calibration.app.tasks import Forecasting
from calibration.app.widgets import FIELD, box, button, folded, hint, live, panel
from calibration.app.workspace import OWN_FIT, Workspace
from calibration.examples.named_fits import shipped_fits
from calibration.report import lifetime_tables as tables
from calibration.report.blocks import Facts, Folded, Headline, Warnings
from p2d_ageing.lifetime.results import Forecast


class Slider(NamedTuple):
    label: str
    low: float
    high: float
    step: float
    form: str
    brief: str


_SLIDERS = {
    "temperature_c": Slider("Climate", -5, 45, 1, "{:g} °C", "{}"),
    "km_per_year": Slider("Distance", 0, 60_000, 1000, "{:,.0f} km a year", "{}"),
    "charge_to": Slider("Charge target", 0.5, 1, 0.05, "{:.0%}", "to {}"),
    "fast_share": Slider("Fast charging", 0, 1, 0.05, "{:.0%}", "{} fast"),
}
_TERMS = {
    "warranty_soh": "Warranty SOH (0–1)",
    "warranty_years": "Warranty years",
    "warranty_km": "Warranty km",
    "pack_kwh": "Pack (kWh)",
    "eol_soh": "End of life SOH (0–1)",
    "years": "Years to forecast",
}
_MOST_WARNINGS = 2


def show(workspace: Workspace) -> None:
    with box("sides narrow"):
        with panel():
            _fit(workspace)
            for name, slider in _SLIDERS.items():
                _slider(workspace, name, slider)
            widgets.status(workspace.forecast, "Forecasting")
            with folded("Warranty and pack", workspace.view):
                widgets.numbers(workspace.scenario, _TERMS, workspace.ask)
        with panel():
            live(workspace.forecast.changed)(partial(_answer, workspace))


def _fit(workspace: Workspace) -> None:
    def add(file: File) -> None:
        file = workspace.distinct(file)
        workspace.fit_files[file.name], workspace.choices["fit"] = file, file.name
        redraw()
        workspace.ask()

    @live(workspace.calibration.changed)
    def redraw() -> None:
        names = {name: "Your fit" if name == OWN_FIT else name for name in workspace.fit_files}
        names |= {name: f"{name} (shipped)" for name in shipped_fits()}
        chosen = ui.select(names, label="Calibration", value=workspace.choices["fit"]).props(FIELD)
        chosen.bind_value_to(workspace.choices, "fit").on_value_change(workspace.ask)

    with folded("Use a saved fit", workspace.view):
        widgets.drop("Drop a fit.json", add)


def _slider(workspace: Workspace, name: str, slider: Slider) -> None:
    with box(""):
        with box("line spread"):
            hint(slider.label)
            ui.label().bind_text_from(workspace.scenario, name, slider.form.format)
        control = ui.slider(min=slider.low, max=slider.high, step=slider.step)
        control.props["aria-label"] = slider.label
        control.bind_value(workspace.scenario, name)

    def release(value: float) -> None:
        control.value = value
        workspace.ask()

    control.on("change", lambda event: release(event.args))


def _answer(workspace: Workspace) -> None:
    job, pins = workspace.forecast, workspace.pins
    if job.done is None:
        hint("The forecast will appear here.")
        return
    forecast = job.done.value
    drawn = {
        f"Pin {number}": (
            pin.forecast,
            charts.COLOURS[1 + (number - 1) % (len(charts.COLOURS) - 1)],
        )
        for number, pin in enumerate(pins, 1)
    }
    is_pinned = job.task in [pin.task for pin in pins]
    now = {} if is_pinned else {"This scenario": (forecast, charts.COLOURS[0])}
    with box("stack stale" if job.busy or job.error else "stack"):
        widgets.blocks([Headline(_headline(forecast))], {})
        charts.show(charts.lives(drawn | now, forecast))
        with box("line spread"):
            hint("Nine packs in ten lie in the shaded band." if forecast.band else "")
            pinning = button("Pin to compare", workspace.pin).props("outline icon=push_pin")
            pinning.classes("shrink-0").set_enabled(not (is_pinned or job.busy or job.error))
        for (name, (_, colour)), pin in zip(drawn.items(), pins, strict=True):
            with box("line spread pin"):
                ui.badge(name, color=colour).classes("shrink-0")
                with box("grow"):
                    ui.label(_outcome(pin.forecast))
                    hint(_described(pin.task))
                widgets.remover("Unpin", partial(workspace.unpin, pin))
        first, others = forecast.warnings[:_MOST_WARNINGS], forecast.warnings[_MOST_WARNINGS:]
        more = [Folded("More warnings", [Warnings(others)])] if others else []
        details = [Facts(tables.answers(forecast)), tables.yearly_table(forecast)]
        widgets.blocks([Warnings(first), *more, Folded("Year by year", details)], workspace.view)


def _headline(forecast: Forecast) -> dict[str, str]:
    warranty, end = forecast.warranty, tables.percent(forecast.scenario.eol_soh)
    terms = f"{tables.percent(forecast.scenario.warranty.soh)} for {warranty.years:.3g} years"
    return {
        f"Years to {end} SOH": tables.years_text(forecast.years_to_eol, forecast),
        "SOH as the warranty ends": tables.percent(warranty.soh),
        f"Chance of {terms}": tables.chance(warranty.probability),
    }


def _outcome(forecast: Forecast) -> str:
    years, chance = (
        tables.years_text(forecast.years_to_eol, forecast),
        forecast.warranty.probability,
    )
    return f"Life: {years} years. Chance of meeting the warranty: {tables.chance(chance)}."


def _described(task: Forecasting) -> str:
    settings = dict(task.settings)
    parts = [
        "your fit" if task.fit_name == OWN_FIT else task.fit_name,
        *(s.brief.format(s.form.format(settings[n])) for n, s in _SLIDERS.items() if n in settings),
        *(f"{label} {settings[name]:g}" for name, label in _TERMS.items() if name in settings),
    ]
    return ", ".join(parts)
