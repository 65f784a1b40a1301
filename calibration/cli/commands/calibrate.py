"""Fit an ageing model to check-up data.

Writes fit.json, predictions.csv and report.html.
"""

from __future__ import annotations

import argparse
import dataclasses
import json
from pathlib import Path

from calibration.cli.running import add_running_arguments, print_warnings, running
from calibration.cli.studies import add_study_arguments, study_from
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    import pandas as pd

    from calibration.analysis.published import beside_published
    from calibration.cli.summary import plain_console, plain_table, print_summary
    from calibration.fitting.calibrate import run_calibration
    from calibration.fitting.checkpoint import checkpointed
    from calibration.fitting.fit_file import fit_text
    from calibration.report import plots
    from calibration.report.calibration_page import calibration_page
    from calibration.report.images import image_bytes
    from calibration.tables.export import csv_text, refuse_overwrite


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="for the results")
    parser.add_argument(
        "--plots", choices=("png", "svg"), help="also write the report's figures to DIR/plots"
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    parser.add_argument(
        "--resume", action="store_true", help="go on from where an interrupted run in DIR stopped"
    )
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    study = study_from(arguments)
    paths = [arguments.out / name for name in ("fit.json", "predictions.csv", "report.html")]
    kind = arguments.plots
    images = {name: arguments.out / "plots" / f"{name}.{kind}" for name in plots.PLOTS if kind}
    journal = arguments.out / "checkpoint.jsonl"
    refuse_overwrite([*paths, *images.values(), journal], study.checkups.paths)
    check_writable([*paths, *images.values()])
    with (
        running(arguments),
        checkpointed(journal, study, arguments.seed, arguments.resume) as notes,
    ):
        print_warnings(notes)
        result = run_calibration(study, arguments.seed)
        fit = result.fit
        drawn = plots.figures(fit, result.prediction, fit.provenance)
        table, report = csv_text(result.prediction.to_frame()), calibration_page(result, drawn)
        files: dict[Path, str | bytes] = dict(
            zip(paths, (fit_text(fit), table, report), strict=True)
        )
        files |= {path: image_bytes(drawn[n], kind) for n, path in images.items() if n in drawn}
        write_atomically(files)
    published = beside_published(result)
    print_warnings(fit.warnings)
    if arguments.json:
        summary = {
            "model": fit.model.name,
            "values": dict(fit.values),
            "errors": {name: dataclasses.asdict(each) for name, each in fit.errors.items()},
            "engine_error_points": fit.engine_error_points,
            "warnings": fit.warnings,
            "findings": fit.findings,
            "files": [str(path) for path in files],
        }
        if published:
            errors = json.loads(published[0].to_json(orient="records"))
            summary["published"] = {"errors": errors, "note": published[1]}
        print(json.dumps(summary))
    else:
        print_summary(fit)
        if published:
            _print_published(*published)
        print(f"Wrote {', '.join(map(str, files))}")


def _print_published(errors: pd.DataFrame, note: str) -> None:

    table = plain_table("", "fitted", "published", title="RMSE, in points")
    for row in errors.itertuples():
        table.add_row(f"{row.temperature_c:g} °C", f"{row.rmse:.2f}", f"{row.published_rmse:.2f}")
    plain_console().print("", table, note, sep="\n")
