"""The flags that describe storage or cycling, as the columns of a check-up table do."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cell_params.cell import Cell
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from calibration.data.checkups.reading import FILE_NAME
    from calibration.data.series.profiles import read_profile
    from calibration.study.design import Conditions, activity_of
    from calibration.study.protocols import Protocols
    from p2d_ageing.duty.schedule import Activity
    from p2d_ageing.duty.stepped import charge_steps, spelt


_COLUMNS = {
    "temperature_c": "ageing temperature (default: 25)",
    "soc": "state of charge in storage",
    "soc_min": "lower end of the cycling window (default: 0)",
    "soc_max": "upper end of the cycling window (default: 1)",
    "v_min": "lower end of the window, in volts",
    "v_max": "upper end of the window, in volts",
    "discharge_c": "discharge rate, or the RMS to scale a profile to",
}


def _flag(column: str) -> str:
    return f"--{column.replace('_', '-')}"


def add_condition_arguments(parser: argparse.ArgumentParser) -> None:
    for column, meaning in _COLUMNS.items():
        parser.add_argument(_flag(column), type=float, metavar="X", help=meaning)
    parser.add_argument(
        "--charge-c",
        action="append",
        default=[],
        metavar="X",
        help="charge rate, or steps such as '2C(50%%)-1C' or '2C(4.0V)-1C'",
    )
    parser.add_argument(
        "--profile", default="", help="a drive cycle such as wltc3b, or a current or power CSV"
    )


def stated(arguments: argparse.Namespace, names: Iterable[str] = _COLUMNS) -> dict[str, Any]:
    """Those of some flags that were given."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def activities_from(
    arguments: argparse.Namespace, cycled: bool, cell: Cell, protocols: Protocols
) -> dict[str, Activity]:
    """One for each --charge-c, by its name; or else the only one."""
    columns, profile = stated(arguments), arguments.profile
    for name, value in columns.items():
        if not math.isfinite(value) or (name == "discharge_c" and value <= 0):
            wanted = "a rate above 0" if name == "discharge_c" else "a number"
            raise InputError(f"{_flag(name)} is {value:g}; give {wanted}.")
    if "soc" in columns and (
        profile or arguments.charge_c or columns.keys() - {"soc", "temperature_c"}
    ):
        raise InputError("--soc is for storage. For cycling give --soc-min and --soc-max.")
    profiles = {profile: read_profile(Path(profile))} if FILE_NAME.search(profile) else {}
    conditions = Conditions(25.0, profile=profile)._replace(**columns)
    charged = dict(_charged(conditions, text) for text in arguments.charge_c) or {"": conditions}
    return {
        name: activity_of(each, cycled, profiles, cell, protocols, _missing_flag)
        for name, each in charged.items()
    }


def _charged(conditions: Conditions, text: str) -> tuple[str, Conditions]:
    try:
        rate = float(text)
    except ValueError:
        name = spelt(charge_steps(text))
        return name, conditions._replace(charge_steps=name)
    if not 0 < rate < math.inf:
        raise InputError(f"--charge-c is {rate:g}; give a rate above 0.")
    return f"{rate:g}C", conditions._replace(charge_c=rate)


def _missing_flag(column: str, purpose: str) -> InputError:
    return InputError(f"Give {_flag(column)}: {purpose} needs it.")
