"""Write a commented study to edit, and a table to go with it.

Nothing that exists is replaced.
"""

import argparse
import shlex
from importlib import resources
from pathlib import Path

from cell_params.errors import InputError
from p2d_ageing.runtime.files import check_writable, write_atomically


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
    path = arguments.path
    if path.suffix.lower() != ".toml":
        path /= "study.toml"
    check_writable([path])
    if path.exists():
        raise InputError(f"{path} already exists. Edit it, or name another file.")
    examples, table = resources.files("calibration.examples"), path.with_name("checkups.csv")
    files = {path: (examples / "study.toml").read_text(encoding="utf-8")}
    if not table.exists():
        files[table] = (examples / "checkups.csv").read_text(encoding="utf-8")
        files[path] = files[path].replace('provenance = "measured"', 'provenance = "synthetic"')
    write_atomically(files)
    print(f"Wrote {path}.")
    if table in files:
        print(f"Wrote {table}, with synthetic check-ups for you to replace.")
    print(f"Next: p2d-ageing calibrate {shlex.quote(str(path))} --out results")
