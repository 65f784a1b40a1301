"""Dates as people write them. Day and month are never told apart by a guess."""

import contextlib
import datetime as dt
import re
from collections.abc import Callable, Sequence

import numpy as np

from calibration.tables.fields import Field, is_missing, label, quoted
from cell_params.errors import InputError

EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
SPREADSHEET_EPOCH_DAYS = -25569
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
PART = r"([0-9]{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?"
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?{PART}([-/., 年]+){PART}[-/., 月]+{PART}日?"
    r"(?:[ t,]+([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:[.,][0-9]+)?))? ?([ap]m)?"
    r" ?(?:z|utc|gmt)?(?:([-+])([0-9]{2}):?([0-9]{2})?)?)?"
)


def is_date(field: Field) -> bool:
    return isinstance(field, str) and any(_days(field, order) is not None for order in ORDERS)


def read_dates(
    fields: Sequence[Field], order: str | None, where: Callable[[int], str]
) -> np.ndarray:
    """Days since 1970, or NaN. `where` names a field by its index."""
    texts = ["" if is_missing(field) else label(field) for field in fields]
    distinct = dict.fromkeys(filter(None, texts))
    readings = {
        candidate: {text: _days(text, candidate) for text in distinct}
        for candidate in ([order] if order else _candidates(list(distinct)))
    }
    valid = {name: days for name, days in readings.items() if None not in days.values()}
    if not valid:
        best = min(readings.values(), key=lambda days: list(days.values()).count(None))
        text = next(text for text, days in best.items() if days is None)
        raise InputError(
            f"{where(texts.index(text))} is {quoted(text)}, which is not a date in the order of "
            "the others. Write dates like 2024-01-31, or check --date-order."
        )
    first, *others = valid.values()
    for text in distinct:
        if any(other[text] != first[text] for other in others):
            choices = " or ".join(f"--date-order {name} ({ORDERS[name]})" for name in valid)
            raise InputError(
                f"{where(texts.index(text))} is {quoted(text)}, which is an ambiguous date. "
                f"Give {choices}."
            )
    return np.array([first.get(text) for text in texts], dtype=float)


def _candidates(texts: list[str]) -> list[str]:
    if all(re.match(r"[0-9]{4}|[0-9]{1,2}\.", text) for text in texts):
        return ["dmy"]  # nobody writes the month first with points
    return list(ORDERS)


def _days(text: str, order: str) -> float | None:
    try:
        if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):
            return float(text.replace(",", ".")) + SPREADSHEET_EPOCH_DAYS
        if re.fullmatch(r"1[0-9]{9}(\.[0-9]+)?|1[0-9]{12}", text):
            return float(text) / (86400 if float(text) < 1e10 else 86400e3)
        moment = _moment(text, order)
    except (ValueError, OverflowError):
        return None
    return (moment.replace(tzinfo=moment.tzinfo or dt.UTC) - EPOCH).total_seconds() / 86400


def _moment(text: str, order: str) -> dt.datetime:
    if re.fullmatch(r"[0-9]{4}-[0-9]{2}", text):
        text += "-01"
    if re.match(r"[0-9]{4}-?[0-9]{2}-?[0-9]{2}", text):
        with contextlib.suppress(ValueError):
            return dt.datetime.fromisoformat(text)
    found = DATE.fullmatch(" ".join(text.lower().split()))
    if not found:
        raise ValueError(text)
    first, _, second, third, hour, minute, seconds, half, sign, zone_h, zone_min = found.groups("")
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "dmy"
    parts = dict(zip(order, (first, second, third), strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError(text)
    year = int(parts["y"]) + (2000 if len(parts["y"]) == 2 else 0)
    month = MONTHS.index(parts["m"][:3]) + 1 if parts["m"].isalpha() else int(parts["m"])
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    zone = dt.timedelta(hours=int(zone_h or 0), minutes=int(zone_min or 0))
    time = dt.timedelta(
        hours=hours, minutes=int(minute or 0), seconds=float(seconds.replace(",", ".") or 0)
    )
    return dt.datetime(year, month, int(parts["d"])) + time + (zone if sign == "-" else -zone)
