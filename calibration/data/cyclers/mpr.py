"""BioLogic's `.mpr` files: a row of modules, one of which holds records of a fixed width.

The libraries that read them are under the GPL, so the few columns that we need are read here.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

MAGIC = b"BIO-LOGIC MODULAR FILE\x1a"
FIRST_MODULE = 52
FLAGS = {1, 2, 3, 21, 31, 65}  # these columns share one byte
# A column's number, with its type and the header that a text export gives it.
WANTED = {
    4: ("<f8", "time/s"),
    6: ("<f4", "Ewe/V"),
    8: ("<f4", "I/mA"),
    9: ("<f4", "Ece/V"),
    11: ("<f8", "<I>/mA"),
    13: ("<f8", "(Q-Qo)/mA.h"),
    76: ("<f4", "<I>/mA"),
    77: ("<f4", "<Ewe>/V"),
    131: ("<u2", "Ns"),
    174: ("<f4", "<Ewe>/V"),
    462: ("<f4", "Temperature/°C"),
}
# The bytes of other columns, which only have to be stepped over.
WIDTHS = (
    {39: 2}
    | dict.fromkeys((5, 16, 17, 19, 20, *range(32, 39), 69, 70, 75, 78, *range(96, 102)), 4)
    | dict.fromkeys((163, 168, 169, 172, 173, *range(430, 436), 468, 469, 471), 4)
    | dict.fromkeys((7, 23, 24, 74, 123, 124, 125, 126, 438, 467), 8)
    | {number: np.dtype(kind).itemsize for number, (kind, _) in WANTED.items()}
)
# By version: the type of a column's number, where their list starts, and where the records do.
LAYOUTS = {0: ("u1", 5, 100), 2: ("<u2", 5, 405), 3: ("<u2", 5, 406)}
LAYOUTS |= dict.fromkeys((10, 11), ("<u2", 6, 1007))
# The places at which versions of the log module have the start, in a spreadsheet's days.
START_PLACES = (585, 465, 469, 473)


def read_mpr(path: Path) -> pd.DataFrame:
    """The columns that are known. Raises ValueError for a file that cannot be trusted."""
    modules = {name: (version, body) for name, version, body in _modules(path.read_bytes())}
    if b"VMP data" not in modules:
        raise ValueError("it has no records")
    frame = _records(*modules[b"VMP data"])
    if not {"I/mA", "<I>/mA"} & set(frame) and {"(Q-Qo)/mA.h", "time/s"} <= set(frame):
        # Galvanostatic cycling may log the charge alone.
        hours = frame["time/s"].diff() / 3600
        frame["I/mA"] = (frame["(Q-Qo)/mA.h"].diff() / hours.where(hours > 0)).ffill().fillna(0)
    if {"Ewe/V", "Ece/V"} <= set(frame):  # each is measured against a reference electrode
        frame["Ecell/V"] = frame["Ewe/V"] - frame["Ece/V"]
    _, log = modules.get(b"VMP LOG", (0, b""))
    days = (struct.unpack_from("<d", log, at)[0] for at in START_PLACES if at + 8 <= len(log))
    if (start := next((day for day in days if 36_000 < day < 80_000), 0)) and "time/s" in frame:
        frame["Date"] = start + frame["time/s"] / 86_400
    return frame


def _modules(data: bytes) -> Iterator[tuple[bytes, int, bytes]]:
    at = FIRST_MODULE
    while at < len(data):
        # Since EC-Lab 11.50, a marker stands where the length used to.
        is_new = data[at + 41 : at + 45] == b"\xff" * 4
        header = struct.Struct("<6s10s25x4xIII8x" if is_new else "<6s10s25xII8x")
        if at + header.size > len(data):
            raise ValueError("it ends inside a module's header")
        word, name, length, *versions = header.unpack_from(data, at)
        at += header.size + length
        if word != b"MODULE" or at > len(data):
            raise ValueError("it ends inside a module")
        yield name.strip(), sum(versions), data[at - length : at]


def _records(version: int, body: bytes) -> pd.DataFrame:
    rows, count = struct.unpack_from("<IB", body)
    if version not in LAYOUTS or not rows:
        raise ValueError(f"it has {rows} records of version {version}")
    kind, listed, first = LAYOUTS[version]
    numbers = np.frombuffer(body, kind, count, listed).tolist()
    width, remainder = divmod(len(body) - first, rows)
    flags = [number for number in numbers if number in FLAGS]
    stored = [number for number in numbers if number not in flags[1:]]
    sizes = [1 if number in FLAGS else WIDTHS.get(number, np.nan) for number in stored]
    # New versions bring new columns. Those around them are found from either end of the record.
    from_left, from_right = np.cumsum([0, *sizes[:-1]]), width - np.cumsum(sizes[::-1])[::-1]
    if remainder or np.nansum(sizes) > width or abs(sum(sizes) - width) > 0:
        raise ValueError(f"its columns do not fill its records of {width} bytes")
    return pd.DataFrame(
        {
            WANTED[number][1]: np.ndarray(rows, WANTED[number][0], body, first + int(at), (width,))
            for number, at in zip(stored, np.fmin(from_left, from_right), strict=True)
            if number in WANTED and not np.isnan(at)
        }
    )
