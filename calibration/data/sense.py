"""Whether a battery could have done what was read from a log, a climate or a table.

Each reader ends here. The limits are far enough out that a reading beyond them is far likelier a
wrong unit or column than a true one.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.tables.dates import DAY_S
from calibration.tables.options import ReadOptions
from cell_params.constants import HOUR
from cell_params.errors import InputError


class Limit(NamedTuple):
    """The values above which a measure is odd, and above which it is implausible."""

    odd: float
    implausible: float


class Finding(NamedTuple):
    """`text` says what was found, its likely cause and the flag that settles it."""

    text: str
    implausible: bool


CYCLES_A_DAY = Limit(5, 15)  # frequency response makes up to 4, and cycling at 1C makes 12
TEST_CYCLES_A_DAY = Limit(50, 150)  # cycling at 4C makes 48
C_RATE = Limit(3, 8)
UNUSED_RANGE = Limit(0.9, 0.99)  # of the capacity
DROPPED_SHARE = Limit(0.1, 0.5)
STANDING_IN_LONG_GAPS = Limit(0.1, 0.25)
DROPPED_ENERGY = Limit(0.05, 0.3)
CELL_C = Limit(45, 60)  # on average over a log
HOTTEST_MONTH_C, HOTTEST_AIR_C = 40.0, 60.0  # the records are 42 and 57
SOH = Limit(1.05, 1.2)
FIRST_LOSS = Limit(0.05, np.inf)


def judge(findings: Iterable[Finding], options: ReadOptions, notes: list[str]) -> None:
    """Stop at the first implausible finding. The merely odd ones share one note."""
    found = list(findings)
    if not options.allow_implausible and (grave := [f.text for f in found if f.implausible]):
        raise InputError(f"{grave[0]} If the reading is right, give --allow-implausible.")
    if found:
        notes.append(" ".join(each.text for each in found[:3]))


def beyond(limit: Limit, value: float, text: str) -> Iterator[Finding]:
    if value > limit.odd:
        yield Finding(text, value > limit.implausible)


def of_cycling(name: str, time_s: np.ndarray, level: np.ndarray, advice: str) -> Iterator[Finding]:
    """`level` is the charge held, as a share of the capacity, and `advice` is about its unit."""
    moved = abs(np.diff(level))
    if not moved.any():
        return
    per_hour = moved / np.diff(time_s) * HOUR
    daily = moved.sum() / 2 / max(np.ptp(time_s) / DAY_S, 1)
    rate = float(np.quantile(per_hour, 0.5, weights=moved, method="inverted_cdf"))
    causes = (
        "The rows may mix several sensors or batteries, the values may be noisy, or a unit may be "
        f"wrong. Keep one sensor's rows. Check {advice}, and the time's."
    )
    yield from beyond(CYCLES_A_DAY, daily, f"{name} has {daily:,.3g} full cycles a day. {causes}")
    if daily <= CYCLES_A_DAY.odd or rate > C_RATE.implausible:
        yield from beyond(C_RATE, rate, f"{name} moves half its charge at {rate:,.3g}C. {causes}")


def of_range(name: str, span: float, advice: str) -> Iterator[Finding]:
    """`span` is the highest state of charge, or the range that a load sweeps."""
    text = f"{name} uses only {100 * span:.2g} % of the battery. Check {advice}."
    yield from beyond(UNUSED_RANGE, 1 - span if span else 0, text)


def of_cell_temperature(name: str, header: str, celsius: np.ndarray) -> Iterator[Finding]:
    text = (
        f"{name} has the battery at {celsius.mean():.0f} °C on average. If that is °F, give "
        f"--column '{header}=temperature:F'; if it is another part's, --column '{header}=ignore'."
    )
    yield from beyond(CELL_C, celsius.mean(), text)


def of_climate(name: str, header: str, celsius: np.ndarray, stated: bool) -> Iterator[Finding]:
    """With a `stated` unit, a hot month may be that of a container or an engine room."""
    month = max(part.mean() for part in np.array_split(celsius, 12))
    if month > HOTTEST_MONTH_C or celsius.max() > HOTTEST_AIR_C:
        yield Finding(
            f"{name} reaches {celsius.max():.0f} °C, and {month:.0f} °C for a month, which is "
            f"hotter than any climate. If it is in °F, give --column '{header}=temperature:F'.",
            not stated or month > HOTTEST_AIR_C,
        )


def of_checkups(rows: pd.DataFrame) -> Iterator[Finding]:
    """`rows` are in order of time. Each finding is about the cell that is furthest out."""
    cells = rows.groupby("cell", observed=True)
    ends = cells[["days", "efc"]].max() - cells[["days", "efc"]].min()
    daily = (ends.efc / ends.days.clip(lower=1e-9))[ends.efc >= 5].dropna()
    if len(daily):
        yield from beyond(
            TEST_CYCLES_A_DAY,
            daily.max(),
            f"Cell '{daily.idxmax()}' makes {ends.efc[daily.idxmax()]:,.4g} full cycles in "
            f"{ends.days[daily.idxmax()]:.3g} days. If its times are each cycle's own, give "
            "--column 'HEADER=ignore'; if their unit is wrong, --column 'HEADER=days:UNIT'; and "
            "if the cycles are shallow, --constant dod=X.",
        )
    measured = rows[rows.soh.notna()]
    soh = measured.soh.groupby(measured.cell, observed=True)
    first = measured[measured.reference & (soh.cumcount() == 0) & (soh.transform("size") > 3)]
    if first.empty:
        return
    second, third = (soh.shift(-n)[first.index] for n in (1, 2))
    advice = "Leave it out, or give --constant initial_capacity_ah=X."
    level = np.minimum(second, third)
    yield from beyond(
        SOH,
        level.max(),
        f"{first.origin[level.idxmax()]}: SOH is relative to this check-up, and the next ones are "
        f"at {level.max():.3g}. It may be unfinished. {advice}",
    )
    # A loss that grows with the root of time slows far less than this.
    loss = (1 - second).where(1 - second > 10 * abs(second - third), 0)
    yield from beyond(
        FIRST_LOSS,
        loss.max(),
        f"{first.origin[loss.idxmax()]}: SOH is relative to this check-up, which stands "
        f"{100 * loss.max():.0f} points above the next ones. It may be a formation cycle. {advice}",
    )
