"""List the shipped calibrations, which need no data of yours.

Each comes with its credit, its tested range and its error on held-out tests.
"""

import argparse

from calibration.cli.outputs import show
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.examples.library import library
    from calibration.report.results.library import report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the list as JSON")


def run(arguments: argparse.Namespace) -> None:
    show(report(library()), [], arguments.json)
