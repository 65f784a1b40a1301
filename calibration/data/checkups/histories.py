"""From rows to each cell's history: its clocks, and its conditions at every check-up.

Rows keep their places throughout. Whatever depends on time works on a copy sorted by it.
"""

import numpy as np
import pandas as pd

from calibration.data.checkups.draft import (
    CYCLING,
    LOADS,
    PAUSE,
    WINDOW,
    in_time_order,
    refuse,
    remark,
    states_any,
)
from calibration.data.checkups.identities import name_cells, name_conditions
from calibration.data.checkups.per_cell import settle_batches, settle_checkups
from calibration.tables.limits import MAX_DAYS


def complete(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Name every row's cell and condition, and fill in its times and conditions."""
    rows = _resolve_shorthand(rows, notes)
    rows = name_cells(rows, notes)
    rows["days"] = rows.days.fillna(_days_from_dates(rows, notes))
    # Labels are grouped by many times over, which is far quicker as codes.
    history = _fill_conditions(in_time_order(rows.astype({"cell": "category"})), notes)
    history = _fill_clocks(_count_full_cycles(history, notes), notes)
    history = settle_batches(settle_checkups(_settle_pauses(history), notes), notes)
    history["condition"] = name_conditions(history)
    return history.sort_index()


def _resolve_shorthand(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Turn capacity loss, a single C-rate and depth of discharge into our own columns."""
    rows = rows.assign(soh=rows.soh.fillna((1 - rows.capacity_loss).round(12)))
    for name in ("charge_c", "discharge_c"):
        # A sign only repeats the direction, and a rate of zero is storage.
        rows[name] = rows[name].fillna(rows.c_rate).abs().replace(0, np.nan)
    rows["charge_c"] = rows.charge_c.where(rows.charge_steps == "")
    dod = rows.dod.replace(0, np.nan)
    low = rows.soc_min.fillna(rows.soc_max - dod).fillna(rows.soc - dod / 2)
    unplaced = dod.notna() & low.isna()
    if (unplaced & (dod < 1)).any():
        notes.append("A depth of discharge without any SOC is counted down from a full cell.")
    low = low.mask(unplaced, 1 - dod)
    rows["soc_min"] = rows.soc_min.fillna(low.round(12))
    rows["soc_max"] = rows.soc_max.fillna((low + dod).round(12))
    refuse(
        rows,
        (rows.soc_min < 0) | (rows.soc_max > 1),
        "a depth of {dod:g} gives SOC {soc_min:g} to {soc_max:g}. Give soc_min and soc_max.",
    )
    # Sheets that mix storage with cycling may give a storage row a window of no depth.
    still = (rows.soc_min == rows.soc_max) & ~states_any(rows, LOADS)
    rows["soc"] = rows.soc.fillna(rows.soc_min.where(still))
    rows.loc[still, ["soc_min", "soc_max"]] = np.nan
    rows.loc[rows.v_max == 0, ["v_min", "v_max"]] = np.nan
    for low_end, high_end in (WINDOW[:2], WINDOW[2:]):
        refuse(
            rows,
            rows[low_end] >= rows[high_end],
            f"{low_end} ({{{low_end}:g}}) is not below {high_end} ({{{high_end}:g}}). "
            "Check whether they are swapped.",
        )
    return rows


def _days_from_dates(rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    days = (rows.date - rows.date.groupby(rows.cell).transform("min")).round(9)
    if days.notna().any():
        notes.append("Days are counted from each cell's first date.")
    refuse(
        rows,
        days.notna() & rows.days.notna().groupby(rows.cell).transform("any"),
        "cell '{cell}' has a date here and days elsewhere. Use one or the other.",
    )
    refuse(rows, days > MAX_DAYS, f"its date is over {MAX_DAYS:,} days after the cell's first.")
    return days


def _fill_conditions(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Blank conditions continue from the check-up before, or at the start from the one after."""
    rows, filled = rows.copy(deep=False), pd.Series(False, index=rows.index)
    place = pd.Series(np.arange(len(rows)), index=rows.index)

    def inherit(names: list[str], needy: pd.Series | bool = True) -> None:
        stated = states_any(rows, names)
        if stated.all() or not stated.any():
            return
        donors = place.where(stated).groupby(rows.cell).ffill().groupby(rows.cell).bfill()
        takers = ~stated & donors.notna() & needy
        for name in names:
            rows.loc[takers, name] = rows[name].to_numpy()[donors[takers].astype(int)]
        filled[takers] = True

    inherit(["temperature_c"])
    # These go together, so that a row of storage does not inherit the cycling before it.
    inherit(["soc", *CYCLING])
    cycling = states_any(rows, CYCLING)
    for names in (WINDOW, ["charge_c", "charge_steps"], ["discharge_c", "profile"], PAUSE):
        inherit(names, cycling)
    inherit(["pause_hours"], rows.pause_soc.notna())
    inherit(["pause_soc"], rows.pause_hours > 0)
    for one, other in (WINDOW[:2], WINDOW[1::-1], WINDOW[2:], WINDOW[:1:-1]):
        inherit([one], rows[other].notna())
    if filled.any():
        first = rows.origin[filled].sort_index().iloc[0]
        notes.append(
            f"Blank conditions were filled in from the same cell's neighbouring check-up, in "
            f"{filled.sum()} of the rows, starting with {first}."
        )
    return rows


def _settle_pauses(rows: pd.DataFrame) -> pd.DataFrame:
    """A pause of no length is none, and storage has none."""
    stored = rows.soc.notna() & ~states_any(rows, CYCLING)
    refuse(
        rows,
        rows.pause_soc.notna() & rows.pause_hours.isna() & ~stored,
        "pause_soc is {pause_soc:g}, but the pause has no length. Give pause_hours, or 0 for none.",
    )
    paused = (rows.pause_hours > 0) & ~stored
    return rows.assign(**{name: rows[name].where(paused) for name in PAUSE})


def _count_full_cycles(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    counted = rows.loc[rows.cycles.notna() & rows.efc.isna(), ["cell", "cycles", *WINDOW]]
    if counted.empty:
        return rows
    notes.append(
        "Cycles became equivalent full cycles by the depth of the SOC window, or one for one "
        "where there is none. If they are equivalent full cycles already, name the column efc."
    )
    steps = counted.cycles.groupby(counted.cell).diff().fillna(counted.cycles)
    depth = (counted.soc_max - counted.soc_min).fillna(1)
    return rows.assign(efc=rows.efc.fillna((steps * depth).groupby(counted.cell).cumsum().round(9)))


def _fill_clocks(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave `days` and `efc` never falling, and each known in all of a cell's rows or in none."""
    stored = rows.soc.notna() & ~states_any(rows, CYCLING)
    has_efc = rows.efc.notna().groupby(rows.cell).transform("any")
    so_far = rows.efc.groupby(rows.cell).ffill().fillna(0)
    rows = rows.assign(efc=rows.efc.fillna(so_far.where(stored & has_efc & rows.days.notna())))
    for name, other in (("days", "efc"), ("efc", "days")):
        refuse(
            rows,
            rows[name] < rows[name].groupby(rows.cell).cummax(),
            f"{name} of cell '{{cell}}' falls to {{{name}:g}} while {other} goes on. Give totals "
            "since the start of the test, and each cell a label of its own; or leave out the wrong "
            "column with --column 'HEADER=ignore'.",
        )
    for name, other in (("days", "efc"), ("efc", "days")):
        gaps = rows[name].isna() & rows[name].notna().groupby(rows.cell).transform("any")
        patchy = rows[gaps.groupby(rows.cell).transform("any")]
        if patchy.empty:
            continue
        filled = pd.concat(
            pd.Series(_interpolate(cell, name, other), index=cell.index)
            for _, cell in patchy.groupby("cell")
        )
        rows.loc[filled.index, name] = filled
        text = f"{name} is blank; taken as {{{name}:.6g}}, in step with {other}."
        remark(rows, gaps & rows[name].notna(), text, notes)
    return rows


def _interpolate(cell: pd.DataFrame, name: str, other: str) -> np.ndarray:
    both = cell[[other, name]].dropna().to_numpy()
    known, along = cell[name].to_numpy(), cell[other].to_numpy()
    if not both.any():
        problem = f"cell '{{cell}}' has only {name} here, and only {other} elsewhere. Give both."
        refuse(cell, cell[other].isna() & (cell[name] > 0), problem)
        return np.full(len(cell), np.nan)
    x, y = np.vstack([[0, 0], both]).T
    beyond = np.maximum(along - x[-1], 0) * (y[-1] / x[-1] if x[-1] else 0)
    estimate = np.maximum.accumulate(
        np.where(np.isnan(known), np.interp(along, x, y) + beyond, known)
    )
    return np.where(np.isnan(known), estimate, known)
