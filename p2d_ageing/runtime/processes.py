"""Local workers: this process, and others that join in once they are ready.

A new process takes about a second to load PyBaMM, which is longer than many jobs last. So this one
never waits for another to start, and it takes over the task of one that dies.
"""

import contextlib
import multiprocessing
import os
import signal
import tempfile
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from p2d_ageing.runtime.garbage import collect_seldom

Call: TypeAlias = Callable[[], Any]
_Outcome: TypeAlias = tuple[Any, Exception | None]
"""What a call returned, or else what it raised."""
_Waiting: TypeAlias = deque[tuple[Call, Future[_Outcome | None]]]
"""Calls that no process has taken yet. The future of one whose process died gets None."""

_MOST_STARTS = 3  # of one worker, which may keep dying for lack of memory
_SPAWNING = multiprocessing.get_context("spawn")


class Processes:
    """`count` workers, of which this process is one. The others start when first needed."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._others = [_Child() for _ in range(count - 1)]

    def close(self) -> None:
        for child in self._others:
            child.close()

    def results(self, calls: Sequence[Call], prepare: Call) -> Iterator[Any]:
        """Of the calls, in order. Another process takes none until it has called `prepare`."""
        everything: _Waiting = deque((call, Future()) for call in calls)
        waiting = everything.copy()
        try:
            for child in self._others[: len(calls) - 1]:
                child.join_in(waiting, prepare)
            while everything:
                call, future = everything.popleft()
                while not future.done() and _take(waiting, _outcome):
                    pass
                result, error = future.result() or _outcome(call)
                if error is not None:
                    raise error
                yield result
        finally:
            waiting.clear()


def _take(waiting: _Waiting, perform: Callable[[Call], _Outcome | None]) -> bool:
    """Perform the next call that waits. Says whether there was one, and it got an outcome."""
    try:
        call, future = waiting.popleft()
    except IndexError:
        return False
    future.set_result(outcome := perform(call))
    return outcome is not None


def _outcome(call: Call) -> _Outcome:
    try:
        return call(), None
    except Exception as error:
        return None, error


class _Child:
    """Another process, and a thread of this one that feeds it."""

    def __init__(self) -> None:
        self._feeder = ThreadPoolExecutor(1)
        self._started: list[tuple[Any, Connection]] = []
        self._kept = contextlib.ExitStack()

    def join_in(self, waiting: _Waiting, prepare: Call) -> None:
        if not any(process.is_alive() for process, _ in self._started):
            if len(self._started) == _MOST_STARTS:
                return
            ours, theirs = multiprocessing.Pipe()
            self._kept.enter_context(ours)
            # It will be killed, and so cannot remove its own temporary files.
            folder = self._kept.enter_context(tempfile.TemporaryDirectory(prefix="p2d-ageing-"))
            process = _SPAWNING.Process(target=_serve, args=(theirs, folder))
            with theirs:
                process.start()
            self._started.append((process, ours))
        self._feeder.submit(_feed, self._started[-1][1], waiting, prepare)

    def close(self) -> None:
        for process, _ in self._started:
            process.kill()
            process.join()
        self._feeder.shutdown(cancel_futures=True)
        self._kept.close()


def _feed(pipe: Connection, waiting: _Waiting, prepare: Call) -> None:
    def perform(call: Call) -> _Outcome | None:
        try:
            pipe.send(call)
            outcome: _Outcome = pipe.recv()
        except Exception:  # The process has died, or something cannot be pickled.
            return None
        return outcome

    if perform(prepare):
        while _take(waiting, perform):
            pass


def _serve(pipe: Connection, folder: str) -> None:
    follow_parent()
    tempfile.tempdir = folder
    with contextlib.suppress(EOFError, OSError):
        while True:
            result, error = _outcome(pipe.recv())
            if error is not None:  # A traceback does not survive pickling, but a note does.
                error.add_note("".join(traceback.format_exception(error)))
            pipe.send((result, error))


def follow_parent() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    collect_seldom()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
