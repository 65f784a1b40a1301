"""Rank possible next tests by how much they would narrow a forecast.

State the duty to be forecast: --soc and --days for storage; or --charge-c, then --discharge-c or
--profile, and --days, --efc or both for cycling. Time that the cycles don't fill is rest.
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path
from typing import Any

from calibration.cli.conditions import activity_from, add_condition_arguments, stated
from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.analysis.suggestions import suggest_tests
    from calibration.cli.summary import plain_console, plain_table
    from calibration.examples.named_fits import load_fit
    from calibration.fitting.fit import Fit
    from calibration.study.sources import as_study
    from p2d_ageing.duty.schedule import Duty, Period


_AMOUNTS = ("days", "efc")
_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    add_condition_arguments(parser)
    for name in _AMOUNTS:
        add(f"--{name}", type=float, metavar="N", help="how long the duty goes on")
    tests = parser.add_mutually_exclusive_group()
    tests.add_argument(
        "--test-days", type=float, default=180.0, metavar="N", help="of each test (default: 180)"
    )
    tests.add_argument(
        "--candidates",
        type=Path,
        metavar="TABLE",
        help="your own tests, as a check-up table without SOH (default: a grid)",
    )
    add("--cells", type=int, default=2, metavar="N", help="in each test (default: 2)")
    add("--json", action="store_true", help="print every test as JSON")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit = load_fit(arguments.fit)
    duty = _duty(arguments, fit)
    candidates = _candidates(arguments.candidates, fit) if arguments.candidates else None
    with running(arguments):
        found = suggest_tests(
            fit, duty, candidates, days=arguments.test_days, cells=arguments.cells
        )
    print_warnings(found.warnings)
    if arguments.json:
        soh = found.soh if math.isfinite(found.soh) else None
        forecast = {"soh": soh, "soh_low": found.low, "soh_high": found.high}
        about = {"tests": found.tests.to_dict("records"), "warnings": found.warnings}
        print(json.dumps(forecast | about))
        return
    print(
        f"The duty ends at SOH {found.soh:.3f}, with a 90 % interval of {found.low:.3f} to "
        f"{found.high:.3f} ({100 * (found.high - found.low):.1f} points wide)."
    )
    table = plain_table("test", "narrows by", "to (points)", "loss in the test (points)")
    for row in found.tests.head(_SHOWN).itertuples():
        amounts = f"{row.width_points:.1f}", f"{row.test_loss_points:.1f}"
        table.add_row(row.test, f"{row.narrowing:.0%}", *amounts)
    table.caption = f"The best {table.row_count} of {len(found.tests)} tests, each taken alone"
    plain_console().print(table)


def _duty(arguments: argparse.Namespace, fit: Fit) -> Duty:

    totals: dict[str, Any] = stated(arguments, _AMOUNTS)
    if not any(totals.values()):
        raise InputError("Say how long the duty goes on: --days, --efc or both.")
    protocols = fit.protocols
    activity = activity_from(arguments, bool(arguments.efc), fit.model.cell, protocols)
    return Duty((Period(activity, **totals),), protocols.checkup, protocols.history, False)


def _candidates(path: Path, fit: Fit) -> dict[str, Duty]:
    """Each condition of the table is a test, with the check-ups of its first cell."""
    study = as_study(path, cell=fit.model.cell, measured=False)
    lives = study.checkups.frame.drop_duplicates(["condition", "cell"]).condition
    tests: dict[str, Duty] = {}
    for condition, duty in zip(lives, study.design.duties, strict=True):
        tests.setdefault(condition, duty)
    return tests
