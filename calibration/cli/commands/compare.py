"""Rank the physics model and the semi-empirical laws by held-out error.

Every model is fitted afresh to the same training sets. With --out, writes comparison.csv,
ten_years.csv, stress_factors.csv and comparison.html.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from calibration.cli.running import add_running_arguments, print_warnings, running
from calibration.cli.studies import add_study_arguments, study_from
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    import pandas as pd

    from calibration.analysis.comparison.compare import compare
    from calibration.analysis.comparison.result import Comparison
    from calibration.cli.summary import plain_console, plain_table
    from calibration.report import compare_tables as tables
    from calibration.report.compare_page import compare_page
    from calibration.report.page import cell_text
    from calibration.tables.export import csv_text, refuse_overwrite


_FILES = ("comparison.csv", "ten_years.csv", "stress_factors.csv", "comparison.html")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _folds(text: str) -> int | None:
    if text != "all" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is neither a whole number nor all")
    return None if text == "all" else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add = parser.add_argument
    add(
        "--models",
        type=_names,
        metavar="A,B",
        help="such as spm,sem7,sem3+wang; 'laws' is every law that applies (default: M,laws)",
    )
    add(
        "--splits",
        type=_names,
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
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    study = study_from(arguments)
    paths = [arguments.out / name for name in _FILES] if arguments.out else []
    refuse_overwrite(paths, study.checkups.paths)
    check_writable(paths)
    with running(arguments):
        options = ("models", "splits", "folds", "min_soh", "seed")
        result = compare(study, **{name: getattr(arguments, name) for name in options})
    if paths:
        tables = map(csv_text, (result.to_frame(), result.ten_years, result.stress_factors))
        write_atomically(dict(zip(paths, (*tables, compare_page(result)), strict=True)))
    print_warnings(result.warnings)
    if arguments.json:
        print(json.dumps(_summary(result) | {"files": [str(path) for path in paths]}))
    else:
        _print(result)
        if paths:
            print(f"Wrote {', '.join(map(str, paths))}")


def _summary(result: Comparison) -> dict[str, Any]:
    tables = {
        "ranking": result.ranking,
        "errors": result.errors,
        "ten_years": result.ten_years,
        "ten_year_spread": result.spread(),
        "stress_factors": result.stress_factors,
    }
    return {name: json.loads(table.to_json(orient="records")) for name, table in tables.items()} | {
        "values": {name: dict(fit.values) for name, fit in result.fits.items()},
        "splits": result.splits,
        "skipped": result.skipped,
        "notes": result.notes,
        "warnings": result.warnings,
    }


def _print(result: Comparison) -> None:

    console = plain_console()
    console.print(f"{result.study.name}: {result.study.provenance} data. {tables.verdict(result)}")
    console.print(_table(tables.ranking(result), "Held-out errors in points, MAPE in per cent"))
    console.print(_table(tables.by_split(result), "RMSE by split"))
    for split, held in result.splits.items():
        console.print(f" {split}: holds out {held}")
    console.print("", _table(tables.spread(result), "SOH after ten years, in per cent"), sep="\n")
    if len(result.stress_factors):
        console.print(_table(tables.factors(result), "Points of loss that each stress makes"))
    unranked = result.ranking.model[result.ranking.held_out_rmse.isna() & bool(result.splits)]
    for name in dict.fromkeys([result.ranking.model[0], *unranked]):
        for note in result.notes.get(name, ()):
            console.print(f"Note on {name}: {note}")
    for reason, names in result.skipped_by_reason().items():
        console.print(f"Left out: {', '.join(names)}. {reason}")


def _table(frame: pd.DataFrame, title: str) -> Any:

    table = plain_table(*frame.columns, title=title)
    table.collapse_padding = True
    forms = [frame.attrs["formats"].get(name) for name in frame.columns]
    for column, form in zip(table.columns, forms, strict=True):
        column.justify, column.overflow = "right" if form else "left", "fold"
    for row in frame.itertuples(index=False):
        table.add_row(*map(cell_text, row, forms))
    return table
