"""Show how tables are understood, without fitting anything.

Check-up tables are read together, as one study. Logs of use, load profiles, speed traces and
climates are recognised by their headers.
"""

import argparse
import io
import sys
from pathlib import Path

from calibration.cli.outputs import reserve
from calibration.cli.reading import (
    add_gaps_argument,
    add_reading_arguments,
    print_notes,
    reading_options,
)
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import write_atomically

with lazy_imports():
    from calibration.data.overview import overviews
    from calibration.report.layout.images import image_bytes, image_format
    from calibration.report.measurements.log_plot import log_figure

KINDS = ("checkups", "plan", "usage", "profile", "speed", "climate")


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
    add = parser.add_argument_group("a log of use").add_argument
    add("--plot", type=Path, metavar="FILE", help="draw it, with the mended rows, as .png or .svg")
    add("--pack-kwh", type=float, metavar="X", help="the size that kWh or a power belong to")
    add("--pack-ah", type=float, metavar="X", help="the capacity that Ah or a current belong to")
    add_gaps_argument(add)
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    kind, plot = arguments.kind, arguments.plot
    if plot:
        image_format(plot)
        reserve({"plot": plot}, arguments.files)
        if arguments.files[1:] or kind not in (None, "usage"):
            raise InputError("--plot draws a log of use. Give one such file alone.")
        kind = "usage"
    options = reading_options(arguments)
    found = overviews(arguments.files, options, kind, arguments.pack_kwh, arguments.pack_ah)
    if plot and found[0].log:
        write_atomically({plot: image_bytes(log_figure(found[0].log), image_format(plot))})
    if arguments.csv and len(found) > 1:
        raise InputError("--csv prints one table. Give check-up tables only, or a single file.")
    if arguments.csv:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        print_notes(found[0].notes)
        print(found[0].csv(), end="")
    else:
        print("\n\n".join(overview.text() for overview in found))
        if plot:
            print(f"Wrote {plot}")
