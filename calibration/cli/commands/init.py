"""Write a commented study to edit, and sample data to go with it.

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
    study, *samples = write_starter(arguments.path)
    print(f"Wrote {study}.")
    if samples:
        print(f"Wrote {' and '.join(map(str, samples))}: synthetic data for you to replace.")
    print(f"Next: p2d-ageing calibrate {shlex.quote(str(study))} --out results")
