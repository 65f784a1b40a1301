"""What was read from a file, put so that its owner can check it at a glance."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data.checkups.draft import CONDITIONS
from calibration.data.checkups.labels import describe_conditions
from calibration.data.checkups.reading import read_checkups
from calibration.data.series.climate import read_climate
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.tables.export import csv_text
from calibration.tables.formats import read_grids
from calibration.tables.layout import named_quantities
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import CHECKUPS, CLIMATES, HEALTH, JOURNEYS, LOADS
from p2d_ageing.duty.steps import Profile


@dataclass(frozen=True, eq=False)
class Overview:
    """A summary, the readers' notes, and the data as a table that needs no guessing."""

    summary: str
    notes: Sequence[str]
    table: pd.DataFrame

    def text(self) -> str:
        return "\n".join([self.summary, "", *(f"- {note}" for note in self.notes)])

    def csv(self) -> str:
        return csv_text(self.table)


def overviews(paths: Sequence[Path], options: ReadOptions, kind: str | None) -> list[Overview]:
    """One overview for all the check-up tables, and one for each other file."""
    kinds = [(path, kind or _kind(path, options)) for path in paths]
    others = {"profile": _profile, "speed": _speed, "climate": _climate}
    tables = [path for path, found in kinds if found not in others]
    study = [_checkups(tables, options, measured=kind != "plan")] if tables else []
    return study + [others[found](path, options) for path, found in kinds if found in others]


def _kind(path: Path, options: ReadOptions) -> str:
    grids = read_grids(path, options, [])
    checkups, loads, journeys, climates = (
        set().union(*(named_quantities(grid, vocabulary, options) for grid in grids))
        for vocabulary in (CHECKUPS, LOADS, JOURNEYS, CLIMATES)
    )
    if checkups & {*HEALTH, "cell", "condition", "efc", "soc", "soc_min"}:
        return "checkups"
    if loads & {"current_a", "c_rate", "power_w"}:
        return "profile"
    if "speed_m_s" in journeys:
        return "speed"
    return "climate" if "temperature_c" in climates else "checkups"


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
    if (steps := table.pop("charge_steps")).notna().any():
        table["charge_c"] = table.charge_c.astype(object).fillna(steps)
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
