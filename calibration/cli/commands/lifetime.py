"""Forecast a vehicle's battery life, and its chance of meeting a warranty.

The flags cover the common case. A scenario file adds trips, parking and your own vehicle; the
flags then replace its values. Give --scenario more than once to compare.
"""

from __future__ import annotations

import argparse
from importlib import resources
from pathlib import Path
from typing import Any

from calibration.cli.outputs import reserve_in, show
from calibration.cli.reading import add_reading_arguments, print_notes, reading_options
from calibration.cli.running import add_running_arguments, running
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.analysis.lifetime import forecast_scenarios
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.report.results import lifetime
    from calibration.study.scenario_file import ScenarioReader
    from p2d_ageing.duty.vehicle import vehicle


# Flag: the scenario's key that it sets, and its help.
_NUMBERS = {
    "km-per-year": ("km_per_year", "distance driven (default: 12168)"),
    "temperature-c": ("temperature_c", "of the air, all year (default: 20)"),
    "years": ("years", "how far to forecast (default: 15)"),
    "pack-kwh": ("vehicle.pack_kwh", "pack size, built from the fitted cell"),
    "charge-to": ("charging.target", "state of charge to fill to (default: 0.9)"),
    "charge-below": ("charging.threshold", "plug in only below this (default: every day)"),
    "charge-kw": ("charging.power_kw", "charging power (default: 7.4)"),
    "fast-share": ("charging.fast_share", "share of the energy charged fast (default: 0)"),
    "fast-kw": ("charging.fast_kw", "power of those charges (default: 50)"),
    "heat-to-c": ("conditioning.heat_to_c", "keep the pack at least this warm"),
    "cool-to-c": ("conditioning.cool_to_c", "keep the pack at most this warm"),
    "eol-soh": ("eol_soh", "the end of life (default: 0.8)"),
    "warranty-soh": ("warranty.soh", "(default: 0.7)"),
    "warranty-years": ("warranty.years", "(default: 8)"),
    "warranty-km": ("warranty.km", "(default: 160000)"),
    "measured-soh": ("measured_soh", "also report what a used pack of this SOH has left"),
}


class _PrintExample(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(resources.files("calibration.examples").joinpath("scenario.toml").read_text("utf-8"))
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a fit.json, or a shipped calibration's name")
    add("--scenario", type=Path, action="append", default=[], metavar="FILE.toml")
    add("--example-scenario", action=_PrintExample, nargs=0, help="print one to edit, and stop")
    add("--habits", action="store_true", help="also find what three habits are worth, in years")
    add("--out", type=Path, metavar="DIR", help="write a page, plot and tables; implies --habits")
    add("--json", action="store_true", help="print the results as JSON")
    add("--seed", type=int, default=0, metavar="N", help="for the scatter between packs")
    add_running_arguments(parser)
    add = parser.add_argument_group("the scenario").add_argument
    for flag, (_, meaning) in _NUMBERS.items():
        add(f"--{flag}", type=float, metavar="X", help=meaning)
    add("--charge-timing", choices=("arrival", "departure"), help="(default: arrival)")
    add("--climate", type=Path, metavar="FILE", help="monthly, daily or hourly temperatures")
    add("--vehicle", metavar="NAME", help="sadil (default) or bmw-i3")
    add("--route", help="wltc1, wltc2, wltc3a, wltc3b (default), nedc, or a speed trace's file")
    add("--route-km", type=float, metavar="X", help="makes --route a pack's current or power log")
    add_reading_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    reader = ScenarioReader(reading_options(arguments))
    scenarios = reader.scenarios(arguments.scenario, _changes(arguments, reader))
    fit, habits = load_fit(arguments.fit), bool(arguments.habits or arguments.out)
    print_notes(dict.fromkeys(reader.notes))
    inputs = [fit_path(arguments.fit), *reader.paths]
    outputs = reserve_in(arguments.out, lifetime.file_names(), inputs)
    with running(arguments):
        result = forecast_scenarios(fit, scenarios, habits=habits, seed=arguments.seed)
    report = lifetime.report(result)
    show(report, report.write_as(outputs), arguments.json)


def _changes(arguments: argparse.Namespace, reader: ScenarioReader) -> dict[str, Any]:
    """The values that the flags set, by the scenario's keys."""

    flags = {key: getattr(arguments, flag.replace("-", "_")) for flag, (key, _) in _NUMBERS.items()}
    flags["charging.timing"] = arguments.charge_timing
    if arguments.climate:
        if arguments.temperature_c is not None:
            raise InputError("Give --temperature-c or --climate, not both.")
        flags["temperature_c"] = reader.climate(arguments.climate)
    if arguments.route is not None:
        flags["route"] = reader.route(arguments.route, arguments.route_km)
    elif arguments.route_km is not None:
        raise InputError("--route-km is the distance that a log covers; give the log as --route.")
    if arguments.vehicle is not None:
        flags["vehicle"] = vehicle(arguments.vehicle)
    return {key: value for key, value in flags.items() if value is not None}
