"""Dates and durations against the standard library's, which writes them."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.tables.columns import Column
from calibration.tables.dates import MONTHS, date_readings, month_number

EPOCH = dt.datetime(1970, 1, 1)
STYLES = {
    "%Y-%m-%dT%H:%M:%S.%fZ": "ymd",
    "%Y%m%dT%H%M%S": "ymd",
    "%m/%d/%Y %I:%M:%S %p": "mdy",
    "%d-%b-%y %I:%M:%S%p": "mdy",
    "%d/%m/%y %H.%M.%S": "dmy",
    "%A, %B %d, %Y %H:%M:%S": "dmy",
    "%Y年%m月%d日 %H:%M:%S": "dmy",
}


def seconds(texts, order="dmy"):
    return date_readings(Column("", 0, pd.Series(texts)), [order])[order]


@settings(max_examples=10)
@pytest.mark.parametrize("style", STYLES)
@given(counts=st.lists(st.integers(10**9, 3 * 10**9), min_size=1, max_size=20))
def test_written_dates_read_back(style, counts):
    texts = [(EPOCH + dt.timedelta(seconds=count)).strftime(style) for count in counts]
    np.testing.assert_array_equal(seconds(texts, STYLES[style]), counts)


@pytest.mark.parametrize(
    "field",
    [
        *("15. Mär 2025", "15 mars 2025", "15 de marzo de 2025", "15 março 2025", "15-mrt-25"),
        *("Samstag, 15. März 2025", "15 marca 2025", "3/15/2025 12:00 a.m.", "20250315"),
        *("2025-03-15 01:00+01:00", "45731", 45731.0, 1741996800, "1741996800000", 1741996800e9),
    ],
)
def test_one_day_in_many_forms(field):
    assert seconds([field], "mdy") == [(dt.datetime(2025, 3, 15) - EPOCH).total_seconds()]


@pytest.mark.parametrize("text", ["2025-02-29", "2025-13-01", "1 jui 2025", "2025-01-01 25:00", ""])
def test_impossible_dates_are_none(text):
    assert np.isnan(seconds([text])).all()


def test_no_name_or_abbreviation_of_a_month_is_taken_for_another():
    for number, names in enumerate(MONTHS, 1):
        for name in names.split():
            assert month_number(name) == number
            assert month_number(name[:3]) == (None if name[:3] == "jui" else number)


def test_a_log_with_many_rows_a_day_runs_through_the_end_of_the_year():
    moments = [dt.datetime(2023, 12, 30) + dt.timedelta(minutes=97 * row) for row in range(60)]
    texts = [f"{each.month}/{each.day}/{each:%Y %H:%M}" for each in moments]
    assert list(seconds(texts, "mdy")) == [(each - EPOCH).total_seconds() for each in moments]
