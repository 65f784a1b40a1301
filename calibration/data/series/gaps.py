"""The gaps in a log, and what the battery is taken to have done in them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.data import sense
from calibration.tables.dates import DAY_S
from calibration.tables.table import Table
from cell_params.constants import HOUR

GAP_STEPS, SHORTEST_GAP_S = 5, 1800
OUTAGES = 0.25  # of the time; with more in gaps, the logger sleeps while the battery stands
LONG_GAP_S, BRIEF_GAP_S = 7 * DAY_S, 6 * HOUR


class Closed(NamedTuple):
    """`gaps` has the times, as they were logged, at which each gap starts and ends."""

    rows: pd.DataFrame
    gaps: np.ndarray
    findings: list[sense.Finding]


def _local_steps(steps: pd.Series) -> pd.Series:
    """The step that the logger keeps to before or after each row, whichever is longer.

    Loggers keep old data at longer steps than new, so one step for the whole log will not do.
    """
    before = steps.rolling(5, min_periods=3).median().shift(1)
    after = steps[::-1].rolling(5, min_periods=3).median().shift(1)[::-1]
    local = np.fmax(before, after).fillna(steps.median())
    repeated = np.isclose(steps, steps.shift(1), 0.02) | np.isclose(steps, steps.shift(-1), 0.02)
    return local.mask(repeated & (steps <= HOUR), np.maximum(local, steps))


def without_gaps(rows: pd.DataFrame, is_soc: bool, on_change: bool, table: Table) -> Closed:
    """The whole days of an outage are left out. In any other gap the battery carries no load."""
    steps, stated = rows.time.diff().shift(-1), table.options.gaps
    step = _local_steps(steps)
    # Where only changes are logged, silence means that nothing has changed.
    shortest = DAY_S if on_change and not stated else SHORTEST_GAP_S
    gaps = steps > np.maximum(GAP_STEPS * step, shortest)
    spans = np.column_stack([rows.time[gaps], (rows.time + steps)[gaps]])
    if not gaps.any():
        return Closed(rows, spans, [])
    outages = stated == "skip" if stated else steps[gaps].sum() < OUTAGES * steps.sum()
    days = ((steps - step / 2) // DAY_S).where(gaps & outages, 0)
    how = "State of charge runs straight across" if is_soc else "There is no load in"
    how = "The last value holds in" if stated == "hold" else how
    table.notes.append(
        f"{table.name} has {gaps.sum():,} gap(s), the longest of {steps[gaps].max() / HOUR:,.1f} h "
        f"after {table.grid.row_word} {rows.line[steps[gaps].idxmax()]}. "
        + (
            f"{days.sum():,.0f} whole day(s) are left out, and the log stands for them. {how} "
            "what remains."
            if days.any()
            else f"{how} them."
        )
    )
    findings = [] if stated or outages else _of_standing(steps, gaps, table)
    rows = rows.assign(time=rows.time - DAY_S * days.cumsum().shift(1, fill_value=0))
    lasts = np.minimum(step, (steps - DAY_S * days) / 2)
    if is_soc and stated == "hold":
        added = rows.assign(time=rows.time + steps - lasts)[gaps]
    elif is_soc or stated == "hold":
        return Closed(rows, spans, findings)
    else:
        added = rows.assign(time=rows.time + lasts, value=0.0)[gaps]
        if not stated:
            findings += _of_dropped_load(rows.value, steps, lasts.where(gaps, steps), table)
    rows = pd.concat([rows, added]).sort_values("time", ignore_index=True)
    return Closed(rows, spans, findings)


def _of_standing(steps: pd.Series, gaps: pd.Series, table: Table) -> list[sense.Finding]:
    share = steps[gaps & (steps > LONG_GAP_S)].sum() / steps.sum()
    text = (
        f"{table.name} spends {share:.0%} of its time in gaps of over a week. Give --gaps skip if "
        "the logger was off, or --gaps rest if the battery stood."
    )
    return [*sense.beyond(sense.STANDING_IN_LONG_GAPS, share, text)]


def _of_dropped_load(
    load: pd.Series, steps: pd.Series, lasts: pd.Series, table: Table
) -> list[sense.Finding]:
    """A load that is the same way before and after a brief gap may well have gone on."""
    after = load.shift(-1)
    likely = np.minimum(abs(load), abs(after)).where((load * after > 0) & (steps <= BRIEF_GAP_S), 0)
    dropped = (likely * (steps - lasts)).sum()
    share = dropped and dropped / (dropped + (abs(load) * lasts).sum())
    text = (
        f"{table.name} loses {share:.0%} of its throughput in gaps that have a load on both sides. "
        "Give --gaps hold if only changes are logged, or --gaps rest if the load did stop."
    )
    return [*sense.beyond(sense.DROPPED_ENERGY, share, text)]
