"""The entry point: find the command, run it, and turn errors into messages and exit statuses."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence

from calibration.cli import commands
from calibration.cli.usage import EXAMPLES, Command, by_task
from cell_params.errors import InputError, explained
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.garbage import collect_seldom

with lazy_imports():
    from importlib.metadata import version


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(version("p2d-ageing"))
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    modules = {name: importlib.import_module(f"{commands.__name__}.{name}") for name in EXAMPLES}
    purposes = {name: (each.__doc__ or "").partition("\n")[0] for name, each in modules.items()}
    parser = argparse.ArgumentParser(
        prog="p2d-ageing",
        usage="%(prog)s COMMAND [options]",
        description="Calibrate lithium-ion ageing models on check-up data and forecast life.\n\n"
        + by_task(purposes),
        epilog="p2d-ageing COMMAND --help gives an example, and every option.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--version", action=_PrintVersion, nargs=0, help="print the version, and stop"
    )
    choices = parser.add_subparsers(
        prog=parser.prog, metavar="COMMAND", help=argparse.SUPPRESS, parser_class=Command
    )
    for name, module in modules.items():
        command = choices.add_parser(name, about=module.__doc__, example=EXAMPLES[name])
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _print_in_any_encoding() -> None:
    """Windows redirects in a code page such as cp1252. What that lacks is escaped: \\u7535."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 2 for bad input and 1 for anything else."""
    collect_seldom()
    _print_in_any_encoding()
    parser = build_parser()
    arguments = parser.parse_args(argv)
    if "run" not in arguments:
        parser.exit(2, parser.format_help())
    try:
        arguments.run(arguments)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    except Exception as error:
        if os.environ.get("P2D_AGEING_DEBUG"):
            raise
        print(f"error: {explained(error)}", file=sys.stderr)
        print("Set P2D_AGEING_DEBUG=1 to see where this came from.", file=sys.stderr)
        return 1
    return 0
