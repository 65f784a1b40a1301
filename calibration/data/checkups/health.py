"""State of health from the measurements, and the rows that deserve a second look."""

import numpy as np
import pandas as pd

from calibration.data.checkups.draft import CONDITIONS, MEASUREMENTS, in_time_order, refuse, remark
from calibration.tables.quantities import CHECKUPS

SPIKE = 0.03  # above or below both neighbours; check-ups scatter by under 0.01
HIGHEST_SOH = 1.05


def assess(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Fill in `soh`, and mark as `reference` the check-ups whose capacity it was divided by."""
    rows = in_time_order(rows)
    for name in ("soh", "capacity_ah", "resistance_ohm", "initial_capacity_ah"):
        remark(rows, rows[name] == 0, f"{name} is 0, which is taken as not measured.", notes)
        rows[name] = rows[name].replace(0, np.nan)
    start = (rows.days.fillna(0) == 0) & (rows.efc.fillna(0) == 0)
    at_once = rows[rows.duplicated(["cell", "days", "efc"], keep=False)]
    repeated = at_once.duplicated(["cell", "days", "efc", *CONDITIONS, *MEASUREMENTS])
    repeated = repeated.reindex(rows.index, fill_value=False)
    rows = _fill_soh(rows, start, repeated, notes)
    remark(rows, rows.soh.isna(), "it has no SOH or capacity; it is predicted, not fitted.", notes)
    remark(rows, repeated, "it repeats another row, and is counted once.", notes)
    # Day 0 is never scored, so a repeat there can stay as it is.
    rows.loc[repeated & ~start, MEASUREMENTS] = np.nan
    shown = rows[["origin", "cell", "days", "efc", "soh", "lli"]]
    _note_oddities(shown[~repeated & rows.soh.notna()], start, notes)
    return rows.sort_index()


def _fill_soh(
    rows: pd.DataFrame, start: pd.Series, repeated: pd.Series, notes: list[str]
) -> pd.DataFrame:
    cell, capacity = rows.cell, rows.capacity_ah
    implied = (capacity / rows.soh).groupby(cell).transform("median")
    given = rows.initial_capacity_ah.groupby(cell).transform("first")
    moment = rows.groupby(["cell", "days", "efc"], dropna=False, sort=False).ngroup()
    first = moment == moment.where(capacity.notna()).groupby(cell).transform("min")
    earliest = capacity.where(first & ~repeated).groupby(cell).transform("mean")
    reference = first & capacity.notna() & implied.isna() & given.isna()
    remark(
        rows,
        reference & ~start & ~repeated,
        "cell '{cell}' has no capacity at day 0, so its SOH is relative to this check-up and "
        "leaves out any earlier loss. To count that, give initial_capacity_ah as a column or with "
        "--constant.",
        notes,
    )
    disagree = (capacity / implied - rows.soh).abs() > 0.01
    remark(rows, disagree, "soh ({soh:g}) and capacity disagree; soh is used.", notes)
    fresh = implied.fillna(given).fillna(earliest)
    rows = rows.assign(soh=rows.soh.fillna(capacity / fresh), reference=reference)
    refuse(
        rows,
        rows.soh > CHECKUPS["soh"].bounds[1],
        "its capacity is {soh:.3g} times the initial one of cell '{cell}'. Use one unit "
        "throughout, and leave out check-ups that were not complete.",
    )
    return rows


def _note_oddities(rows: pd.DataFrame, start: pd.Series, notes: list[str]) -> None:
    start = start[rows.index]
    soh = rows.soh.groupby(rows.cell)
    rise, fall = soh.diff(), soh.diff(-1)
    odd = {
        "it is a second check-up of cell '{cell}' at the same time; both are used": rows.duplicated(
            ["cell", "days", "efc"]
        ),
        "SOH is {soh:.4g} at the start, where the model's is 1": start
        & ((rows.soh - 1).abs() > 0.02),
        "SOH is {soh:.4g}, well above a new cell's": ~start & (rows.soh > HIGHEST_SOH),
        "SOH ({soh:.4g}) is far from both neighbouring check-ups; it is kept": (
            (np.minimum(rise, fall) > SPIKE) | (np.maximum(rise, fall) < -SPIKE)
        ),
        "SOH is only {soh:.4g}; check its unit": rows.soh < 0.2,
        "lli is {lli:.3g} at SOH {soh:.4g}; if it is in percent, say so in its header": (
            rows.lli > 1.25 - rows.soh
        ),
    }
    for text, which in odd.items():
        remark(rows, which, f"{text}.", notes)
