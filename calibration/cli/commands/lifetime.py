"""Forecast a vehicle's battery life, and its chance of meeting a warranty.

The flags cover the common case. A scenario file adds trips, parking and your own vehicle; the
flags then replace its values. Give --scenario more than once to compare.
"""

from __future__ import annotations

import argparse
import dataclasses
import json
import math
from importlib import resources
from pathlib import Path
from typing import Any

from calibration.cli.reading import add_reading_arguments, print_notes, reading_options
from calibration.cli.running import add_running_arguments, print_warnings, running
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    import pandas as pd

    from calibration.cli.summary import plain_console, plain_table
    from calibration.examples.named_fits import fit_path, load_fit
    from calibration.report import lifetime_tables as tables
    from calibration.report.images import image_bytes
    from calibration.report.lifetime_page import health_figure, lifetime_page
    from calibration.report.page import cell_text
    from calibration.study.scenario_file import ScenarioReader
    from calibration.tables.export import csv_text, refuse_overwrite
    from p2d_ageing.duty.vehicle import vehicle
    from p2d_ageing.lifetime.forecast import forecast_lifetime
    from p2d_ageing.lifetime.habits import HabitValue, habit_values
    from p2d_ageing.lifetime.results import Forecast
    from p2d_ageing.lifetime.scenario import Scenario


VERSION = 1  # of the JSON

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
_FILES = ("lifetime.json", "lifetime.csv", "lifetime.png", "lifetime.html")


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

    if not 0 <= arguments.seed < 2**31:
        raise InputError(f"--seed is {arguments.seed}; give 0 to {2**31 - 1}.")
    reader = ScenarioReader(reading_options(arguments))
    scenarios, fit = _scenarios(arguments, reader), load_fit(arguments.fit)
    print_notes(dict.fromkeys(reader.notes))
    outputs = [arguments.out / name for name in _FILES] if arguments.out else []
    refuse_overwrite(outputs, [fit_path(arguments.fit), *reader.paths])
    check_writable(outputs)
    with running(arguments):
        forecasts = [forecast_lifetime(fit, each, seed=arguments.seed) for each in scenarios]
        wanted = arguments.habits or arguments.out
        habits = [habit_values(fit, each) if wanted else [] for each in forecasts]
    summaries = list(map(_summary, forecasts, habits))
    several = {"scenarios": summaries} if summaries[1:] else {}
    text = json.dumps(_without_nan({"version": VERSION} | summaries[0] | several))
    if outputs:
        plot, page = (
            image_bytes(health_figure(forecasts), "png"),
            lifetime_page(fit, forecasts, habits),
        )
        contents: list[str | bytes] = [text + "\n", _csv(forecasts), plot, page]
        write_atomically(dict(zip(outputs, contents, strict=True)))
    print_warnings(_warnings(forecasts))
    if arguments.json:
        print(text)
        return
    _print(forecasts, habits)
    if outputs:
        print(f"Wrote {', '.join(map(str, outputs))}")


def _scenarios(arguments: argparse.Namespace, reader: ScenarioReader) -> list[Scenario]:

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
    stated = {key: value for key, value in flags.items() if value is not None}
    scenarios = [reader.scenario(path) for path in arguments.scenario] or [Scenario()]
    names = [each.name for each in scenarios]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two scenarios are named '{repeated[0]}'. Give each its own name.")
    return [_changed(each, stated) for each in scenarios]


def _changed(scenario: Scenario, stated: dict[str, Any]) -> Scenario:
    """Keys are the scenario's own, or `part.key`."""
    changes = {key: value for key, value in stated.items() if "." not in key}
    for part in {key.partition(".")[0] for key in stated if "." in key}:
        own = {k.partition(".")[2]: v for k, v in stated.items() if k.startswith(f"{part}.")}
        changes[part] = dataclasses.replace(changes.get(part, getattr(scenario, part)), **own)
    return dataclasses.replace(scenario, **changes)


def _summary(forecast: Forecast, habits: list[HabitValue]) -> dict[str, Any]:
    scenario, life, second = forecast.scenario, forecast.life, forecast.second_use
    return {
        "scenario": scenario.name,
        "km_per_year": scenario.yearly_km,
        "eol_soh": scenario.eol_soh,
        "years_to_eol": life.years,
        "years_to_eol_low": life.years_low,
        "years_to_eol_high": life.years_high,
        "km_to_eol": life.km,
        "storage_share": forecast.storage_share,
        "warranty": dataclasses.asdict(forecast.warranty),
        "second_use": second and dataclasses.asdict(second),
        "first_failed_trip_year": forecast.first_failed_trip_year,
        "habits": [dataclasses.asdict(each) for each in habits],
        **{f"{k}_by_year": v.tolist() for k, v in forecast.to_frame().items() if k != "year"},
        "engine_error_points": forecast.error_points,
        "warnings": list(forecast.warnings),
    }


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_without_nan(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv(forecasts: list[Forecast]) -> str:

    frames = {each.scenario.name: each.to_frame() for each in forecasts}
    return csv_text(pd.concat(frames, names=["scenario"]).reset_index(level=0))


def _warnings(forecasts: list[Forecast]) -> list[str]:
    """One that does not hold for every scenario says which it is about."""
    shared = [w for w in forecasts[0].warnings if all(w in each.warnings for each in forecasts)]
    return shared + [
        f"{each.scenario.name}: {w}" for each in forecasts for w in each.warnings if w not in shared
    ]


def _print(forecasts: list[Forecast], habits: list[list[HabitValue]]) -> None:

    console = plain_console()

    def show(frame: pd.DataFrame) -> None:
        table, formats = plain_table(*frame.columns), frame.attrs.get("formats", {})
        for row in frame.to_dict("records"):
            table.add_row(*(cell_text(value, formats.get(name)) for name, value in row.items()))
        console.print(table)

    for forecast, values in zip(forecasts, habits, strict=True):
        scenario, car = forecast.scenario, forecast.scenario.vehicle
        console.print(
            f"{scenario.name}: {scenario.yearly_km:,.0f} km a year on {scenario.route.name}, "
            f"vehicle {car.name} with {car.pack_kwh:.3g} kWh"
        )
        show(tables.yearly_table(forecast))
        for question, answer in tables.answers(forecast).items():
            console.print(f"{question + ':':22}{answer}")
        if values:
            show(tables.habit_table(values))
    if forecasts[1:]:
        show(tables.comparison_table(forecasts))
