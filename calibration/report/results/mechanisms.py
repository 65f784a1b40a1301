"""The report of a mechanism study."""

from collections.abc import Iterator
from functools import cache, partial

from calibration.analysis.mechanisms.study import PARTS, MechanismStudy
from calibration.fitting.results.fit_file import fit_text
from calibration.report.layout.blocks import Block
from calibration.report.layout.output import Files, Report, plot_names
from calibration.report.mechanisms import mechanism_tables as tables
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.report.mechanisms.mechanism_plots import plot_mechanisms
    from calibration.report.mechanisms.mechanisms_page import mechanisms_page

_PLOTS = ("losses", "control", "conditions", "sensitivity", "maps", "drive")


def file_names(plots: str | None, with_fit: bool) -> list[str]:
    names = ["mechanisms.html", *(f"{part}.csv" for part in PARTS), *plot_names(_PLOTS, plots)]
    return ["mechanisms-fit.json"] * with_fit + names


def report(result: MechanismStudy, plots: str | None = None) -> Report:
    drawn = cache(lambda: plot_mechanisms(result))
    files: Files = {
        "mechanisms-fit.json": lambda: fit_text(result.fit),
        "mechanisms.html": lambda: mechanisms_page(result, drawn()),
        **{f"{name}.csv": table.copy for name, table in result.tables.items()},
        **{
            file: partial(lambda name: drawn().get(name), name)
            for file, name in plot_names(_PLOTS, plots).items()
        },
    }
    findings = list(tables.findings(result))
    record = {**result.tables, "findings": findings, "warnings": result.warnings}
    return Report([*_summary(result), *findings], record, files, result.warnings)


def _summary(result: MechanismStudy) -> Iterator[Block]:
    fit, scenario = result.fit, result.scenario
    yield f"{fit.name}: {fit.model.name} of {fit.model.cell.name}\n"
    amounts = f"{scenario.days:g} days at {scenario.soc:.0%} SOC, or {scenario.efc:g} EFC"
    shown = {
        "losses": (f"Lost after {amounts}", tables.loss_table),
        "conditions": ("Lost in the tested conditions", tables.loss_table),
        "refits": ("Refits on the first 70 %; errors in points", tables.refit_table),
        "sensitivity": ("Sensitivity", tables.sensitivity_table),
        "drive": ("Drive against constant current (CC)", tables.drive_table),
    }
    for name, (title, tabulate) in shown.items():
        if name in result.tables:
            yield from (title, tabulate(result.tables[name]))
