"""The rows of a study while they are being completed, and ways to question them."""

import numpy as np
import pandas as pd

from calibration.tables import quantities
from cell_params.errors import InputError

WINDOW = ["soc_min", "soc_max", "v_min", "v_max"]
TEXTS = ["profile", "charge_steps"]  # blank is "" in these, and NaN in other conditions
LOADS = ["charge_c", "discharge_c", *TEXTS]
CYCLING = [*WINDOW, *LOADS]
PAUSE = list(quantities.PAUSE)
CONDITIONS = ["temperature_c", "soc", *CYCLING, *PAUSE]
MEASUREMENTS = ["soh", "capacity_ah", "lli", "lam_ne", "lam_pe", "resistance_ohm"]
CLOCKS = list(quantities.CLOCKS)
MOST_REMARKS = 5  # of one kind


def refuse(rows: pd.DataFrame, wrong: pd.Series, problem: str) -> None:
    """Raise for the first wrong row. `problem` may use its columns, as in "{days:g}"."""
    if wrong.any():
        row = rows.loc[wrong[wrong].index.min()]
        raise InputError(f"{row.origin}: {problem.format(**row)}")


def remark(rows: pd.DataFrame, odd: pd.Series, text: str, notes: list[str]) -> None:
    """Note each odd row or, if there are many, the first and their number."""
    if not (count := odd.sum()):
        return
    shown = count if count <= MOST_REMARKS else 1
    more = f" The like holds for {count - shown:,} more rows." * bool(count - shown)
    for row in rows[odd].sort_index().head(shown).to_dict("records"):
        notes.append(f"{row['origin']}: {text.format(**row)}{more}")


def in_time_order(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows by cell, then by the first clock that all of the cell's rows have."""
    whole = rows[CLOCKS].notna().groupby(rows.cell).transform("all")
    keys = rows[CLOCKS].where(whole)
    # With gaps in every clock, the order of the file is all that there is to go by.
    cells, _ = rows.cell.factorize()
    order = np.lexsort([*keys.to_numpy().T[::-1], cells])
    return rows.copy(deep=False) if (np.diff(order) > 0).all() else rows.iloc[order]


def any_clock(rows: pd.DataFrame) -> pd.Series:
    return rows.days.fillna(rows.date).fillna(rows.efc).fillna(rows.cycles)


def states_any(rows: pd.DataFrame, names: list[str]) -> pd.Series:
    stated = [rows[name] != "" if name in TEXTS else rows[name].notna() for name in names]
    return pd.Series(np.any(stated, axis=0), index=rows.index)
