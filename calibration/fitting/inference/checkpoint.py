"""Checkpoints: a journal of a long run's costly steps, from which it can be replayed.

A run is deterministic. So one that reads the first results from the journal, in place of
working them out, passes through the same states and ends at the same result. Nothing is pickled.
"""

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from calibration.study.study import Study
from cell_params.errors import InputError
from p2d_ageing.equilibrium import cell_key
from p2d_ageing.model import Array
from p2d_ageing.runtime import cache
from p2d_ageing.runtime.files import write_atomically
from p2d_ageing.runtime.workers import spread

FORMAT = "p2d-ageing checkpoint"
VERSION = 1

Task = TypeVar("Task")
Plain: TypeAlias = list[Any]
"""What JSON holds exactly."""


@dataclasses.dataclass
class _Journal:
    """Lines of JSON: a header, then a step's number and its results on each.

    Steps are numbered in order, and one may be made of others: 2.7 is the seventh of the second.
    """

    path: Path
    header: dict[str, object]
    known: dict[str, str]  # lines by the numbers of their steps
    place: list[int] = dataclasses.field(default_factory=lambda: [0])
    outermost: list[str] = dataclasses.field(default_factory=list)
    started: bool = False

    def ahead(self, steps: int) -> str:
        return ".".join(map(str, [*self.place[:-1], self.place[-1] + steps]))

    def step(self, work: Callable[[], Plain]) -> Plain:
        number = self.ahead(1)
        self.place[-1] += 1
        line = self.known.get(number)
        if line is None:
            self.place.append(0)
            try:
                line = json.dumps([number, *work()])
            finally:
                self.place.pop()
            self._append(line)
        if len(self.place) == 1:
            self.outermost.append(line)
        return list(json.loads(line)[1:])

    def _append(self, line: str) -> None:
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
    """The next step's results: from the journal, or else worked out and added to it."""
    journal = _journal.get()
    if journal is None:
        return [np.array(each, dtype=float, order="C") for each in work()]
    results = journal.step(lambda: [np.asarray(each).tolist() for each in work()])
    return [np.array(each, dtype=float) for each in results]


def recall_each(function: Callable[[Task], Plain], tasks: Sequence[Task]) -> Iterator[Plain]:
    """`spread`, with a step for each task. Only tasks that the journal lacks are worked on."""
    journal = _journal.get()
    if journal is None:
        yield from spread(function, tasks)
        return
    missing = [task for n, task in enumerate(tasks, 1) if journal.ahead(n) not in journal.known]
    fresh = spread(function, missing)

    def work() -> Plain:
        with _writing_to(None):  # a task has no steps of its own, wherever it runs
            return next(fresh)

    for _ in tasks:
        yield journal.step(work)


@contextlib.contextmanager
def journalled(
    path: Path, study: Study, settings: object, resume: bool
) -> Iterator[tuple[str, ...]]:
    """Keep a journal at `path` until the block ends well. Gives warnings about resuming.

    `settings` are all that decides the results besides the study, such as the seed.
    """
    header = _header(study, settings)
    known, warnings = _earlier(path, header) if resume else ({}, ())
    with _writing_to(_Journal(path, header, known)):
        yield warnings
    path.unlink(missing_ok=True)


@contextlib.contextmanager
def checkpointed(path: Path, study: Study, seed: int, resume: bool) -> Iterator[tuple[str, ...]]:
    """A calibration's journal. Once finished it is cached, so no search is made twice."""
    with journalled(path, study, seed, resume) as warnings:
        journal = _journal.get()
        assert journal is not None
        finished = cache.key("search", journal.header["task"], journal.header["code"])
        journal.known |= _entries((cache.load_bytes(finished) or b"").decode().splitlines())
        yield warnings
        cache.store_bytes(finished, "\n".join(journal.outermost).encode())


@contextlib.contextmanager
def _writing_to(journal: _Journal | None) -> Iterator[None]:
    token = _journal.set(journal)
    try:
        yield
    finally:
        _journal.reset(token)


def _header(study: Study, settings: object) -> dict[str, object]:
    code = [cache.code_digest(*(f"{package}/**/*.py" for package in cache.PACKAGES))]
    code += map(version, ("nevergrad", "cma", "numpy", "scipy", "scikit-learn"))
    task = _digest(study, settings)
    return {"format": FORMAT, "version": VERSION, "task": task, "code": cache.key(str(code))}


def _digest(study: Study, settings: object) -> str:
    stated = {
        each.name: getattr(study, each.name)
        for each in dataclasses.fields(study)
        if each.name != "checkups"
    }
    data = [study.checkups.digest, study.checkups.frame.reference.tolist(), cell_key(study.cell)]
    if (batches := study.checkups.frame.batch).any():
        data.append(batches.tolist())
    text = json.dumps([settings, data, stated], default=dataclasses.asdict, sort_keys=True)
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
        note = f"{path} is from other versions of the code, so the work started afresh."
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
