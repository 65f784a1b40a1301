"""A log's file as rows of a `time` in seconds, a `value`, any `celsius` and their `line`."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data.series import stamps
from calibration.data.series.sensors import LongLayout, listed, sensor_of
from calibration.tables.columns import Column
from calibration.tables.formats import read_grids
from calibration.tables.headers import trailing_unit
from calibration.tables.layout import only_table
from calibration.tables.limits import MAX_ROWS, Limits
from calibration.tables.options import ReadOptions
from calibration.tables.quantities import STATES, USAGE
from calibration.tables.table import Table
from calibration.tables.units import spelling
from cell_params.errors import InputError

LIMITS = Limits(8 * 10**9, 2**24, rows=200_000_000)
PREFERRED = ("soc", "power_w", "current_a", "c_rate", "stored_kwh", "stored_ah")


class Gathered(NamedTuple):
    """Rows without a value have NaN. `on_change` is whether only changes are logged."""

    rows: pd.DataFrame
    table: Table
    value: Column
    celsius: Column | None
    dated: bool
    on_change: bool


def gather(path: Path, options: ReadOptions, notes: list[str]) -> Gathered:
    table = _table(path, options, notes)
    times, layout = _times(table), LongLayout.of(table)
    parts = _parts(table)
    if layout:
        # Exports are sorted by sensor, so the last block may hold the one that is needed.
        sensors = layout.sensors(table, parts)
        is_whole = path.stat().st_size <= LIMITS.block_bytes and table.grid.form != "Parquet"
        parts = _parts(table if is_whole else replace(_table(path, options, []), notes=notes))
        used = _chosen(partial(sensor_of, table, sensors))
        if not used:
            raise InputError(
                f"{table.name} has the sensors {listed(sensors)}. Say which is the battery's, as "
                f"in --column '{sensors[0].header}=soc:%' or '{sensors[0].header}=power:W'."
            )
        table.describe([*times, *used.values()], quietly=table.columns)
        if unused := [each for each in sensors if each not in used.values()]:
            notes.append(f"{table.name}: sensors not used: {listed(unused)}.")
    else:
        if not (used := _chosen(table.find)):
            raise table.lacks("state of charge, power or current", "soc:%")
        used["value"] = _in_stated_unit(used["value"])
        table.describe([*times, *used.values()])
    frames = (_numbers(part, times, used, layout) for part in parts)
    rows = _joined(table, frames, used["value"].quantity in STATES)
    dated = times[0].quantity == "date"
    if dated and stamps.lacks_year(times[0]) and (known := rows.time.notna()).any():
        rows.loc[known, "time"] = stamps.across_new_year(rows.time[known].to_numpy())
    if layout and "celsius" in used:
        rows = _at_the_values_times(rows)
    on_change = spelling(times[0].header) in ("lastchanged", "lastupdated")
    return Gathered(
        rows.drop(columns="own"), table, used["value"], used.get("celsius"), dated, on_change
    )


def _table(path: Path, options: ReadOptions, notes: list[str]) -> Table:
    return only_table(path, read_grids(path, options, notes, LIMITS), USAGE, options, notes)


def _parts(table: Table) -> Iterator[Table]:
    yield table
    yield from map(table.over, table.grid.later)


def _times(table: Table) -> list[Column]:
    """One column, or a date and the hour of its day."""
    times = [column for name in ("date", "time_s") if (column := table.find(name))]
    if not times:
        raise table.lacks("time", "time:h")
    if times[1:] and not _varies(table, times[0]) and times[1].unit:
        quiet = replace(table, notes=[])
        elapsed_s = quiet.readable_numbers(times[1])
        if np.nanmax(elapsed_s, initial=0) <= 86_400 and stamps.is_hour_of_day(
            stamps.stamps_s(quiet, times[0]), elapsed_s
        ):
            return times
    return [max(times, key=lambda each: (each.told, _varies(table, each)))]


def _varies(table: Table, column: Column) -> bool:
    """Dates without a time of day do not."""
    timed = column.quantity == "date" and table.time_of_day is not None
    return timed or column.fields.head(1000).nunique() > len(column.fields.head(1000)) / 2


def _chosen(find: Callable[[str], Column | None]) -> dict[str, Column]:
    """The value and any temperature. Signals that are not needed may be ambiguous."""
    found: list[Column | InputError] = []
    for name in PREFERRED:
        try:
            found += filter(None, [find(name)])
        except InputError as error:
            found.append(error)
    if not found:
        return {}
    value = max(found, key=lambda each: isinstance(each, Column) and each.told)
    if isinstance(value, InputError):
        raise value
    celsius = find("temperature_c")
    return {"value": value} | ({"celsius": celsius} if celsius else {})


def _in_stated_unit(column: Column) -> Column:
    """A column that was mapped to soc may say in its header that it is in kWh or Ah."""
    if column.quantity == "soc" and not column.unit:
        for name in STATES[1:]:
            if unit := trailing_unit(column.header, USAGE[name]):
                return replace(column, quantity=name, unit=unit)
    return column


def _numbers(
    part: Table, times: list[Column], used: dict[str, Column], layout: LongLayout | None
) -> pd.DataFrame:
    """`own` marks the rows that should have a value, which in a long table only some do."""
    own = {role: layout.rows_of(part, each) for role, each in used.items()} if layout else {}
    if own:
        wanted = np.any(list(own.values()), axis=0)
        part = part.over(part.block.take(np.flatnonzero(wanted)))
        own = {role: rows[wanted] for role, rows in own.items()}

    def numbers(column: Column, rows: np.ndarray | None = None) -> np.ndarray:
        fields = part.block.column(column.position)
        if rows is not None:
            fields = fields.where(rows, "" if fields.dtype in ("str", object) else np.nan)
        column = replace(column, fields=fields)
        return stamps.stamps_s(part, column) if column.quantity == "date" else part.numbers(column)

    if not len(part):
        return pd.DataFrame(columns=["time", *used, "line", "own"], dtype=float).astype(
            {"line": int, "own": bool}
        )
    found = {role: numbers(column, own.get(role)) for role, column in used.items()}
    places = {"line": part.block.lines, "own": own.get("value", True)}
    return pd.DataFrame({"time": sum(map(numbers, times))} | found | places)


def _joined(table: Table, frames: Iterable[pd.DataFrame], sampled: bool) -> pd.DataFrame:
    """Thinned whenever there are too many rows."""
    kept: list[pd.DataFrame] = []
    step = 0.0
    for frame in frames:
        kept.append(_thinned(frame, step, sampled))
        if kept[1:] and sum(map(len, kept)) > MAX_ROWS:
            kept = [pd.concat(kept)]
            while len(kept[0]) > MAX_ROWS:
                step = 2 * step or max(np.ceil(2 * abs(kept[0].time.diff()).median()), 1)
                kept = [_thinned(kept[0], step, sampled)]
    if step:
        table.notes.append(f"{table.name}: so long a log is thinned to a row every {step:g} s.")
    return _thinned(pd.concat(kept), step, sampled).reset_index(drop=True)


def _thinned(rows: pd.DataFrame, step: float, sampled: bool) -> pd.DataFrame:
    if not step:
        return rows
    ways = dict.fromkeys(rows, "first") | {"own": "max"} | ({} if sampled else {"value": "mean"})
    return rows.groupby(rows.time.to_numpy() // step, sort=False).agg(ways)


def _at_the_values_times(rows: pd.DataFrame) -> pd.DataFrame:
    """Each sensor has times of its own, so the values' rows take the nearest temperature."""
    known = rows[["time", "celsius"]].dropna().drop_duplicates("time").set_index("time")
    rows = rows[rows.own].reset_index(drop=True)
    if known.empty:
        return rows
    nearest = known.celsius.sort_index().reindex(rows.time.fillna(0), method="nearest")
    return rows.assign(celsius=nearest.to_numpy())
