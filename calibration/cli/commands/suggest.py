"""Rank possible next tests by how much they would narrow a forecast.

State the duty to be forecast: --soc and --days for storage; or --charge-c, then --discharge-c or
--profile, and --days, --efc or both for cycling. Time that the cycles don't fill is rest.
"""

import argparse
from pathlib import Path

from calibration.cli.conditions import activities_from, add_condition_arguments, stated
from calibration.cli.outputs import show
from calibration.cli.running import add_running_arguments, running
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.analysis.suggestions import suggest_tests
    from calibration.examples.named_fits import load_fit
    from calibration.report.results.trust import suggestions_report
    from p2d_ageing.duty.schedule import Period


_AMOUNTS = ("days", "efc")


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
    fit, totals = load_fit(arguments.fit), stated(arguments, _AMOUNTS)
    if not any(totals.values()):
        raise InputError("Say how long the duty goes on: --days, --efc or both.")
    cycled = bool(arguments.efc)
    *_, activity = activities_from(arguments, cycled, fit.model.cell, fit.protocols).values()
    duty = fit.protocols.duty(Period(activity, **totals))
    with running(arguments):
        found = suggest_tests(
            fit, duty, arguments.candidates, days=arguments.test_days, cells=arguments.cells
        )
    show(suggestions_report(found), [], arguments.json)
