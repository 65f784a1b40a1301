"""Tables with a row for each cycle, as cyclers and archives summarise a test.

Not every cycle is a check-up. Formation cycles, unfinished ones and partial ones say nothing of
SOH, and the extremes that were measured in a cycle are not the conditions that it was set.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data import sense
from calibration.data.runs import rows_in, runs_of
from calibration.tables.fields import quoted
from calibration.tables.table import Table

WINDOW = 21  # rows, whose median is the course of the capacity
ODD = 0.03  # of the capacity; cycles scatter by under 0.01
MOST_AT_START, MOST_AT_END = 5, 3  # odd rows; more are a change that lasts
# Capacity above that of the other cycles, with and without a wider voltage window to show for it.
FULLER, FAR_FULLER, WIDER_V = 1.05, 1.18, 0.05
# Measured values belong to one setting if no step between them is larger. The decimals follow.
SCATTER = {"v_min": (0.015, 2), "v_max": (0.015, 2), "temperature_c": (2.0, 1)}
WIDEST_SCATTER = 6  # such steps
LONGEST_CYCLE_DAYS = 2


def without_durations(table: Table) -> Table:
    """A time that does not rise with the cycles is each one's own, and not the cell's age."""
    times, counts = table.holding("days"), table.holding("cycles", "efc")
    if len(times) != 1 or times[0].told or not counts or len(table) < 5:
        return table
    time, cycles = (table.parse(column).values for column in (times[0], counts[0]))
    together = np.sign(np.diff(time) * np.diff(cycles))[np.diff(cycles) != 0]
    if not len(together) or (together < 0).mean() <= 0.25:
        return table
    if times[0].unit and np.nanmax(table.readable_numbers(times[0])) > LONGEST_CYCLE_DAYS:
        return table
    if not times[0].unit and (np.diff(cycles) == 1).mean() < 0.5:
        return table
    header = times[0].header
    table.notes.append(
        f"{table.name}: {quoted(header)} does not rise with the cycles, so it is taken for each "
        f"one's duration and left out; --column '{header}=days' overrides this."
    )
    columns = (replace(c, quantity=None, told=True) if c is times[0] else c for c in table.columns)
    return replace(table, columns=tuple(columns))


def checkups_among(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """The rows that are check-ups, with measured conditions as they were set."""
    if rows.cycles.isna().all():
        return rows
    rows, left_out = rows.copy(), []
    for cell in _cells(rows):
        if not _is_per_cycle(cell.cycles):
            _settle(rows, cell, ["v_min", "v_max"], table)
            continue
        if len(cell) == len(rows) and (rows[["cell", "condition"]] == "").all(axis=None):
            rows["cell"] = rows.source  # or each change of its conditions would start another
            table.notes.append(f"{table.name}: without cell labels, its rows are one cell.")
        amount = cell.capacity_ah.fillna(cell.soh).fillna(1 - cell.capacity_loss).dropna()
        if len(amount) < 8 or table.options.keep_outliers:
            _settle(rows, cell, list(SCATTER), table)
            continue
        full = _full_cycles(amount, (cell.v_max - cell.v_min)[amount.index])
        if len(full):
            kept = _among_partial_cycles(rows, cell, amount, full, table)
            left_out.append(cell.index.difference(kept))
        else:
            left_out.append(odd := amount.index[_odd(amount.to_numpy())])
            _note_odd(cell, odd, table)
            _settle(rows, cell.drop(odd), list(SCATTER), table)
    if left_out and rows.v_min.notna().any() and _has_other_window(table):
        table.notes.append(f"{table.name}: the stated SOC window replaces its voltages.")
        rows[["v_min", "v_max"]] = np.nan
    return rows.drop(np.concatenate(left_out)) if left_out else rows


def _has_other_window(table: Table) -> bool:
    """Whether the user gave a window of SOC, and left the voltages to be what was measured."""
    stated = table.options.constants.keys()
    told = any(column.told for column in table.holding("v_min", "v_max"))
    return bool(
        stated & {"soc_min", "soc_max", "dod"} and not (told or stated & {"v_min", "v_max"})
    )


def _cells(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Each cell's rows by cycle. Without labels, a count that starts again is another cell."""
    counted = rows[rows.cycles.notna()]
    labels = [counted[name].mask(counted[name] == "").ffill() for name in ("cell", "condition")]
    keys: list[pd.Series] = [each for each in labels if each.notna().any()]
    if not keys and counted.cycles.duplicated().any():
        keys = [(counted.cycles.diff() < 0).cumsum()]
    groups = counted.groupby(keys, sort=False) if keys else [("", counted)]
    for _, cell in groups:
        if len(cell) > 2 and cell.cycles.duplicated().mean() < 0.1:
            yield cell.sort_values("cycles", kind="stable")


def _is_per_cycle(cycles: pd.Series) -> bool:
    step = cycles.diff().median()
    return bool((len(cycles) >= 8 and step <= 2) or (len(cycles) >= 30 and step <= 25))


def _settings(values: pd.Series, name: str, may_drift: bool) -> pd.Series:
    """Each measured value as the median of those that lie close together with it."""
    step, decimals = SCATTER[name]
    ordered = values.dropna().sort_values()
    alike = ordered.groupby((ordered.diff() > step).cumsum())
    spread = alike.transform("max") - alike.transform("min")
    scattered = (spread > 0) & (may_drift | (spread <= WIDEST_SCATTER * step))
    return ordered.mask(scattered, alike.transform("median").round(decimals)).reindex(values.index)


def _settle(rows: pd.DataFrame, cell: pd.DataFrame, names: list[str], table: Table) -> None:
    for name in names:
        if cell[name].nunique() < 2:
            continue
        per_cycle = _is_per_cycle(cell.cycles)
        # The voltages that a fixed charge reaches drift as a cell ages. A warmer room is real.
        settled = _settings(cell[name], name, may_drift=per_cycle and name != "temperature_c")
        if per_cycle:  # where a setting lasts for more than a few rows
            lasting = settled.rolling(7, center=True, min_periods=1).quantile(0.5, "nearest")
            settled = lasting.where(settled.notna())
        if not settled.equals(cell[name]):
            rows.loc[cell.index, name] = settled
            table.notes.append(
                f"{table.name}: {name} varies from row to row, as measured. Its usual value is "
                "taken for the condition."
            )


def _course(amount: np.ndarray) -> np.ndarray:
    return pd.Series(amount).rolling(WINDOW, center=True, min_periods=1).median().to_numpy()


def _full_cycles(amount: pd.Series, window_v: pd.Series) -> pd.Index:
    """The full cycles that recur among partial ones, if this is such a test."""
    course = _course(amount.to_numpy())
    if window_v.notna().all():
        wider = window_v.to_numpy() > _course(window_v.to_numpy()) + WIDER_V
        full = wider & (amount.to_numpy() > FULLER * course)
    else:
        full = amount.to_numpy() > FAR_FULLER * course
    starts, _ = runs_of(full)
    recur = len(starts) >= 2
    if recur and window_v.isna().any():
        # Rows that join two cycles are high too, but they come at no regular interval.
        intervals = np.diff(starts)
        regular = np.isclose(intervals, np.median(intervals), rtol=0.15).mean() > 0.5
        recur = bool(len(starts) >= 3 and regular)
    return amount.index[full] if recur else amount.index[:0]


def _among_partial_cycles(
    rows: pd.DataFrame, cell: pd.DataFrame, amount: pd.Series, full: pd.Index, table: Table
) -> pd.Index:
    """The check-ups, which take the conditions and the throughput of the cycles between them."""
    is_full = cell.index.isin(full)
    checkup = pd.Series(np.cumsum(~is_full), cell.index)[full]
    kept = full[abs(amount[full] / amount[full].groupby(checkup).transform("median") - 1) <= ODD]
    _settle(rows, cell[~is_full], list(SCATTER), table)
    for name in (*SCATTER, "charge_c", "discharge_c", "c_rate", "soc_min", "soc_max", "dod"):
        ageing = rows.loc[cell.index, name].mask(is_full).ffill().bfill()
        rows.loc[full, name] = ageing[full].fillna(cell[name])
    if cell.efc.isna().all() and len(kept):
        depth = amount.reindex(cell.index).ffill().bfill() / amount[kept[0]]
        usual = pd.Series(_course(depth.to_numpy()), cell.index)
        steps = cell.cycles.diff().fillna(cell.cycles)
        efc = depth * steps.clip(upper=1) + usual * (steps - 1).clip(lower=0)
        rows.loc[cell.index, "efc"] = efc.cumsum().round(6)
    table.notes.append(
        f"{cell.origin[full[0]]}: this and {len(kept) - 1:,} more full cycle(s) are taken as the "
        f"check-ups. The other {len(cell) - len(kept):,} are partial, and give their conditions "
        "and throughput; --keep-outliers takes every row as a check-up."
    )
    return kept


def _odd(amount: np.ndarray) -> np.ndarray:
    """Rows that jump off the course of the others, and back unless they are first or last."""
    course, steps = _course(amount), abs(np.diff(amount))
    tolerance = np.maximum(ODD * course, 6 * _course(np.append(steps, steps[-1])))
    starts, stops = runs_of(abs(amount - course) > tolerance)
    jumps = np.pad(steps > tolerance[1:], 1, constant_values=True)
    longest = np.select([starts == 0, stops == len(amount)], [MOST_AT_START, MOST_AT_END], WINDOW)
    is_odd = jumps[starts] & jumps[stops] & (stops - starts <= longest)
    # An odd first row may be followed by a few more that settle, each by a smaller step.
    if len(starts) and starts[0] == 0 and not is_odd[0]:
        settling = np.flatnonzero(jumps[1 : min(stops[0], MOST_AT_START) + 1])
        is_odd[0], stops[0] = len(settling) > 0, settling.max(initial=0) + 1
    return rows_in(starts[is_odd], stops[is_odd], len(amount)) | (amount == 0)


def _note_odd(cell: pd.DataFrame, odd: pd.Index, table: Table) -> None:
    if not len(odd):
        return
    more = f", as are {len(odd) - 1:,} more such row(s)" if len(odd) > 1 else ""
    table.notes.append(
        f"{cell.origin[odd[0]]}: its capacity is far from that of the cycles around it, as in a "
        f"formation cycle or an unfinished one. It is left out{more}; --keep-outliers keeps it."
    )
    share = len(odd) / len(cell)
    text = (
        f"{table.name} loses {share:.0%} of a cell's rows as odd. If it mixes cells or kinds of "
        "step, keep only the discharges, and name the cells with --column 'HEADER=cell'."
    )
    if len(odd) > MOST_AT_START:
        sense.judge(sense.beyond(sense.DROPPED_SHARE, share, text), table.options, table.notes)
