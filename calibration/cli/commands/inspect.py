"""Show how tables are understood, without fitting anything.

Check-up tables are read together, as one study. Load profiles, speed traces and climates are
recognised by their headers.
"""

import argparse
import io
import sys
from pathlib import Path

from calibration.cli.reading import add_reading_arguments, print_notes, reading_options
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.data.overview import overviews

KINDS = ("checkups", "plan", "profile", "speed", "climate")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE")
    parser.add_argument(
        "--kind",
        choices=KINDS,
        help="what the files hold, if their headers mislead; a plan is a check-up table without "
        "measurements",
    )
    parser.add_argument(
        "--csv", action="store_true", help="print the data as a clean table instead of a summary"
    )
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    found = overviews(arguments.files, reading_options(arguments), arguments.kind)
    if arguments.csv and len(found) > 1:
        raise InputError("--csv prints one table. Give check-up tables only, or a single file.")
    if arguments.csv:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print_notes(found[0].notes)
        print(found[0].csv(), end="")
    else:
        print("\n\n".join(overview.text() for overview in found))
