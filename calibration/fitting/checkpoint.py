"""Checkpoints: a journal of a calibration's costly steps, from which it can be replayed.

The search is deterministic. So a run that reads the first results from the journal, in place of
working them out, passes through the same states and ends at the same fit. No object is pickled.
"""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.study.study import Study
from cell_params.errors import InputError
from p2d_ageing.equilibrium import cell_key
from p2d_ageing.model import Array
from p2d_ageing.runtime import cache
from p2d_ageing.runtime.files import write_atomically

FORMAT = "p2d-ageing checkpoint"
VERSION = 1


@dataclasses.dataclass
class _Journal:
    """Lines of JSON: a header, then a step's number and its arrays on each."""

    path: Path
    header: dict[str, object]
    known: dict[str, str]  # lines by the numbers of their steps
    place: list[int] = dataclasses.field(default_factory=lambda: [0])
    outermost: list[str] = dataclasses.field(default_factory=list)
    started: bool = False

    def append(self, line: str) -> None:
        if not self.started:  # written anew, which also mends a line torn by a kill
            lines = [json.dumps(self.header), *self.known.values()]
            write_atomically({self.path: "\n".join(lines) + "\n"})
            self.started = True
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(line + "\n")
        except OSError as error:
            raise InputError(
                f"Cannot write {self.path}: {error.strerror}. Make room, then add --resume."
            ) from error


_journal: ContextVar[_Journal | None] = ContextVar("journal", default=None)


def recall(work: Callable[[], Sequence[ArrayLike]]) -> list[Array]:
    """The next step's results: from the journal, or else worked out and added to it.

    Steps are numbered in order, and one may be made of others: 2.7 is the seventh of the second.
    """
    journal = _journal.get()
    if journal is None:
        return [np.array(each, dtype=float, order="C") for each in work()]
    journal.place[-1] += 1
    step = ".".join(map(str, journal.place))
    line = journal.known.get(step)
    if line is None:
        journal.place.append(0)
        try:
            line = json.dumps([step, *(np.asarray(each).tolist() for each in work())])
        finally:
            journal.place.pop()
        journal.append(line)
    if len(journal.place) == 1:
        journal.outermost.append(line)
    return [np.array(each, dtype=float) for each in json.loads(line)[1:]]


@contextlib.contextmanager
def checkpointed(path: Path, study: Study, seed: int, resume: bool) -> Iterator[tuple[str, ...]]:
    """Keep a journal at `path` until the block ends well. Gives warnings about resuming.

    A finished search is kept in the cache, so the very same calibration is not searched twice.
    """
    code = [cache.code_digest(*(f"{package}/**/*.py" for package in cache.PACKAGES))]
    code += map(version, ("nevergrad", "cma", "numpy", "scipy", "scikit-learn"))
    task, code_digest = _digest(study, seed), cache.key(str(code))
    header = {"format": FORMAT, "version": VERSION, "task": task, "code": code_digest}
    finished = cache.key("search", task, code_digest)
    known, warnings = _earlier(path, header) if resume else ({}, ())
    known |= _entries((cache.load_bytes(finished) or b"").decode().splitlines())
    journal = _Journal(path, header, known)
    token = _journal.set(journal)
    try:
        yield warnings
    finally:
        _journal.reset(token)
    cache.store_bytes(finished, "\n".join(journal.outermost).encode())
    path.unlink(missing_ok=True)


def _digest(study: Study, seed: int) -> str:
    settings = {
        each.name: getattr(study, each.name)
        for each in dataclasses.fields(study)
        if each.name != "checkups"
    }
    data = [study.checkups.digest, study.checkups.frame.reference.tolist(), cell_key(study.cell)]
    text = json.dumps([seed, data, settings], default=dataclasses.asdict, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _earlier(path: Path, header: dict[str, object]) -> tuple[dict[str, str], tuple[str, ...]]:
    if not path.exists():
        return {}, ()
    try:
        first, *lines = path.read_text(encoding="utf-8").splitlines()
        stored = dict(json.loads(first))
    except (OSError, ValueError, TypeError):
        stored, lines = {}, []
    advice = "Leave out --resume to start afresh."
    if stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a checkpoint. {advice}")
    if stored.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {stored.get('version')}, and this release reads version "
            f"{VERSION}. Upgrade p2d-ageing to resume it. {advice}"
        )
    if stored.get("code") != header["code"]:
        note = f"{path} is from other versions of the code, so the search started afresh."
        return {}, (note,)
    if stored.get("task") != header["task"]:
        raise InputError(f"{path} is of other data, settings or another seed. {advice}")
    return _entries(lines), ()


def _entries(lines: list[str]) -> dict[str, str]:
    """Up to the first line that is torn or damaged."""
    entries = {}
    for line in lines:
        try:
            entries[str(json.loads(line)[0])] = line
        except (ValueError, LookupError, TypeError):
            break
    return entries
