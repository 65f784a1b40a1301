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
import pyarrow.csv

from calibration.tables.dates import is_date
from calibration.tables.fields import Field, content_of, is_number, tidy, tidy_all
from calibration.tables.grids import Block, Grid, read_ahead
from calibration.tables.limits import MAX_COLUMNS, MAX_ROWS, MAX_TITLE_ROWS, Limits, check_limit
from calibration.tables.text import count_lines
from cell_params.errors import InputError

DELIMITERS = {";": "semicolons", "\t": "tabs", ",": "commas", "|": "bars", " ": "spaces"}
# Excel saves rows like this when it has opened them in one column.
WRAPPED = re.compile(r'(?m)^"((?:[^"\n]|"")*+)"$')
# Fewer zeros than these only pad a field.
SPLICE = re.compile(r"\0{32}|[0-9.,]\0+[0-9.]")
ROWS = pa.large_list(pa.large_string())
NEWLINE, QUOTE = b'\n"'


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
        short = self.widths <= position
        places = pa.array(self.starts + position, mask=short if short.any() else None)
        return tidy_all(self.fields.take(places))

    def rows(self) -> list[list[Field]]:
        spans = zip(self.starts.tolist(), self.widths.tolist(), strict=True)
        return [list(map(tidy, self.fields.slice(*span).to_pylist())) for span in spans]

    def take(self, rows: np.ndarray) -> "TextBlock":
        return TextBlock(self.fields, self.starts[rows], self.widths[rows], self.lines[rows])


@dataclass(frozen=True, eq=False)
class RegularBlock:
    """Rows that all have the same number of fields, kept as columns."""

    table: pa.Table
    lines: np.ndarray

    @property
    def widths(self) -> np.ndarray:
        return np.broadcast_to(self.table.num_columns, len(self.lines))

    def column(self, position: int) -> pd.Series:
        exists = position < self.table.num_columns
        return tidy_all(self.table[position] if exists else pa.nulls(len(self.lines)))

    def rows(self) -> list[list[Field]]:
        return [list(map(tidy, row)) for row in zip(*self.table.to_pydict().values(), strict=True)]

    def take(self, rows: np.ndarray) -> "RegularBlock":
        return RegularBlock(self.table.take(rows), self.lines[rows])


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

    def blocks(text: str) -> Iterator[Block]:
        line = 1
        while line == 1 or text:
            count = count_lines(text.encode(errors="replace"))
            check_limit(name, line + count - 2, max(limits.rows, MAX_ROWS), "rows")
            if len(text) > limits.block_fields:  # or there is no need to count
                check_limit(name, text.count(mark), limits.block_fields, "fields")
            text = _without_zeros(text, name, line, notes)
            yield _block(_unwrap(text) if wrapped else text, mark, name, line)
            line, text = line + max(count, 1), next(texts, "")

    later = blocks(first)
    block = next(later)
    check_limit(name, len(block.lines) - 1, limits.rows, "rows")
    form = f"{encoding} text separated by {DELIMITERS.get(mark, repr(mark))}"
    return Grid(name, form, block, read_ahead(later), delimiter=mark)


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


def _block(text: str, delimiter: str, name: str, line: int) -> Block:
    """The rows of a text, by the quickest of three ways that can read it."""
    block = None
    # Fields that are aligned with spaces have to be parsed.
    if delimiter != " " and delimiter.isascii():
        encoded = text.encode()
        if regular := _regular_block(encoded, delimiter, line):
            return regular
        block = _plain_block(encoded + b"\n", delimiter, line)
    if block is None:
        records = dict(_records(text, delimiter, name, line))
        block = TextBlock.of(pa.array(records.values(), ROWS), np.array(list(records), int))
    for row in block.take(np.flatnonzero(block.widths > MAX_COLUMNS)).rows():
        check_limit(name, MAX_COLUMNS + any(row[MAX_COLUMNS:]), MAX_COLUMNS, "columns")
    return replace(block, widths=block.widths.clip(max=MAX_COLUMNS))


def _regular_block(encoded: bytes, delimiter: str, line: int) -> RegularBlock | None:
    """The text as Arrow cuts it. None if a row is odd or blank, or a quote protects something."""
    width = encoded.count(delimiter.encode(), 0, encoded.find(b"\n")) + 1
    if width > MAX_COLUMNS:
        return None
    types = dict.fromkeys(map(str, range(width)), pa.large_string())
    # Arrow's thread gets a copy, since releasing Python's memory as Python exits can crash it.
    copy = pa.allocate_buffer(len(encoded))
    pa.FixedSizeBufferWriter(copy).write(encoded)
    try:
        table = pyarrow.csv.read_csv(
            copy,
            pyarrow.csv.ReadOptions(use_threads=False, column_names=list(types)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=types, check_utf8=False),
        ).combine_chunks()
    except ValueError:
        return None
    contents = (bytes(content_of(column)) for column in table.columns)
    if any(mark in content for content in contents for mark in f'{delimiter}"\n'.encode()):
        return None
    if len(_not_blank(table[0])) < len(table):
        return None
    return RegularBlock(table, line + np.arange(len(table)))


def _plain_block(encoded: bytes, delimiter: str, line: int) -> TextBlock | None:
    """The text cut at every delimiter and line end. None if a quote may protect something."""
    data = np.frombuffer(encoded, np.uint8)
    ends = np.flatnonzero((data == ord(delimiter)) | (data == NEWLINE))
    starts = np.append(0, ends[:-1] + 1)
    lengths = ends - starts
    if quotes := np.count_nonzero(data == QUOTE):
        opened = np.flatnonzero(data[starts] == QUOTE)
        closed = (data[ends[opened] - 1] == QUOTE) & (lengths[opened] > 1)
        if quotes != 2 * len(opened) or not closed.all():
            return None
        lengths[opened] -= 2
    content = pa.py_buffer(encoded.translate(None, f'{delimiter}"\n'.encode()))
    offsets = np.cumulative_sum(lengths, include_initial=True)
    edges = np.append(0, np.flatnonzero(data[ends] == NEWLINE) + 1)
    fields, rows = (
        pa.LargeStringArray.from_buffers(len(cuts) - 1, pa.py_buffer(cuts), content)
        for cuts in (offsets, offsets[edges])
    )
    kept = _not_blank(rows)
    return TextBlock(fields, edges[kept], np.diff(edges)[kept], line + kept)


def _not_blank(rows: pa.LargeStringArray) -> np.ndarray:
    """The numbers of the rows that show something. Most are told by their first character."""
    shows = np.array(pc.and_(pc.greater_equal(rows, "!"), pc.less(rows, "~")))
    others = np.flatnonzero(~shows)
    shows[others] = pc.match_substring_regex(rows.take(others), r"[^\s\pZ\pC]")
    return np.flatnonzero(shows)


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
