"""The flags that say how to read tables, shared by every command that reads one."""

import argparse
import sys
from collections.abc import Iterable
from typing import Any

from calibration.tables.options import CHOICES, ReadOptions, pairs


def add_format_arguments(group: Any) -> None:
    """The flags that cyclers' logs need as well as tables."""
    group.add_argument("--encoding", help="such as cp1252, cp1251 or gbk")
    group.add_argument(
        "--delimiter",
        type=lambda text: "\t" if text in ("tab", r"\t") else text,
        metavar="CHAR",
        help="one character, or 'tab'",
    )
    group.add_argument("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="'.' or ','")
    group.add_argument("--sheet", help="the name of the worksheet to read")


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading tables", "Needed only where a file is ambiguous.")
    add_format_arguments(group)
    group.add_argument("--date-order", choices=CHOICES["date_order"])
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="HEADER=NAME[:UNIT]",
        help="what a column holds, such as 'Q=capacity:mAh' or 'Temp 2=ignore'; repeatable",
    )
    group.add_argument(
        "--constant",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a column that the table lacks, such as temperature_c=25; repeatable",
    )
    group.add_argument(
        "--discharge-sign",
        choices=CHOICES["discharge_sign"],
        help="the sign of discharge in current and power profiles",
    )
    group.add_argument(
        "--keep-outliers",
        action="store_true",
        help="keep the spikes of a log, and the odd rows of a per-cycle table",
    )
    group.add_argument(
        "--allow-implausible",
        action="store_true",
        help="go on with a reading that is beyond what batteries usually do",
    )


def add_gaps_argument(add: Any) -> None:
    """For the commands that read logs of use."""
    add(
        "--gaps",
        choices=CHOICES["gaps"],
        help="in a log's gaps the battery rests, or the last value holds, or whole days are "
        "skipped (default: by their share of the time)",
    )


def reading_options(arguments: argparse.Namespace) -> ReadOptions:
    return ReadOptions(
        encoding=arguments.encoding,
        delimiter=arguments.delimiter,
        decimal=arguments.decimal,
        date_order=arguments.date_order,
        sheet=arguments.sheet,
        columns=pairs(arguments.column, "--column", "Q=capacity:mAh"),
        constants=pairs(arguments.constant, "--constant", "soc=0.5"),
        discharge_sign=arguments.discharge_sign,
        gaps=getattr(arguments, "gaps", None),
        keep_outliers=arguments.keep_outliers,
        allow_implausible=arguments.allow_implausible,
    )


def print_notes(notes: Iterable[str]) -> None:
    """Tell the user, on standard error, how their files were understood."""
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
