"""Text that is separated by commas or the like, as a grid."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calibration.tables.dates import is_date
from calibration.tables.fields import Field, is_number, tidy, tidy_all
from calibration.tables.grids import Grid
from calibration.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS, Limits, check_limit
from cell_params.errors import InputError

DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
# Excel saves rows like this when it has opened them in one column.
WRAPPED = re.compile(r'(?m)^"((?:[^"\n]|"")*+)"$')
# Fewer zeros than these only pad a field.
SPLICE = re.compile(r"\0{32}|[0-9.,]\0+[0-9.]")
ROWS = pa.large_list(pa.large_string())


@dataclass(frozen=True, eq=False)
class TextBlock:
    """`fields` holds the rows end to end, and `starts` the place of each one's first field."""

    fields: pa.LargeStringArray
    starts: np.ndarray
    widths: np.ndarray
    lines: np.ndarray

    @classmethod
    def of(cls, rows: pa.Array, lines: np.ndarray) -> "TextBlock":
        edges = rows.offsets.to_numpy()
        return cls(rows.values, edges[:-1], np.diff(edges), lines)

    def column(self, position: int) -> pd.Series:
        places = pa.array(self.starts + position, mask=self.widths <= position)
        return tidy_all(self.fields.take(places))

    def rows(self) -> list[list[Field]]:
        spans = zip(self.starts.tolist(), self.widths.tolist(), strict=True)
        return [list(map(tidy, self.fields.slice(*span).to_pylist())) for span in spans]

    def take(self, rows: np.ndarray) -> "TextBlock":
        return TextBlock(self.fields, self.starts[rows], self.widths[rows], self.lines[rows])


def delimited_grid(
    texts: Iterator[str],
    name: str,
    encoding: str,
    delimiter: str | None,
    limits: Limits,
    notes: list[str],
) -> Grid:
    """`texts` are the parts of a file, each of whole lines."""
    first = next(texts, "")
    lines = first[:1_000_000].split("\n", MAX_TITLE_ROWS + 100)[: MAX_TITLE_ROWS + 100]
    head = "\n".join(line[:2000] for line in lines)
    if len(re.findall("[\1-\10\16-\31]", head)) > 2 + len(head) / 100:
        raise InputError(f"{name} is not text. Save or export it as CSV, xlsx or Parquet.")
    wrapped = sum(bool(WRAPPED.fullmatch(line)) for line in lines) > sum(map(bool, lines)) / 2
    declared = re.match(r'"?sep=([^"\n])', head, flags=re.IGNORECASE)
    mark = delimiter or (
        declared[1] if declared else _likeliest(_unwrap(head) if wrapped else head)
    )

    def blocks(text: str) -> Iterator[TextBlock]:
        line = 1
        while line == 1 or text:
            count = text.count("\n")
            check_limit(name, line + count - 2, max(limits.rows, MAX_ROWS), "rows")
            check_limit(name, text.count(mark), limits.block_fields, "fields")
            text = _without_zeros(text, name, line, notes)
            yield _block(_unwrap(text) if wrapped else text, mark, name, line)
            line, text = line + max(count, 1), next(texts, "")

    later = blocks(first)
    block = next(later)
    check_limit(name, len(block.lines) - 1, limits.rows, "rows")
    form = f"{encoding} text separated by {DELIMITERS.get(mark, repr(mark))}"
    return Grid(name, form, block, later, delimiter=mark)


def _unwrap(text: str) -> str:
    return WRAPPED.sub(lambda row: row[1].replace('""', '"'), text)


def _without_zeros(text: str, name: str, line: int, notes: list[str]) -> str:
    """A power cut leaves zeros in place of rows, and joins the halves of those on either side."""
    if "\0" not in text:
        return text
    rows = text.split("\n")
    for at, row in enumerate(rows):
        if SPLICE.search(row):
            rows[at] = ""
            notes.append(f"{name} row {line + at}: dropped, as it has zero bytes. A power cut?")
    return "\n".join(rows).replace("\0", "")


def _block(text: str, delimiter: str, name: str, line: int) -> TextBlock:
    mark = rf"\x{{{ord(delimiter):x}}}"
    field = rf'(?:"[^"\n{mark}]*"|[^"\n{mark}]*)'
    # Where no quote protects anything, rows can be split without being parsed.
    if delimiter != " " and (
        '"' not in text
        or pc.match_substring_regex(text, rf"\A{field}(?:[\n{mark}]{field})*\z").as_py()
    ):
        rows = pc.split_pattern(pa.array([text.replace('"', "")], pa.large_string()), "\n").values
        kept = np.flatnonzero(pc.match_substring_regex(rows, rf"[^\s\pZ\pC{mark}]"))
        block = TextBlock.of(pc.split_pattern(rows, delimiter), line + np.arange(len(rows)))
        block = block.take(kept)
    else:
        records = dict(_records(text, delimiter, name, line))
        block = TextBlock.of(pa.array(records.values(), ROWS), np.array(list(records), int))
    for row in block.take(np.flatnonzero(block.widths > MAX_COLUMNS)).rows():
        check_limit(name, MAX_COLUMNS + any(row[MAX_COLUMNS:]), MAX_COLUMNS, "columns")
    return replace(block, widths=block.widths.clip(max=MAX_COLUMNS))


def _split(text: str, delimiter: str) -> Any:
    lines: Iterable[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _records(text: str, delimiter: str, name: str, first: int) -> Iterator[tuple[int, list[str]]]:
    reader = _split(text, delimiter)
    line, width = first, 2
    advice = 'Look for a quote (") that is never closed.'
    try:
        for row in reader:
            if first + reader.line_num > line + 1 and any(
                part.count(delimiter) >= width - 1 and re.search(rf"{re.escape(delimiter)}\d", part)
                for field in row
                for part in field.split("\n")[1:]
            ):
                raise InputError(f"{name} row {line} has other rows inside one field. {advice}")
            if any(map(tidy, row)):
                yield line, row
            line, width = first + reader.line_num, max(width, len(row))
    except csv.Error as error:
        raise InputError(f"{name} row {line} is not part of a table ({error}). {advice}") from None


def _likeliest(head: str) -> str:
    """The delimiter that sets most numbers and dates free."""

    def numbers_freed(delimiter: str) -> int:
        rows = [row for row in _split(head[:130_000], delimiter) if len(row) > 1]
        # One column of decimal commas splits too, but its header does not.
        if not any(re.search(r"[^\W\d]", field) for row in rows for field in row):
            return 0
        sample = rows[:: len(rows) // 150 + 1]
        return sum(is_number(f.strip()) or is_date(f.strip()) for row in sample for f in row) + 1

    scores = {delimiter: numbers_freed(delimiter) for delimiter in ";\t,|"}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    if scores[best] <= 1 and len(re.findall(r"\d[ \t]+[-+.]?\d", head)) > head.count("\n") / 2:
        return " "
    return best
