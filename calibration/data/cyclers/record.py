"""One cell's time series, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from calibration.tables.dates import DAY_S
from cell_params.errors import InputError

MAX_ROWS = 50_000_000
MAX_YEARS = 50
MAX_CYCLES = 100_000
# On a long record, fresh memory costs more than arithmetic. Batches of rows use the same again.
BATCH_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class Record:
    """What a cycler logged. Discharge current is positive, as everywhere in this project.

    `counter_ah` is the cycler's own count of discharge, which may restart at any step, and `step_s`
    the time into its step. Like the temperature, they are NaN if not logged.
    `resumed` marks the rows that follow unlogged time, in which the cell is taken to have rested.
    `starts` holds the date of `time_s` = 0 in Unix seconds: none if the file has no dates, and two
    if they can be read both day first and month first.
    """

    name: str
    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray
    counter_ah: np.ndarray
    step_s: np.ndarray
    resumed: np.ndarray
    starts: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        years = (self.time_s[-1] - self.time_s[0]) / DAY_S / 365.25
        if not years <= MAX_YEARS:
            raise InputError(
                f"{self.name} spans {years:.3g} years and the limit is {MAX_YEARS}. "
                "Check its dates and the unit of its time column."
            )


def check_rows(name: object, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{name}: more than {MAX_ROWS:,} rows, the limit for one cell. "
            "Export with a longer sampling interval."
        )


def join(records: Sequence[Record], start_days: Sequence[float] | None = None) -> Record:
    """One cell's files on one time axis, placed by `start_days` or else by their own clocks."""
    if len(records) == 1:
        return records[0]
    name = f"{records[0].name} and {len(records) - 1} more"
    check_rows(name, sum(len(record.time_s) for record in records))
    placed = sorted(zip(offsets(records, start_days), records, strict=True), key=_first_time)
    for (offset, earlier), later in pairwise(placed):
        # Clocks are stamped to the second or the minute, and change by an hour twice a year.
        slack_s = min(3_700.0, (earlier.time_s[-1] - earlier.time_s[0]) / 2)
        if _first_time(later) < offset + earlier.time_s[-1] - slack_s:
            raise InputError(
                f"{earlier.name} and {later[1].name} overlap in time, or have no dates to order "
                "them by. If each file is a cell of its own, add --separate. If they are one "
                "cell's, give the day on which each starts with --start-days."
            )
    time_s = np.concatenate([record.time_s + offset for offset, record in placed])
    ordered = [record for _, record in placed]
    return Record(
        name,
        np.maximum.accumulate(time_s - time_s[0]),
        np.concatenate([record.current_a for record in ordered]),
        np.concatenate([record.voltage_v for record in ordered]),
        np.concatenate([record.temperature_c for record in ordered]),
        np.concatenate([record.counter_ah for record in ordered]),
        np.concatenate([record.step_s for record in ordered]),
        np.concatenate([record.resumed for record in ordered]),
        notes=tuple(note for record in ordered for note in record.notes),
    )


def offsets(records: Sequence[Record], start_days: Sequence[float] | None) -> list[float]:
    """What to add to each record's times to put them all on one axis."""
    if start_days is not None:
        pairs = zip(start_days, records, strict=True)
        return [day * DAY_S - record.time_s[0] for day, record in pairs]
    if not all(record.starts for record in records):
        return [0.0] * len(records)  # right for one test exported in parts; others overlap
    day_first, month_first = (np.array([each.starts[at] for each in records]) for at in (0, -1))
    for record in records:
        # The order matters only if it changes the time between the files.
        if len(record.starts) > 1 and np.ptp(day_first - month_first) > 1:
            raise InputError(
                f"{record.name}: its dates can be read day first or month first. "
                "Say which with --dates dmy or --dates mdy."
            )
    return [record.starts[0] for record in records]


def _first_time(placed: tuple[float, Record]) -> float:
    return placed[0] + placed[1].time_s[0]
