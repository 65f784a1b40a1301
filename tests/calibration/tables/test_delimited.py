import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.tables.delimited import delimited_grid
from calibration.tables.limits import TABLE_LIMITS
from cell_params.errors import InputError

FIELDS = st.sampled_from(["", " ", "1.5", "a b", "é", "~", '""', '"7"', '"a,b"', '5"', '"a""b"'])


def grid_of(*parts):
    return delimited_grid(iter(parts), "log.csv", "utf-8", ",", TABLE_LIMITS, [])


@settings(max_examples=300, deadline=None)
@given(st.lists(st.lists(FIELDS, min_size=1, max_size=4), max_size=5), st.sampled_from(["", "\n"]))
def test_rows_are_those_of_the_csv_module(rows, end):
    text = "x,y\n" * 6 + "\n".join(map(",".join, rows)) + end
    parsed = ([field.strip() for field in row] for row in csv.reader(io.StringIO(text)))
    expected = {line: row for line, row in enumerate(parsed, 1) if any(row)}
    block = grid_of(text).block
    assert dict(zip(block.lines.tolist(), block.rows(), strict=True)) == expected


def test_later_parts_come_in_order_and_a_faulty_one_raises_in_its_turn():
    later = grid_of("x,y\n", "1,2\n", "3,4\n", '"5,6\n7,8\n9,10"\n').later
    assert [next(later).rows() for _ in range(2)] == [[["1", "2"]], [["3", "4"]]]
    with pytest.raises(InputError, match="row 4"):
        next(later)


@settings(max_examples=200, deadline=None)
@given(st.lists(st.tuples(FIELDS, FIELDS), max_size=3), st.sampled_from(["", "\n"]))
def test_columns_of_rows_of_one_width_are_those_of_the_csv_module(rows, end):
    text = "x,y\n" + "\n".join(map(",".join, rows)) + end
    parsed = ([field.strip() for field in row] for row in csv.reader(io.StringIO(text)))
    expected = [(*row, "") for row in parsed if any(row)]
    block = grid_of(text).block
    assert list(zip(*map(block.column, range(3)), strict=True)) == expected
