"""Turn a calibrated model into a formula for a BMS or a system model.

Fits a law to simulated ageing over ranges of conditions, and tests it on others. Give each range as
LOW HIGH, or as one value. Writes surrogate.json, surrogate.py, surrogate.c, surrogate.csv and
surrogate.html.
"""

import argparse
from pathlib import Path

from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    from calibration.analysis.surrogate import fit_surrogate
    from calibration.cli.summary import plain_console, plain_table
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.report.surrogate_page import surrogate_page
    from calibration.tables.export import csv_text, refuse_overwrite


_RANGES = {
    "temperature_c": "temperature (default: 10 45)",
    "soc": "state of charge in storage, and the middle of a cycle (default: 0.1 0.9)",
    "depth": "depth of cycles (default: 0.2 0.8)",
    "charge_c": "charge rate (default: 0.3 1)",
    "discharge_c": "discharge rate (default: 0.3 1)",
    "efc_per_year": "equivalent full cycles a year (default: 100 300)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    add("--law", required=True, metavar="NAME", help="such as sem7, or sem7+wang to cover cycling")
    for name, meaning in _RANGES.items():
        add(f"--{name.replace('_', '-')}", type=float, nargs="+", metavar="X", help=meaning)
    add("--years", type=float, default=10.0, metavar="N", help="to cover (default: 10)")
    add(
        "--conditions",
        type=int,
        default=16,
        metavar="N",
        help="to fit, of storage and of cycling each; half as many more test it (default: 16)",
    )
    add("--seed", type=int, default=0, metavar="N", help="of the conditions (default: 0)")
    add("--out", type=Path, required=True, metavar="DIR", help="for the results")
    add("--json", action="store_true", help="print surrogate.json")
    add_running_arguments(parser)


def run(arguments: argparse.Namespace) -> None:

    fit = load_fit(arguments.fit)
    paths = [arguments.out / f"surrogate.{kind}" for kind in ("json", "py", "c", "csv", "html")]
    refuse_overwrite(paths, [fit_path(arguments.fit)])
    check_writable(paths)
    ranges = {name: ends for name in _RANGES if (ends := getattr(arguments, name))}
    options = {name: getattr(arguments, name) for name in ("years", "conditions", "seed")}
    with running(arguments):
        found = fit_surrogate(fit, arguments.law, ranges, **options)
    sources = map(found.source, ("python", "c"))
    texts = (found.to_json(), *sources, csv_text(found.table), surrogate_page(found))
    write_atomically(dict(zip(paths, texts, strict=True)))
    print_warnings(found.warnings)
    if arguments.json:
        print(found.to_json(), end="")
        return
    parameters = plain_table("parameter", "value", "unit")
    for each in found.law.model.parameters:
        parameters.add_row(each.name, f"{found.law.values[each.name]:.4g}", each.unit)
    errors = plain_table("conditions", "RMSE", "MAE", "worst", title="Off the model, in points")
    for name, error in found.errors.items():
        figures = (f"{figure:.2f}" for figure in (error.rmse, error.mae, error.worst))
        errors.add_row(name.replace("_", " "), *figures)
    spans = ", ".join(f"{name} {low:g} to {high:g}" for name, (low, high) in found.ranges.items())
    heading = f"{arguments.law} in place of {found.origin}\nFor {found.years:g} years, {spans}"
    plain_console().print(heading, parameters, errors, sep="\n")
    print(f"Wrote {', '.join(map(str, paths))}")
