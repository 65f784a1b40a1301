"""Dates as people and machines write them. Day and month are never told apart by a guess."""

import functools
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.tables.columns import Column
from calibration.tables.fields import Field, quoted
from calibration.tables.shapes import Shape, shapes
from cell_params.errors import InputError

DAY_S = 86_400.0
SPREADSHEET_EPOCH_DAYS = -25569
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# English, German, French, Spanish, Italian, Portuguese, Dutch, Scandinavian and Polish, unaccented.
MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari styczen stycznia",
    "february februar fevrier febrero febbraio fevereiro februari luty lutego",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec marca",
    "april avril abril aprile kwiecien kwietnia",
    "may mai mayo maggio maio mei maja",
    "june juni juin junio giugno junho czerwiec czerwca",
    "july juli juillet julio luglio julho lipiec lipca",
    "august aout agosto augustus augusti sierpien sierpnia",
    "september septembre septiembre settembre setembro wrzesien wrzesnia",
    "october oktober octobre octubre ottobre outubro pazdziernika",
    "november novembre noviembre novembro listopada",
    "december dezember decembre diciembre dicembre dezembro desember grudzien grudnia",
)
_NAME, _GAP = r"[^\W\d_]{3,12}", r"(?:st|nd|rd|th|er|º)?(?:\s+de\s+|[-/.,\s年月]+)"
DATE = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+|{_NAME},\s+)?"
    rf"(?P<date>(?P<first>[0-9]{{1,4}}|{_NAME})(?P<gap>{_GAP})(?P<middle>[0-9]{{1,2}}|{_NAME})"
    rf"{_GAP}(?P<last>[0-9]{{1,4}})日?"
    r"|(?P<y>[0-9]{4})(?:-(?P<only_m>[0-9]{2})$|(?P<m>[0-9]{2})(?P<d>[0-9]{2})(?=[t_:\s])))"
    r"(?:[\st,_:]+(?P<hour>[0-9]{1,2})[:.h-]?(?P<minute>[0-9]{2})"
    r"(?:[:.-]?(?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]{1,30}))?)?"
    r"\s?(?:(?P<half>[ap])\.?\s?m\.?)?\s?(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_h>[0-9]{2}):?(?P<zone_min>[0-9]{2})?)?)?",
    re.IGNORECASE,
)
# A typical year's stamps have no year: "May 5, 12:00 am" or "05/05 00:00".
YEARLESS = (
    r"^([A-Za-z]{3,9}\.? [0-9]{1,2}|[0-9]{1,2}[-. ]+[A-Za-z]{3,9}|[0-9]{1,2}[-/.][0-9]{1,2})\.?"
    r"(,? +[0-9]{1,2}:[0-9]{2}.*)?$"
)
OVERNIGHT_S = 7200
COUNT = re.compile(r"(?P<whole>[0-9]{5,19})(?:[.,](?P<fraction>[0-9]{1,20}))?")


@functools.lru_cache(maxsize=1000)
def month_number(name: str) -> int | None:
    """1 to 12 for a month's name, or for three or more of its first letters."""
    plain = re.sub("[\u0300-\u036f.]", "", unicodedata.normalize("NFKD", name.lower()))
    found = [number for number, names in enumerate(MONTHS, 1) if f" {plain}" in f" {names}"]
    return found[0] if len(found) == 1 and len(plain) >= 3 else None


def is_date(field: Field) -> bool:
    """Whether a field is a date that is written out, and not as one number."""
    found = isinstance(field, str) and DATE.fullmatch(field)
    if not found:
        return False
    parts = (found["first"] or "", found["middle"] or "")
    return all(month_number(part) for part in parts if part.isalpha())


def date_readings(column: Column, orders: Sequence[str]) -> dict[str, np.ndarray]:
    """Seconds since 1970, or NaN, in each order. Where the order cannot matter, there is one."""
    counts = column.stored.copy()
    written = list(shapes(column.text, DATE))
    if sum(len(shape.rows) for shape in written) < len(counts):
        for shape in shapes(column.text, COUNT):
            fraction = shape.number("fraction") / 10.0 ** len(shape.text("fraction"))
            counts[shape.rows] = shape.number("whole") + fraction
    gaps = [shape.text("gap") for shape in written if not _evident_order(shape)]
    if len(orders) > 1 and "dmy" in orders and all(gap.startswith(".") for gap in gaps):
        orders = ["dmy"]  # nobody writes the month first with points
    counted = _counted(counts)
    readings = {order: counted.copy() for order in orders}
    for shape in written:
        time_s = _time_of_day(shape)
        # A log has many rows a day, and the calendar need only see the first of them.
        days, lengths = shape.runs("date")
        for order, seconds in readings.items():
            midnight = _midnight(days, _evident_order(shape) or order)
            seconds[shape.rows] = np.repeat(midnight, lengths) + time_s
    return readings


def is_yearless(text: str) -> bool:
    """Without a time of day or a month's name, it could as well be a number."""
    found = re.match(YEARLESS, text)
    return bool(found and (found[2] or re.search("[A-Za-z]", text)) and is_date(f"{found[1]} 2001"))


def in_year(column: Column, year: int) -> Column:
    """With this year in the stamps that have none."""
    return replace(column, fields=column.text.str.replace(YEARLESS, rf"\1 {year}\2", regex=True))


def unbroken(readings: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The reading whose rows run on through midnight where the others leap a month; or else all."""
    steps = np.diff(readings)
    if (differ := np.ptp(steps, axis=0) > DAY_S).any():
        short = (abs(steps[:, differ]) <= OVERNIGHT_S).mean(axis=1) > 0.5
        if short.sum() == 1:
            return [readings[short.argmax()]]
    return list(readings)


def settled_dates(
    column: Column, readings: Mapping[str, np.ndarray], where: Callable[[int], str]
) -> np.ndarray:
    """The one reading that fits, with NaN for what is missing. `where` names a field by its row."""
    wrong = {name: np.isnan(seconds) & ~column.missing for name, seconds in readings.items()}
    valid = [name for name in readings if not wrong[name].any()]
    if not valid:
        row = int(min(wrong.values(), key=np.count_nonzero).argmax())
        raise InputError(
            f"{where(row)} is {column.quoted(row)}, which is not a date in the order of "
            "the others. Write dates like 2024-01-31, or check --date-order."
        )
    likely = unbroken([readings[name] for name in valid])
    if (differ := np.ptp(likely, axis=0) > 0).any():
        row = int(differ.argmax())
        choices = " or ".join(f"--date-order {name} ({ORDERS[name]})" for name in valid)
        raise InputError(
            f"{where(row)} is {quoted(column.text[row])}, which is an ambiguous date. "
            f"Give {choices}."
        )
    return likely[0]


def _counted(counts: np.ndarray) -> np.ndarray:
    """A spreadsheet's days, Unix time in s, ms, µs or ns, or 20240131 up to 20240131235959."""
    seconds = np.full(len(counts), np.nan)
    if np.isnan(counts).all():
        return seconds
    for scale in (1, 1e3, 1e6, 1e9):
        rows = (counts >= 1e9 * scale) & (counts < 4e9 * scale)
        seconds[rows] = counts[rows] / scale
    rows = (counts >= 1e4) & (counts < 1e5)
    seconds[rows] = (counts[rows] + SPREADSHEET_EPOCH_DAYS) * DAY_S
    for scale in (1, 1e2, 1e4, 1e6):
        rows = (counts >= 1900e4 * scale) & (counts < 2200e4 * scale)
        days, clock = np.divmod(counts[rows], scale)
        packed = _calendar(days // 1e4, days // 100 % 100, days % 100)
        if scale > 1:
            hour, rest = np.divmod(clock * (1e6 / scale), 1e4)
            minute, second = np.divmod(rest, 100)
            is_clock = (hour <= 24) & (minute < 60) & (second < 61)
            packed += np.where(is_clock, 3600 * hour + 60 * minute + second, np.nan)
        # Only 2024013123 has the size of a Unix time, of which few would pass for dates.
        if scale != 1e2 or not np.isnan(packed).any():
            seconds[rows] = packed
    return seconds


def _evident_order(shape: Shape) -> str | None:
    if shape.text("first").isalpha():
        return "mdy"
    if len(shape.text("first")) in (0, 4):
        return "ymd"
    return "dmy" if shape.text("middle").isalpha() else None


def _midnight(shape: Shape, order: str) -> np.ndarray:
    if shape.text("y"):
        month = shape.number("m") + shape.number("only_m")
        return _calendar(shape.number("y"), month, shape.number("d") + bool(shape.text("only_m")))
    groups = dict(zip(order, ("first", "middle", "last"), strict=True))
    year, name, day = (shape.text(groups[part]) for part in "ymd")
    if len(year) not in (2, 4) or not (year + day).isdigit():
        return np.full(len(shape.rows), np.nan)
    month = shape.number(groups["m"])
    if name.isalpha():
        month[:] = month_number(name) or 0
    century = 2000 if len(year) == 2 else 0
    return _calendar(century + shape.number(groups["y"]), month, shape.number(groups["d"]))


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Seconds since 1970, or NaN. NumPy's calendar is slow, so it sees each month only once."""
    codes, months = pd.factorize((12 * (year - 1970) + month - 1).astype(np.int64))
    first, following = (
        each.view("datetime64[M]").astype("datetime64[D]").view(np.int64)[codes]
        for each in (months, months + 1)
    )
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(exists, (first + day - 1) * DAY_S, np.nan)


def _time_of_day(shape: Shape) -> np.ndarray:
    hour, seconds = shape.number("hour"), shape.seconds()
    if half := shape.text("half").lower():
        hour = hour % 12 + 12 * (half == "p")
    zone_s = 3600 * shape.number("zone_h") + 60 * shape.number("zone_min")
    utc_s = 3600 * hour + seconds + (zone_s if shape.text("sign") == "-" else -zone_s)
    return np.where((hour <= 24) & (seconds <= 3601), utc_s, np.nan)
