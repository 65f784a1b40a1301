"""Which cell and condition each row belongs to, where labels are missing, misspelt or reused."""

import unicodedata

import numpy as np
import pandas as pd

from calibration.data.checkups.draft import CLOCKS, CONDITIONS, MEASUREMENTS, any_clock, refuse
from calibration.data.checkups.labels import describe_conditions
from calibration.tables.fields import quoted


def name_cells(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Give every row a cell, with one label to each cell and one cell to each label."""
    rows = rows.assign(condition=_respell(rows.condition, _sounds(rows.condition), notes))
    tables = [rows] if rows.table.nunique() == 1 else [each for _, each in rows.groupby("table")]
    cell = pd.concat(_cells_of(table, notes) for table in tables).sort_index()
    # "A" and "a" are one cell typed in two ways, unless both were measured at the same time.
    sounds = _sounds(cell)
    if sounds.nunique() < cell.nunique():
        together = cell.groupby([sounds, any_clock(rows)]).transform("nunique") > 1
        cell = _respell(cell, sounds.mask(together.groupby(sounds).transform("any"), cell), notes)
    rows["cell"] = cell.astype(str)
    return rows.assign(cell=_part_namesakes(rows, notes))


def _sounds(labels: pd.Series) -> pd.Series:
    """Labels without the differences that typing brings."""
    codes, distinct = labels.factorize()
    plain = [
        " ".join(unicodedata.normalize("NFKC", text).casefold().split()).rstrip(".") or text
        for text in distinct
    ]
    return pd.Series(pd.array(plain, dtype="str")[codes], labels.index)


def _respell(labels: pd.Series, sounds: pd.Series, notes: list[str]) -> pd.Series:
    """The commonest spelling of each label."""
    counts = labels.groupby([sounds, labels], sort=False).size()
    spellings = list(counts.sort_values(ascending=False, kind="stable").index)
    usual = dict(reversed(spellings))
    others = {text: usual[sound] for sound, text in spellings if text != usual[sound]}
    notes += [f"The label {quoted(one)} is taken as {quoted(two)}." for one, two in others.items()]
    return labels.replace(others)


def _cells_of(rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    """The cell of each row of one table, from its label, its condition or its place."""
    clock, source = any_clock(rows), rows.source.iloc[0]
    cell, condition = (rows[name].where(rows[name] != "") for name in ("cell", "condition"))
    if cell.notna().any() or condition.notna().any():
        # A label on the first row of a block, or merged down it, holds for the block.
        continues = cell.isna() & (condition.isna() | (condition == condition.ffill().shift()))
        names = cell.fillna(condition.mask(continues & cell.notna().any())).ffill()
        blank = cell.isna() if cell.notna().any() else condition.isna()
        refuse(
            rows,
            names.isna() | (blank & continues & (clock.diff() < 0)),
            "it has no label, and does not continue the row above. Name its cell.",
        )
        if (blank & continues).any():
            first = rows.origin[blank & continues].iloc[0]
            notes.append(f"{first} and others without a label belong to the cell above them.")
        return names
    stresses = _labels(rows).replace("", np.nan)
    # A first row may show the conditions of its check-up, under which nothing was aged.
    aged = stresses.where(clock > 0)
    stresses = stresses.mask(~stresses.isin(aged.dropna()) & aged.shift(-1).notna())
    stresses = stresses.fillna(stresses.bfill().where(clock == 0)).ffill().bfill()
    times = clock[~rows.duplicated([*CLOCKS, *CONDITIONS, *MEASUREMENTS])]
    starts_once = (times == 0).any() or (rows.date.notna().all() and times.is_monotonic_increasing)
    if stresses.nunique() <= 1 or (times.is_unique and starts_once):
        notes.append(f"{source}: without cell labels, its rows are taken as one cell.")
        return pd.Series(source, index=rows.index)
    notes.append(f"{source}: without cell labels, each set of conditions is taken as one cell.")
    return stresses


def _labels(rows: pd.DataFrame) -> pd.Series:
    """Each row's conditions in words."""
    kinds = rows.groupby(CONDITIONS, dropna=False, sort=False).ngroup()
    firsts = rows.loc[~kinds.duplicated(), CONDITIONS].to_dict("records")
    described = pd.array(list(map(describe_conditions, firsts)), dtype="str")
    return pd.Series(described[kinds.to_numpy()], rows.index)


def _part_namesakes(rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    """Tell apart cells that share a label, such as cell 1 of each condition or of each file."""
    clock, cell = any_clock(rows), rows.cell
    overlap = pd.concat([cell, clock], axis=1).duplicated().any()
    condition = rows.condition.where(rows.condition != "").groupby(cell).ffill()
    for marks in (condition, _labels(rows).replace("", np.nan)) if overlap else ():
        # One cell cannot be under two conditions at the same time, though its start may show both.
        at_once = marks.groupby([cell, clock]).transform("nunique") > 1
        moments = clock.where(at_once).groupby(cell).transform("nunique")
        starts = (at_once & (clock == 0)).groupby(cell).transform("any")
        spans = clock.groupby([cell, marks]).transform("nunique").groupby(cell).transform("min")
        shared = (moments > 1) | (starts & (spans > 1))
        cell = _rename(cell, shared, marks.groupby(cell).ffill().fillna(""), "condition", notes)
    if rows.table.nunique() == 1:
        return cell
    # Files that each start a cell afresh hold different cells, unless one is a copy of the other.
    starts = rows.table.where(clock == clock.groupby(cell).transform("min"))
    content = (
        rows.assign(cell=cell).groupby(["cell", *CLOCKS, *MEASUREMENTS], dropna=False).ngroup()
    )
    fullest = (
        content.groupby([cell, rows.table]).transform("nunique").groupby(cell).transform("max")
    )
    differ = content.groupby(cell).transform("nunique") > fullest
    shared = (starts.groupby(cell).transform("nunique") > 1) & differ
    return _rename(cell, shared, rows.source, "file", notes)


def _rename(
    cell: pd.Series, shared: pd.Series, marks: pd.Series, kind: str, notes: list[str]
) -> pd.Series:
    notes += [
        f"The label {quoted(name)} is taken as a different cell in each {kind}, as their times "
        "overlap."
        for name in cell[shared].unique()
    ]
    return cell.mask(shared, cell + " (" + marks.astype(str) + ")") if shared.any() else cell


def name_conditions(rows: pd.DataFrame) -> pd.Series:
    """Unnamed conditions are named by their values, so that replicates fall together."""
    named = rows.condition.where(rows.condition != "").groupby(rows.cell).ffill()
    named = named.groupby(rows.cell).bfill()
    if named.notna().all():
        return named
    labels = _labels(rows)
    ageing = labels.where(any_clock(rows) > 0).groupby(rows.cell).bfill().fillna(labels)
    steady = (ageing.groupby(rows.cell).transform("nunique") == 1) & (ageing != "")
    return named.fillna(ageing.where(steady, rows.cell.astype(str)))
