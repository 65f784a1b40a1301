"""The columns that hold for the whole life of a cell: how it is checked, and its batch."""

import pandas as pd

from calibration.data.checkups.draft import refuse, remark

_RATE_SCATTER = 0.1  # as a share of the rate
_TEMPERATURE_SCATTER = 3.0  # K


def settle_checkups(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give all rows of a cell its median rate and temperature, since measured ones scatter."""
    refuse(rows, rows.checkup_c == 0, "checkup_c is 0. Give a rate above 0, or leave it blank.")
    rows = rows.assign(checkup_c=rows.checkup_c.abs())
    for name in ("checkup_c", "checkup_temperature_c"):
        if rows[name].isna().all():
            continue
        usual = rows[name].groupby(rows.cell).transform("quantile", 0.5, "lower")
        scatter = _RATE_SCATTER * usual if name == "checkup_c" else _TEMPERATURE_SCATTER
        refuse(
            rows.assign(usual=usual),
            (rows[name] - usual).abs() > scatter,
            f"{name} is {{{name}:g}}, but {{usual:g}} elsewhere for cell '{{cell}}'. Capacities "
            "from different check-ups cannot be compared, so keep the rows of one kind.",
        )
        text = f"cell '{{cell}}' has no {name}, and takes the usual one of the fitted cells."
        remark(rows, usual.isna() & ~rows.cell.duplicated(), text, notes)
        rows[name] = usual
    return rows


def settle_batches(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """A label in any row holds for its cell. A column that changes within a cell is no batch."""
    named = rows.batch.where(rows.batch != "")
    if named.isna().all():
        return rows
    first = named.groupby(rows.cell).transform("first")
    if (changed := named.notna() & (named != first)).any():
        row = rows[changed].sort_index().iloc[0]
        notes.append(
            f"{row.origin}: the batch of cell '{row.cell}' changes to '{row.batch}', so batches "
            "are not used. To use them, give each cell one batch and a label of its own."
        )
        return rows.assign(batch="")
    return rows.assign(batch=first.fillna(""))
