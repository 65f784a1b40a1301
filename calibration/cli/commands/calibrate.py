"""Fit an ageing model to check-up data.

Writes fit.json, predictions.csv and report.html.
"""

import argparse
import dataclasses
from pathlib import Path

from calibration.cli.outputs import print_warnings, reserve_in, show
from calibration.cli.running import add_running_arguments, running
from calibration.cli.studies import add_study_arguments, study_from
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.fitting.calibrate import run_calibration
    from calibration.fitting.inference.checkpoint import checkpointed
    from calibration.report.layout.output import as_text
    from calibration.report.results import fit


_JOURNAL = "checkpoint.jsonl"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--plots", choices=("png", "svg"), help="also write the report's figures to DIR/plots"
    )
    parser.add_argument(
        "--provenance",
        choices=("measured", "reconstructed", "synthetic"),
        help="what the data are, for the reports to say (default: the table's, or measured)",
    )
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument(
        "--verbose", action="store_true", help="also print parameters, conditions and all warnings"
    )
    parser.add_argument(
        "--resume", action="store_true", help="go on from where an interrupted run in DIR stopped"
    )
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    study, seed = study_from(arguments), arguments.seed
    study = dataclasses.replace(study, provenance=arguments.provenance or study.provenance)
    names = [*fit.file_names(arguments.plots), _JOURNAL]
    outputs = reserve_in(arguments.out, names, study.checkups.paths)
    journal = checkpointed(outputs[_JOURNAL], study, seed, arguments.resume)
    # The journal is kept until the results are safely written.
    with running(arguments), journal as notes:
        print_warnings(notes)
        result = run_calibration(study, seed)
        report = fit.report(result, arguments.plots)
        written = report.write_as(outputs)
    if arguments.json:
        show(report, written, as_json=True, files=written)
        return
    print(as_text([*report.summary, *(report.details if arguments.verbose else ())]), flush=True)
    print_warnings(report.warnings if arguments.verbose else fit.gravest_warnings(result.fit))
    print(f"\nWrote {outputs['report.html']}, with the fit and its predictions beside it.")
    print(f"Next: {fit.next_command(result, arguments.out)}")
