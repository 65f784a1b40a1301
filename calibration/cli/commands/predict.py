"""Predict SOH for each row of a table from a fit.

The table needs conditions and days or efc. A measured SOH in it is never used.
"""

import argparse
from pathlib import Path

from calibration.cli.outputs import reserve, show
from calibration.cli.reading import add_reading_arguments, print_notes, reading_options
from calibration.cli.running import add_running_arguments, running
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.fitting.prediction import predict
    from calibration.report.results.simulation import prediction_report
    from calibration.study.sources import as_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    parser.add_argument("data", nargs="+", metavar="DATA", help="tables, or one study TOML")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.csv")
    parser.add_argument("--engine", choices=("averaged", "resolved"), default="averaged")
    parser.add_argument(
        "--physics-only", action="store_true", help="without the fit's learned correction"
    )
    add_running_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    fit, options = load_fit(arguments.fit), reading_options(arguments)
    fit = fit.physics_only() if arguments.physics_only else fit
    study = as_study(arguments.data, cell=fit.model.cell, options=options, measured=False)
    print_notes(study.checkups.notes)
    inputs = [*study.checkups.paths, fit_path(arguments.fit)]
    outputs = reserve({"predictions.csv": arguments.out}, inputs)
    with running(arguments):
        report = prediction_report(predict(fit, study, engine=arguments.engine))
    show(report, report.write_as(outputs), as_json=False)
