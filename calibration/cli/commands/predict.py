"""Predict SOH for each row of a table from a fit.

The table needs conditions and days or efc. A measured SOH in it is never used.
"""

import argparse
from pathlib import Path

from calibration.cli.reading import add_reading_arguments, print_notes, reading_options
from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.fitting.prediction import predict
    from calibration.study.sources import as_study
    from calibration.tables.export import csv_text, refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    parser.add_argument("data", nargs="+", metavar="DATA", help="tables, or one study TOML")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE.csv")
    parser.add_argument("--engine", choices=("averaged", "resolved"), default="averaged")
    add_running_arguments(parser)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit, options = load_fit(arguments.fit), reading_options(arguments)
    study = as_study(arguments.data, cell=fit.model.cell, options=options, measured=False)
    print_notes(study.checkups.notes)
    refuse_overwrite([arguments.out], [*study.checkups.paths, fit_path(arguments.fit)])
    check_writable([arguments.out])
    with running(arguments):
        prediction = predict(fit, study, engine=arguments.engine)
        table = prediction.to_frame()
    write_atomically({arguments.out: csv_text(table)})
    print_warnings(prediction.warnings)
    print(f"Wrote {len(table)} rows to {arguments.out}")
