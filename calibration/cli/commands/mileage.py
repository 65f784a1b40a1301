"""Convert a datasheet's cycle life to kilometres of a drive cycle.

This is the procedure of Sadil et al. 2022. It needs no fit, and leaves out ageing with time.
"""

import argparse
import dataclasses
import json

from calibration.cli.outputs import print_warnings
from cell_params.lazy import lazy_imports

with lazy_imports():
    from cell_params.library import load_cell
    from p2d_ageing.duty.drive_cycles import drive_cycle
    from p2d_ageing.duty.vehicle import vehicle
    from p2d_ageing.lifetime.questions.datasheet import datasheet_mileage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--point",
        type=float,
        nargs=3,
        action="append",
        required=True,
        metavar=("C_RATE", "DEPTH", "CYCLES"),
        help="a datasheet's cycle life at your temperature, such as 0.5 0.8 5000; repeatable",
    )
    add("--cell", default="winston-lyp40", help="(default: %(default)s)")
    add("--vehicle", default="sadil", help="sadil (default) or bmw-i3")
    add("--pack-kwh", type=float, metavar="KWH", help="in place of the vehicle's own")
    add("--route", default="wltc3b", help="a drive cycle (default: %(default)s)")
    add("--laps", type=float, default=4, metavar="N", help="between charges (default: 4)")
    add(
        "--fade-ratio",
        type=float,
        default=1.304,
        metavar="X",
        help="fade per driven cycle over that at constant current. Sadil et al. measured 0.875 "
        "at 5 °C, 1.304 at 25 °C (default) and 1.097 at 45 °C",
    )
    add("--json", action="store_true", help="print the result as JSON")


def run(arguments: argparse.Namespace) -> None:

    car, route = vehicle(arguments.vehicle), drive_cycle(arguments.route)
    if arguments.pack_kwh is not None:
        car = dataclasses.replace(car, pack_kwh=arguments.pack_kwh)
    cell, laps, ratio = load_cell(arguments.cell), arguments.laps, arguments.fade_ratio
    found = datasheet_mileage(arguments.point, cell, car, route, laps=laps, fade_ratio=ratio)
    print_warnings(found.warnings)
    if arguments.json:
        print(json.dumps(dataclasses.asdict(found)))
        return
    print(f"{laps:g} x {route.name}: {found.rms_c:.2f}C RMS, {found.depth:.0%} of the capacity")
    print(f"Datasheet life there: {found.datasheet_cycles:,.0f} cycles")
    print(f"Over a fade ratio of {ratio:g}: {found.drive_cycles:,.0f} cycles, {found.km:,.0f} km")
