"""Write a commented study to edit, and a table to go with it.

Nothing that exists is replaced.
"""

import argparse
import shlex
from pathlib import Path

from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.examples.starter import write_starter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        nargs="?",
        type=Path,
        default=Path("study.toml"),
        metavar="PATH",
        help="the TOML file, or a folder for it (default: study.toml)",
    )


def run(arguments: argparse.Namespace) -> None:
    study, *table = write_starter(arguments.path)
    print(f"Wrote {study}.")
    if table:
        print(f"Wrote {table[0]}, with synthetic check-ups for you to replace.")
    print(f"Next: p2d-ageing calibrate {shlex.quote(str(study))} --out results")
