"""Rank the physics model, the semi-empirical laws and a plain regression by held-out error.

Every model is fitted afresh to the same training sets. With --out, writes comparison.csv,
ten_years.csv, stress_factors.csv and comparison.html.
"""

import argparse
from pathlib import Path

from calibration.cli.outputs import reserve_in, show
from calibration.cli.running import add_running_arguments, resumable, running
from calibration.cli.studies import add_study_arguments, names, study_from
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.analysis.comparison.compare import compare
    from calibration.report.results import comparison

_JOURNAL = "comparison.checkpoint.jsonl"


def _folds(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number nor all")
    return None if text == "all" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add = parser.add_argument
    add(
        "--models",
        type=names,
        metavar="A,B",
        help="such as spm,sem7,sem3+wang; 'laws' is every law that applies "
        "(default: M,laws,regression)",
    )
    add(
        "--splits",
        type=names,
        default="late,random,conditions,drive",
        metavar="A,B",
        help="what to hold out (default: %(default)s)",
    )
    add(
        "--folds",
        type=_folds,
        default=5,
        metavar="N",
        help="groups in which conditions are left out, or 'all' for one at a time (default: 5)",
    )
    add("--min-soh", type=float, default=0.0, metavar="X", help="score no check-up below this SOH")
    add("--out", type=Path, metavar="DIR", help="for the tables and the report")
    add("--json", action="store_true", help="print the results as JSON")
    add("--resume", action="store_true", help="go on from where an interrupted run in DIR stopped")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    study = study_from(arguments)
    outputs = reserve_in(arguments.out, [*comparison.file_names(), _JOURNAL], study.checkups.paths)
    options = {k: getattr(arguments, k) for k in ("models", "splits", "folds", "min_soh", "seed")}
    with running(arguments), resumable(outputs.get(_JOURNAL), study, options, arguments.resume):
        report = comparison.report(compare(study, **options))
        written = report.write_as(outputs)
    show(report, written, arguments.json, files=written)
