"""Where a command's results go: checked before the work begins, and shown when it is done."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable

with lazy_imports():
    from calibration.report.layout.output import Report
    from calibration.tables.export import refuse_overwrite


def reserve(paths: Mapping[str, Path | None], inputs: Iterable[Path]) -> dict[str, Path]:
    """Those of a report's files that are wanted, if each can be written and none is an input."""
    wanted = {name: path for name, path in paths.items() if path}
    refuse_overwrite(wanted.values(), inputs)
    check_writable(wanted.values())
    return wanted


def reserve_in(
    folder: Path | None, names: Iterable[str], inputs: Iterable[Path]
) -> dict[str, Path]:
    return reserve({name: folder and folder / name for name in names}, inputs)


def show(report: Report, written: Sequence[Path], as_json: bool, **more: object) -> None:
    """Warnings go to standard error, and then the summary or the JSON to standard output."""
    print_warnings(report.warnings)
    print(report.to_json(**more) if as_json else report)
    if written and not as_json:
        print(f"Wrote {', '.join(map(str, written))}")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
