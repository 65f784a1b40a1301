"""Arrays kept on disk under a digest of everything that they depend on.

Entries appear whole or not at all, so any number of runs can share the folder. One that is damaged
counts as missing. When the folder outgrows its limit, the entries unused for longest are removed.
"""

import contextlib
import dataclasses
import hashlib
import io
import os
import re
import uuid
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import platformdirs
from numpy.typing import NDArray

from cell_params.errors import InputError

DEFAULT_LIMIT_MB = 500
_OURS = re.compile(r"[0-9a-f]{32,40}\.(entry|part)")  # nothing else in the folder is ever removed
_RECORDING_CODE = (
    "cell_params/values.py",
    "p2d_ageing/physics/mechanisms/base.py",
    "cell_params/electrodes.py",
    "p2d_ageing/physics/recording/*.py",
)
_unchecked_bytes: dict[Path, int] = {}  # written to each folder since its size was last checked


def folder() -> Path:
    return Path(os.environ.get("P2D_AGEING_CACHE") or platformdirs.user_cache_dir("p2d-ageing"))


@cache
def code_digest(*patterns: str) -> str:
    """Of PyBaMM's version and of some of our own source files."""
    root = Path(__file__).parents[2]
    digest = hashlib.sha256(version("pybamm").encode())
    for pattern in patterns:
        for path in sorted(root.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()


@lru_cache(maxsize=4096)
def _describe(thing: object) -> str:
    if dataclasses.is_dataclass(thing):
        parts = [_describe(getattr(thing, field.name)) for field in dataclasses.fields(thing)]
        text = f"{type(thing).__name__}{parts}"
    elif isinstance(thing, tuple) and thing and dataclasses.is_dataclass(thing[0]):
        text = str([_describe(each) for each in thing])
    elif isinstance(thing, tuple):
        text = np.asarray(thing, dtype=float).tobytes().hex()
    else:
        text = repr(float(thing) if isinstance(thing, int | float) else thing)
    return hashlib.sha256(text.encode()).hexdigest()


def key(*things: object) -> str:
    """A digest of text, numbers, tuples of numbers and frozen dataclasses of those.

    A change of PyBaMM or of the code that makes records changes every key.
    """
    text = code_digest(*_RECORDING_CODE) + "".join(map(_describe, things))
    return hashlib.sha256(text.encode()).hexdigest()[:40]


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def load_bytes(name: str) -> bytes | None:
    """An entry, or None if it is missing or damaged."""
    path = folder() / f"{name}.entry"
    try:
        sealed = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    seal, content = sealed[:32], sealed[32:]
    return content if seal == _seal(name, content) else None


def store_bytes(name: str, content: bytes) -> None:
    """Keep an entry if there is room."""
    place, limit = folder(), _limit()
    temporary = place / f"{uuid.uuid4().hex}.part"
    with contextlib.suppress(OSError):
        place.mkdir(parents=True, exist_ok=True)
        temporary.write_bytes(_seal(name, content) + content)
        temporary.replace(place / f"{name}.entry")
        _unchecked_bytes[place] = _unchecked_bytes.get(place, limit) + len(content)
        if _unchecked_bytes[place] > limit / 10:
            _unchecked_bytes[place] = 0
            _prune(place, 0.9 * limit)
    with contextlib.suppress(OSError):
        temporary.unlink()


def load(name: str) -> dict[str, NDArray[np.float64]] | None:
    content = load_bytes(name)
    if content is None:
        return None
    with np.load(io.BytesIO(content), allow_pickle=False) as entry:
        return dict(entry)


def store(name: str, arrays: Mapping[str, NDArray[np.float64]]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    store_bytes(name, buffer.getvalue())


def _limit() -> int:
    stated = os.environ.get("P2D_AGEING_CACHE_MB") or DEFAULT_LIMIT_MB
    try:
        return int(float(stated) * 1e6)
    except (ValueError, OverflowError):
        raise InputError(f"P2D_AGEING_CACHE_MB is '{stated}'; give a number.") from None


def _prune(place: Path, most_bytes: float) -> None:
    entries = []
    for path in place.iterdir():
        with contextlib.suppress(OSError):  # another run may have removed it
            if _OURS.fullmatch(path.name):
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        kept += size
        if kept > most_bytes:
            path.unlink(missing_ok=True)
