"""Age a calibrated cell through storage or cycling.

Give --soc and --days for storage. For cycling give --charge-c, then --discharge-c or --profile,
and --cycles, --efc or --days. Results go to standard output unless --out is given.
"""

from __future__ import annotations

import argparse
import json
import math
from pathlib import Path
from typing import Any

from calibration.cli.conditions import activity_from, add_condition_arguments, stated
from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.errors import InputError, unknown
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.fitting.fit import Fit
    from calibration.report.images import image_bytes, image_format
    from calibration.study.study_file import read_study
    from calibration.tables.export import csv_text, refuse_overwrite
    from p2d_ageing.calibrated.simulation import simulate
    from p2d_ageing.duty.schedule import Duty, Period


_AMOUNTS = ("days", "efc", "cycles")
_MOST_CHECKUPS = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    add_condition_arguments(parser)
    add("--condition", help="in place of the above, a protocol of the fit or of --study")
    add("--study", type=Path, metavar="FILE.toml", help="for its protocols, check-up and history")
    for name in _AMOUNTS:
        add(f"--{name}", type=float, metavar="N", help="how long to go on")
    add("--points", type=int, default=20, metavar="N", help="rows after day 0 (default: 20)")
    add("--checkups-age", action="store_true", help="let each row's check-up age the cell")
    add("--engine", choices=("averaged", "resolved"), default="averaged")
    add("--out", type=Path, metavar="FILE.csv")
    add("--plot", type=Path, metavar="FILE.png", help="or .svg")
    add("--json", action="store_true", help="print the columns as JSON")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit = load_fit(arguments.fit)
    duty, inputs = _duty(arguments, fit)
    outputs = [path for path in (arguments.out, arguments.plot) if path]
    kind = image_format(arguments.plot) if arguments.plot else ""
    refuse_overwrite(outputs, [fit_path(arguments.fit), *inputs])
    check_writable(outputs)
    with running(arguments):
        trajectory = simulate(fit, duty, engine=arguments.engine)
    table = trajectory.to_frame()
    files: dict[Path, str | bytes] = {}
    if arguments.out:
        files[arguments.out] = csv_text(table)
    if arguments.plot:
        files[arguments.plot] = image_bytes(trajectory.plot(), kind)
    write_atomically(files)
    print_warnings(trajectory.warnings)
    if arguments.json:
        columns = {k: [x if math.isfinite(x) else None for x in v] for k, v in table.items()}
        error = trajectory.error_points if math.isfinite(trajectory.error_points) else None
        print(json.dumps(columns | {"engine_error_points": error}))
    elif arguments.out:
        print(f"Wrote {arguments.out}; the last SOH is {table.soh.iloc[-1]:.4f}")
    else:
        print(csv_text(table), end="")


def _duty(arguments: argparse.Namespace, fit: Fit) -> tuple[Duty, list[Path]]:
    """The duty that the arguments describe, and the files that they read."""
    cell, protocols, inputs = fit.model.cell, fit.protocols, []
    if arguments.study:
        study = read_study(arguments.study, cell=cell, measured=False)
        protocols, inputs = study.protocols, list(study.checkups.paths)
    if not 1 <= arguments.points <= _MOST_CHECKUPS:
        raise InputError(f"--points is {arguments.points}; give 1 to {_MOST_CHECKUPS}.")
    if arguments.condition:
        if stated(arguments) or arguments.profile:
            raise InputError("--condition names a whole protocol; leave out the other conditions.")
        if not protocols.by_condition:
            raise InputError(
                "There are no named protocols for --condition to choose from. Describe the duty "
                "with flags, or give a --study that has [protocols]."
            )
        if arguments.condition not in protocols.by_condition:
            raise unknown("protocol", arguments.condition, protocols.by_condition)
        activity = protocols.by_condition[arguments.condition].activity
    else:
        activity = activity_from(
            arguments, bool(arguments.efc or arguments.cycles), cell, protocols
        )
        inputs += [Path(arguments.profile)] if arguments.profile else []
    totals: dict[str, Any] = stated(arguments, _AMOUNTS)
    if not totals:
        raise InputError("Say how long to go on: --days, --efc or --cycles.")
    Period(activity, **totals)  # checks the amounts as the user gave them
    period = Period(activity, **{name: total / arguments.points for name, total in totals.items()})
    periods = (period,) * arguments.points
    return Duty(periods, protocols.checkup, protocols.history, arguments.checkups_age), inputs
