"""Opening a file as grids. Its content decides the format, since extensions are often wrong."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from calibration.tables.delimited import delimited_grid
from calibration.tables.grids import FrameBlock, Grid, frame_grid
from calibration.tables.limits import TABLE_LIMITS, Limits, check_limit
from calibration.tables.options import ReadOptions
from calibration.tables.text import count_lines, decode, find_encoding, opened, read_bytes
from calibration.tables.workbooks import workbook_grids
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from pyarrow import parquet

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
OTHER_FORMATS = {
    b"\x1f\x8b": "a compressed file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB ": "a MATLAB file",
    b"%PDF": "a PDF",
    **{bytes([0x80, protocol]): "a pickle, which is never opened" for protocol in range(2, 6)},
}
SAVE_AS = "Save or export it as CSV, xlsx or Parquet."


def read_grids(
    path: Path, options: ReadOptions, notes: list[str], limits: Limits = TABLE_LIMITS
) -> list[Grid]:
    """A grid for each sheet."""
    with opened(path, limits.file_bytes) as file:
        data = file.read(limits.block_bytes + 1)
    is_whole = len(data) <= limits.block_bytes
    check_limit(str(path), len(data), limits.file_bytes, "bytes")  # a pipe has no size beforehand
    for magic, kind in OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(f"{path.name} is {kind}. {SAVE_AS}")
    if data.startswith(b"PAR1"):
        return [_parquet(path, limits)]
    if data.startswith(WORKBOOKS):
        with parsing(path.name, "workbook"):
            data = data if is_whole else read_bytes(path, limits.unpacked_bytes)
            return workbook_grids(data, path.name, options.sheet, limits)
    if is_whole:
        text, how = decode(data, path.name, options.encoding)
        texts = iter([text])
    else:
        codec, how = find_encoding(data, path.name, options.encoding, is_whole=False)
        texts = _parts(path, codec, limits)
    return [delimited_grid(texts, path.name, how, options.delimiter, limits, notes)]


@contextlib.contextmanager
def parsing(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises for a damaged file, a panic in Rust too, into our error."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions we never read
            yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        raise InputError(
            f"{name} is not a readable {kind}: it is cut off, damaged or of an unknown version "
            f"({str(error)[:200] or type(error).__name__}). {SAVE_AS}"
        ) from None


def _parts(path: Path, codec: str, limits: Limits) -> Iterator[str]:
    # Counting is far quicker than parsing, so a file with too many rows is refused at once.
    with opened(path, limits.file_bytes) as file:
        lines = sum(map(count_lines, iter(lambda: file.read(2**18), b"")))
    check_limit(path.name, lines - 1, limits.rows, "rows")
    with path.open(encoding=codec, errors="replace") as lines_of_text:
        while text := lines_of_text.read(limits.block_bytes):
            yield (text + lines_of_text.readline(2**20)).replace("\ufeff", "")


def _parquet(path: Path, limits: Limits) -> Grid:
    def frames() -> Iterator[pd.DataFrame]:
        with parsing(path.name, "Parquet file"):
            file = parquet.ParquetFile(path)
            about = file.metadata
            check_limit(path.name, about.num_rows, limits.rows, "rows")
            rows = min(limits.block_bytes // 32, limits.rows)
            if limits.block_bytes >= limits.file_bytes:
                groups = map(about.row_group, range(about.num_row_groups))
                unpacked = sum(group.total_byte_size for group in groups)
                check_limit(path.name, unpacked, limits.unpacked_bytes, "bytes when unpacked")
                fields = about.num_rows * about.num_columns
                check_limit(path.name, fields, limits.block_fields, "fields")
            is_whole = about.num_rows <= rows
            batches = iter([file.read()] if is_whole else file.iter_batches(rows))
        with file:
            while True:
                with parsing(path.name, "Parquet file"):
                    if (batch := next(batches, None)) is None:
                        return
                    frame = batch.to_pandas(ignore_metadata=True, use_threads=False)
                yield frame.drop(columns="__index_level_0__", errors="ignore")

    def blocks(line: int) -> Iterator[FrameBlock]:
        for frame in later:
            yield FrameBlock.of(frame, line)
            line += len(frame)

    later = frames()
    first = next(later)
    return replace(frame_grid(first, path.name, limits, "Parquet"), later=blocks(len(first) + 1))
