"""What was read from a file, put so that its owner can check it at a glance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data.checkups.draft import CONDITIONS
from calibration.data.checkups.labels import describe_conditions
from calibration.data.checkups.reading import OPTIONAL, read_checkups
from calibration.data.series import gathering
from calibration.data.series.climate import read_climate
from calibration.data.series.epw import with_header
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.data.series.sensors import names_sensors
from calibration.data.series.usage import UsageLog, read_log
from calibration.tables.export import csv_text
from calibration.tables.formats import read_grids
from calibration.tables.grids import Grid
from calibration.tables.layout import named_quantities
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import (
    CHECKUPS,
    CLIMATES,
    HEALTH,
    JOURNEYS,
    LOADS,
    STATES,
    USAGE,
    Quantity,
)
from cell_params.constants import DAY, DAYS_PER_YEAR
from cell_params.errors import InputError
from p2d_ageing.duty.steps import Profile


@dataclass(frozen=True, eq=False)
class Overview:
    """A summary, the readers' notes, and the data as a table that needs no guessing."""

    summary: str
    notes: Sequence[str]
    table: pd.DataFrame
    log: UsageLog | None = None

    def text(self) -> str:
        return "\n".join([self.summary, "", *(f"- {note}" for note in self.notes)])

    def csv(self) -> str:
        return csv_text(self.table)


def overviews(
    paths: Sequence[Path],
    options: ReadOptions,
    kind: str | None,
    pack_kwh: float | None = None,
    pack_ah: float | None = None,
) -> list[Overview]:
    """One overview for all the check-up tables, and one for each other file."""
    sized = bool(pack_kwh or pack_ah)
    kinds = [(path, kind or _kind(path, options, sized)) for path in paths]
    others: dict[str, Callable[[Path, ReadOptions], Overview]] = {
        "profile": _profile,
        "speed": _speed,
        "climate": _climate,
        "usage": partial(_usage, pack_kwh=pack_kwh, pack_ah=pack_ah),
    }
    tables = [path for path, found in kinds if found not in others]
    study = [_checkups(tables, options, measured=kind != "plan")] if tables else []
    return study + [others[found](path, options) for path, found in kinds if found in others]


def _kind(path: Path, options: ReadOptions, sized: bool) -> str:
    """A load is a log of use only if it comes with a pack's size or with --gaps."""
    grids = [with_header(grid) for grid in read_grids(path, options, [], gathering.LIMITS)]
    checkups, loads, journeys, climates, logs = (
        set().union(*(_named(grid, vocabulary, options) for grid in grids))
        for vocabulary in (CHECKUPS, LOADS, JOURNEYS, CLIMATES, USAGE)
    )
    is_load = loads & {"current_a", "c_rate", "power_w"}
    if not checkups & {*HEALTH, "cell", "condition", "efc", "cycles", "soc_min"}:
        is_long = any(names_sensors(row) for grid in grids for row in grid.head[:10])
        if logs & set(STATES) or is_long or (is_load and (sized or options.gaps)):
            return "usage"
    if checkups & {*HEALTH, "cell", "condition", "efc", "soc", "soc_min"}:
        return "checkups"
    if is_load:
        return "profile"
    if "speed_m_s" in journeys:
        return "speed"
    return "climate" if "temperature_c" in climates else "checkups"


def _named(grid: Grid, vocabulary: Mapping[str, Quantity], options: ReadOptions) -> set[str]:
    """A --column may have a unit that only another kind of file knows, as in soc:kWh."""
    try:
        return named_quantities(grid, vocabulary, options)
    except InputError:
        return named_quantities(grid, vocabulary, replace(options, columns={}))


def _checkups(paths: Sequence[Path], options: ReadOptions, measured: bool) -> Overview:
    checkups = read_checkups(*paths, options=options, measured=measured)
    frame = checkups.frame
    latest = frame.sort_values(["days", "efc"], kind="stable")
    ends = latest.drop_duplicates("condition", keep="last").set_index("condition")
    by_condition = frame.groupby("condition", sort=False)
    summary = by_condition.agg(
        **{"cells": ("cell", "nunique"), "check-ups": ("cell", "size")},
        **{"days": ("days", "max"), "EFC": ("efc", "max"), "lowest SOH": ("soh", "min")},
    ).round({"days": 1, "EFC": 1, "lowest SOH": 4})
    summary["ageing, at the last check-up"] = ends[CONDITIONS].apply(describe_conditions, axis=1)
    lines = [
        f"Check-ups: {len(frame):,}. Cells: {frame.cell.nunique():,}. "
        f"Conditions: {len(summary):,}.",
        "",
        summary.dropna(axis=1, how="all").reset_index().to_string(index=False, na_rep="-"),
        *(f"\n{_load(profile)}" for profile in checkups.profiles.values()),
    ]
    table = frame.drop(columns=["origin", "reference"]).replace("", np.nan)
    table = table.drop(columns=[name for name in [*OPTIONAL, "batch"] if table[name].isna().all()])
    if (steps := table.pop("charge_steps")).notna().any():
        table["charge_c"] = table.charge_c.astype(object).fillna(steps)
    if checkups.provenance != "measured":
        lines[0] += f" The data are {checkups.provenance}."
        table["provenance"] = checkups.provenance
    return Overview("\n".join(lines), checkups.notes, table.dropna(axis=1, how="all"))


def _load(profile: Profile) -> str:
    values = np.array(profile.values)
    return (
        f"{profile.name}: a load of {profile.duration_s:,.10g} s in steps of {profile.step_s:g} s. "
        f"With discharge positive: mean {values.mean():.3g}, "
        f"RMS {np.sqrt(np.mean(values**2)):.3g}, {values.min():.3g} to {values.max():.3g} "
        f"{profile.unit}."
    )


def _profile(path: Path, options: ReadOptions) -> Overview:
    notes: list[str] = []
    profile = read_profile(path, options, notes)
    header = {"A": "current_a", "C": "c_rate", "W": "power_w"}[profile.unit]
    time = np.round(profile.step_s * np.arange(len(profile.values)), 9)
    return Overview(_load(profile), notes, pd.DataFrame({"time_s": time, header: profile.values}))


def _speed(path: Path, options: ReadOptions) -> Overview:
    notes: list[str] = []
    trace = read_speed_trace(path, options, notes)
    summary = (
        f"{trace.name}: a journey of {np.trapezoid(trace.speed_m_s) / 1000:.2f} km in "
        f"{trace.time_s[-1]:,.0f} s, at up to {3.6 * trace.speed_m_s.max():.1f} km/h."
    )
    table = {"time_s": trace.time_s, "speed_m_s": trace.speed_m_s, "grade_pct": 100 * trace.grade}
    return Overview(summary, notes, pd.DataFrame(table))


def _climate(path: Path, options: ReadOptions) -> Overview:
    notes: list[str] = []
    values = np.array(read_climate(path, options, notes))
    unit = "month" if len(values) == 12 else "hour"
    summary = (
        f"{path.name}: a climate of {len(values):,} {unit}s, from {values.min():.1f} to "
        f"{values.max():.1f} °C, with a mean of {values.mean():.1f} °C."
    )
    table = pd.DataFrame({unit: np.arange(1, len(values) + 1), "temperature_c": values})
    return Overview(summary, notes, table)


def _usage(
    path: Path, options: ReadOptions, pack_kwh: float | None, pack_ah: float | None
) -> Overview:
    notes: list[str] = []
    log = read_log(path, options, notes, pack_kwh, pack_ah)
    usage, days = log.usage, log.usage.seconds / DAY
    values = getattr(usage, log.signal)
    summary = f"{path.name}: a log of use, of {days:,.4g} days in {len(values):,} rows. "
    if log.signal == "soc":
        cycles = abs(np.diff(values, append=values[0])).sum() / 2 / days * DAYS_PER_YEAR
        summary += (
            f"State of charge is {values.min():.0%} to {values.max():.0%}, with {cycles:,.0f} "
            "full cycles a year."
        )
    else:
        unit = {"power_w": "W", "current_a": "A", "c_rate": "C"}[log.signal]
        summary += f"With discharge positive: {values.min():z,.4g} to {values.max():z,.4g} {unit}."
    table = pd.DataFrame({"time_s": usage.time_s, log.signal: values})
    if (celsius := usage.temperature_c) is not None:
        summary += f" Temperature is {celsius.min():.1f} to {celsius.max():.1f} °C."
        table["temperature_c"] = celsius
    return Overview(summary, notes, table, log)
