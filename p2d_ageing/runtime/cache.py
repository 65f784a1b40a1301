"""Arrays kept on disk under a digest of everything that they depend on.

Entries appear whole or not at all, so any number of runs can share the folder. One that is damaged
counts as missing. When the folder outgrows its limit, the entries unused for longest are removed.
"""

# ruff: noqa: PTH103, PTH105, PTH108, PTH112, PTH116, PTH123

import contextlib
import dataclasses
import hashlib
import json
import math
import os
import re
import stat
import struct
import sys
import uuid
from collections.abc import Mapping
from functools import cache, lru_cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from cell_params.errors import InputError

DEFAULT_LIMIT_MB = 500
_OURS = re.compile(r"[0-9a-f]{32,40}\.(entry|part)")  # nothing else in the folder is ever removed
_ROOT = Path(__file__).parents[2]
PACKAGES = ("cell_params", "p2d_ageing", "calibration")
_IMPORT = re.compile(
    rf"^\s*(?:from|import) ((?:{'|'.join(PACKAGES)})[\w.]*)(?: import (\([^)]*|.*))?", re.MULTILINE
)
_SOLVERS = ("pybamm", "pybammsolvers", "casadi", "numpy")
_TALLY, _BYTES_A_MARK = f"{getattr(os, 'getuid', int)()}.tally", 1000


def folder() -> Path:
    return Path(_place())


def _place() -> str:
    """Entries are named by plain text, since a `Path` takes as long to make as one to read."""
    return os.environ.get("P2D_AGEING_CACHE") or _users_folder()


@cache
def _users_folder() -> str:
    return platformdirs.user_cache_dir("p2d-ageing")


@cache
def code_digest(*patterns: str) -> str:
    """Of the versions of PyBaMM and its solvers, and of some of our own source files."""
    digest = hashlib.sha256(" ".join(map(version, _SOLVERS)).encode())
    for pattern in patterns:
        for path in sorted(_ROOT.glob(pattern), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def source_digest(*modules: str) -> str:
    """The `code_digest` of these modules and all of ours that they import, even indirectly."""
    return code_digest(*sorted(sources(*modules)))


def sources(*modules: str) -> set[str]:
    found: set[str] = set()
    waiting = list(modules)
    while waiting:
        file = waiting.pop().replace(".", "/") + ".py"
        if file not in found and (_ROOT / file).is_file():
            found.add(file)
            for module, names in _IMPORT.findall((_ROOT / file).read_text(encoding="utf-8")):
                waiting += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return found


def _describe(thing: object) -> bytes:
    if hasattr(thing, "__dataclass_fields__"):
        return _describe_fields(thing)
    if isinstance(thing, int | float):
        return b"=" + struct.pack("<d", thing + 0.0)  # which makes -0.0 the 0.0 that it equals
    if isinstance(thing, tuple):
        return b"(" + b"".join(map(_describe, thing)) + b")"
    return repr(thing).encode()


@lru_cache(maxsize=4096)
def _describe_fields(thing: Any) -> bytes:
    values = (getattr(thing, field.name) for field in dataclasses.fields(thing))
    return b"#" + hashlib.sha256(_describe((type(thing).__name__, *values))).digest()


def key(*things: object) -> str:
    """A digest of text, numbers, tuples and frozen dataclasses of those.

    The code that works an entry out is among the things that decide it: see `source_digest`.
    """
    return hashlib.sha256(_describe(things)).hexdigest()[:40]


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Whether nobody but this user, and the administrator, can write to a file or folder."""
    if sys.platform == "win32":  # which keeps no owner or mode here, but guards each user's home
        return folder().resolve().is_relative_to(Path.home().resolve())
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def load_bytes(name: str, *, private: bool = False) -> bytes | None:
    """An entry, or None if it is missing or damaged.

    Anyone can forge a seal. So an entry that will be run is asked for as `private`, and then also
    counts as missing if someone else could have written it.
    """
    path = f"{_place()}/{name}.entry"
    try:
        with open(path, "rb", buffering=0) as file:
            if private and not all(map(_is_private, (os.stat(_place()), os.fstat(file.fileno())))):
                return None
            sealed = file.readall()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    seal, content = sealed[:32], sealed[32:]
    return content if seal == _seal(name, content) else None


def store_bytes(name: str, content: bytes) -> None:
    """Keep an entry if there is room."""
    place, limit = _place(), _limit()
    temporary = f"{place}/{uuid.uuid4().hex}.part"
    try:
        if not os.path.isdir(place):
            os.makedirs(place, 0o755, exist_ok=True)
        # The modes are stated, since a umask of 002 would let the group write.
        with open(temporary, "wb", opener=partial(os.open, mode=0o644)) as file:
            file.write(_seal(name, content) + content)
        os.replace(temporary, f"{place}/{name}.entry")
        # Measuring a full folder takes a second, so a user's runs keep a tally of what they add.
        with open(f"{place}/{_TALLY}", "ab", buffering=0, opener=_open_own) as tally:
            tally.write(b"." * (1 + len(content) // _BYTES_A_MARK))
            if tally.tell() * _BYTES_A_MARK > limit / 10:
                tally.truncate(0)
                _prune(place, 0.9 * limit)
    except OSError:
        with contextlib.suppress(OSError):
            os.unlink(temporary)


def _open_own(path: str, flags: int) -> int:
    """In a shared folder, someone else could have put a link here to one of the user's files."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o644)


def load(name: str) -> dict[str, NDArray[np.float64]] | None:
    content = load_bytes(name)
    if content is None:
        return None
    header, _, numbers = content.partition(b"\n")
    flat = np.frombuffer(bytearray(numbers), "<f8")
    return {field: flat[part].reshape(shape) for field, part, shape in _layout(header)}


@lru_cache(maxsize=256)
def _layout(header: bytes) -> list[tuple[str, slice, list[int]]]:
    layout, start = [], 0
    for field, shape in json.loads(header).items():
        layout.append((field, slice(start, start := start + math.prod(shape)), shape))
    return layout


def store(name: str, arrays: Mapping[str, NDArray[np.float64]]) -> None:
    """As a line of JSON with their shapes, and then their numbers."""
    header = json.dumps({field: np.shape(array) for field, array in arrays.items()})
    numbers = (np.asarray(array, "<f8").tobytes() for array in arrays.values())
    store_bytes(name, b"".join([header.encode(), b"\n", *numbers]))


def _limit() -> int:
    stated = os.environ.get("P2D_AGEING_CACHE_MB") or DEFAULT_LIMIT_MB
    try:
        return int(float(stated) * 1e6)
    except (ValueError, OverflowError):
        raise InputError(f"P2D_AGEING_CACHE_MB is '{stated}'; give a number.") from None


def _prune(place: str, most_bytes: float) -> None:
    entries = []
    for entry in os.scandir(place):
        with contextlib.suppress(OSError):  # another run may have removed it
            if _OURS.fullmatch(entry.name):
                status = entry.stat()
                entries.append((status.st_mtime, status.st_size, entry.path))
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        kept += size
        if kept > most_bytes:
            Path(path).unlink(missing_ok=True)
