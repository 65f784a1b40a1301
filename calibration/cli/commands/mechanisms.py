"""Find which mechanism ages the cell, and whether the data need it.

Give a FIT alone for the loss by mechanism, global sensitivity, fade maps, and a drive cycle against
constant current. Give FIT DATA to refit without each mechanism too, or DATA --cell CELL to
calibrate first.
"""

from __future__ import annotations

import argparse
import json
import textwrap
from pathlib import Path

from calibration.cli.running import add_running_arguments, print_warnings, running
from calibration.cli.studies import add_study_arguments, study_from
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    import pandas as pd
    from rich.table import Table

    from calibration.analysis.mechanisms import study as studies
    from calibration.analysis.mechanisms.scenario import MechanismScenario
    from calibration.analysis.mechanisms.study import (
        MechanismStudy,
        check_request,
        study_mechanisms,
    )
    from calibration.cli.reading import reading_options
    from calibration.cli.summary import plain_console, plain_table
    from calibration.data.checkups.reading import FILE_NAME
    from calibration.data.series.profiles import read_profile
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.fitting.calibrate import run_calibration
    from calibration.fitting.fit import Fit
    from calibration.fitting.fit_file import fit_text
    from calibration.report import mechanism_tables as summary
    from calibration.report.images import image_bytes
    from calibration.report.mechanism_plots import plot_mechanisms
    from calibration.report.mechanism_tables import findings
    from calibration.report.mechanisms_page import mechanisms_page
    from calibration.report.page import cell_text
    from calibration.study.study import Study
    from calibration.tables.export import csv_text, refuse_overwrite


_NUMBERS = {
    "soc": "state of charge in storage (default: 0.8)",
    "days": "of storage (default: 365)",
    "depth": "of cycling, from full (default: 0.6)",
    "c_rate": "of charge and of constant-current discharge (default: 0.5)",
    "efc": "of cycling (default: 200)",
    "profile_rms_c": "scale the profile to this RMS C-rate",
}
_OF_THE_MODEL = ("cell", "capacity_ah", "v_min", "v_max", "model", "mechanisms", "self_heating")
_PAGE, _FIT = "mechanisms.html", "mechanisms-fit.json"


def temperatures(text: str) -> tuple[float, ...]:
    return tuple(float(each) for each in text.split(","))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FIT] [DATA ...] [--out DIR] [options]"
    add_study_arguments(parser)
    add = parser.add_argument
    add("--out", type=Path, metavar="DIR", help=f"for {_PAGE} and a CSV of each part")
    add("--plots", choices=("png", "svg"), help="also write the figures to DIR/plots")
    add("--json", action="store_true", help="print every table as JSON")
    add(
        "--parts",
        type=lambda text: text.replace(",", " ").split(),
        metavar="A,B",
        help="of losses, conditions, refits, sensitivity, maps and drive (default: all)",
    )
    add = parser.add_argument_group("the duties to study").add_argument
    add("--temperatures-c", type=temperatures, metavar="T,T", help="default: 5,25,45")
    for name, meaning in _NUMBERS.items():
        add(f"--{name.replace('_', '-')}", type=float, metavar="X", help=meaning)
    add("--profile", help="a drive cycle (default: wltc3b), or a current or power CSV")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    out, parts, seed = arguments.out, arguments.parts, arguments.seed
    if arguments.plots and not out:
        raise InputError("--plots needs a folder to write in. Give --out DIR.")
    fit, study, inputs = _sources(arguments)
    scenario = _scenario(arguments)
    if out:
        names = [_PAGE, *(f"{part}.csv" for part in studies.PARTS), *([] if fit else [_FIT])]
        names += [f"plots/losses.{arguments.plots}"] if arguments.plots else []
        inputs += [Path(arguments.profile)] if arguments.profile else []
        refuse_overwrite([out / name for name in names], inputs)
        check_writable([out / name for name in names])
    files: dict[str, str | bytes] = {}
    with running(arguments):
        if fit is None:
            assert study is not None
            check_request(study.model, study.cell, scenario, parts, True, seed)
            fit = run_calibration(study, seed).fit
            files[_FIT] = fit_text(fit)
        result = study_mechanisms(fit, study, scenario=scenario, parts=parts, seed=seed)
        files = files | _files(result, arguments.plots) if out else {}
    written = {out / name: content for name, content in files.items()}
    write_atomically(written)
    print_warnings(result.warnings)
    if arguments.json:
        tables = {
            name: table.astype(object).where(table.notna(), None).to_dict("records")
            for name, table in result.tables.items()
        }
        about = {"findings": list(findings(result)), "warnings": result.warnings}
        print(json.dumps(tables | about | {"files": list(map(str, written))}))
    else:
        _print_summary(result)
        if out:
            print(f"Wrote {', '.join(files)} in {out}")


def _sources(arguments: argparse.Namespace) -> tuple[Fit | None, Study | None, list[Path]]:
    """The fit and the study that the arguments name, and the files that they read."""
    if not (arguments.data or arguments.example):
        raise InputError("Give a fit, a fit and its data, or data with --cell.")
    fit, study, inputs = None, None, []
    if arguments.data and _names_a_fit(arguments.data[0]):
        source, *data = arguments.data
        fit, inputs = load_fit(source), [fit_path(source)]
        for name in _OF_THE_MODEL:
            if getattr(arguments, name) is not None:
                raise InputError(
                    f"--{name.replace('_', '-')} cannot change the fit {source}. Leave it out, or "
                    "give the data without a fit to calibrate afresh."
                )
        arguments = argparse.Namespace(**vars(arguments) | {"data": data, "cell": fit.model.cell})
    if arguments.data or arguments.example:
        study = study_from(arguments)
        inputs += study.checkups.paths
    return fit, study, inputs


def _names_a_fit(source: str) -> bool:
    """A JSON file, a folder, or a bare name that is no file."""
    path = Path(source)
    return path.suffix.lower() == ".json" or path.is_dir() or not (path.suffix or path.exists())


def _scenario(arguments: argparse.Namespace) -> MechanismScenario:

    names = (*_NUMBERS, "temperatures_c", "profile")
    stated = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    if FILE_NAME.search(stated.get("profile", "")):
        stated["profile"] = read_profile(stated["profile"], options=reading_options(arguments))
    return MechanismScenario(**stated)


def _files(result: MechanismStudy, kind: str | None) -> dict[str, str | bytes]:

    files: dict[str, str | bytes] = {_PAGE: mechanisms_page(result)}
    files |= {f"{name}.csv": csv_text(table) for name, table in result.tables.items()}
    if kind:
        drawn = plot_mechanisms(result)
        files |= {f"plots/{name}.{kind}": image_bytes(each, kind) for name, each in drawn.items()}
    return files


def _print_summary(result: MechanismStudy) -> None:

    fit, scenario, console = result.fit, result.scenario, plain_console()
    console.print(f"{fit.name}: {fit.model.name} of {fit.model.cell.name}\n")
    amounts = f"{scenario.days:g} days at {scenario.soc:.0%} SOC, or {scenario.efc:g} EFC"
    shown = {
        "losses": (f"Lost after {amounts}", summary.loss_table),
        "conditions": ("Lost in the tested conditions", summary.loss_table),
        "refits": ("Refits on the first 70 %; errors in points", summary.refit_table),
        "sensitivity": ("Sensitivity", summary.sensitivity_table),
        "drive": ("Drive against constant current (CC)", summary.drive_table),
    }
    for name, (title, tabulate) in shown.items():
        if name in result.tables:
            console.print(_table(tabulate(result.tables[name]), title))
    for finding in summary.findings(result):
        console.print(finding, soft_wrap=True)


def _table(frame: pd.DataFrame, title: str) -> Table:

    forms = frame.attrs.get("formats", {})
    texts = frame.apply(lambda column: column.map(lambda v: cell_text(v, forms.get(column.name))))
    table = plain_table(title=title)
    table.collapse_padding = True
    for header, column in texts.items():
        # Headers give way first, so that names and numbers stay whole in a narrow terminal.
        width = max(map(len, [*header.split(), *column]))
        table.add_column(textwrap.fill(header, width), overflow="fold")
    for row in texts.itertuples(index=False):
        table.add_row(*row)
    return table
