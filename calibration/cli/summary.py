"""A fit, as the terminal shows it."""

import math
import textwrap
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from calibration.fitting.fit import Fit
from p2d_ageing.physics.model import PhysicsModel

_MOST_CONDITIONS = 12
_GROUPS = {"all": "all check-ups", "above": "SOH 0.8 and above", "below": "SOH below 0.8"}


def plain_table(*headers: str, title: str | None = None) -> Table:
    return Table(*headers, title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)


def plain_console() -> Console:
    """One that leaves users' labels as they are."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = console.width if console.is_terminal else 120
    return console


def print_summary(fit: Fit) -> None:
    console = plain_console()
    console.print(f"{fit.name}: {fit.model.name} of {fit.model.cell.name}, {fit.provenance} data")
    if isinstance(fit.model, PhysicsModel):
        console.print(f"Mechanisms: {', '.join(fit.model.mechanisms[1:])}")
        for name, reason in fit.left_out.items():
            console.print(f"  without {name}: {reason}")
    parameters = plain_table("parameter", "value", "90 % interval", "unit", "origin")
    for row in fit.to_frame().itertuples():
        interval = "" if math.isnan(row.low) else f"{row.low:.3g} to {row.high:.3g}"
        origin = row.origin + ", at a bound" * (row.parameter in fit.at_bounds)
        parameters.add_row(row.parameter, f"{row.value:.4g}", interval, row.unit, origin)
    console.print(parameters)
    errors = plain_table("", "check-ups", "RMSE", "worst", title="Fitted errors, in points")
    worst_first = sorted(fit.condition_errors.items(), key=lambda item: -item[1].rmse)
    rows = dict(worst_first[:_MOST_CONDITIONS])
    shown = ("all", "above", "below") if "below" in fit.errors else ("all",)
    totals = {_GROUPS[name]: fit.errors[name] for name in shown if name in fit.errors}
    for group in (totals | dict(fit.target_errors), rows):
        for name, each in group.items():
            errors.add_row(name, str(each.count), f"{each.rmse:.2f}", f"{each.worst:.2f}")
        errors.add_section()
    if len(worst_first) > len(rows):
        errors.caption = f"The worst {len(rows)} of {len(worst_first)} conditions"
    console.print(errors)
    console.print(f"Engine's error estimate: {fit.engine_error_points:.3f} points")
    print_findings(fit.findings)


def print_findings(findings: Sequence[str]) -> None:
    if findings:
        print("\nWhat the data determine")
    width = min(plain_console().width, 100)
    for finding in findings:
        print(textwrap.fill(finding, width, initial_indent="- ", subsequent_indent="  "))
