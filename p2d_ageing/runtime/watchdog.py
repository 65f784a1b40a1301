"""Giving up on a solve that never returns."""

import atexit
import contextlib
import faulthandler
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from cell_params.errors import InputError

Result = TypeVar("Result")

DEFAULT_SECONDS = 120.0  # a step takes milliseconds

_job: ContextVar["_Job | None"] = ContextVar("job", default=None)  # of the present thread
_idle: list[queue.SimpleQueue[Any]] = []  # the inboxes of threads that wait for work
_idle_processes: list[subprocess.Popen[bytes]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_idle_processes.clear)


def patience() -> float:
    stated = os.environ.get("P2D_AGEING_SOLVE_SECONDS") or DEFAULT_SECONDS
    try:
        return min(float(stated), 1e6)
    except ValueError:
        raise InputError(f"P2D_AGEING_SOLVE_SECONDS is '{stated}'; give a number.") from None


@dataclass
class _Job:
    """Work in a thread that can be abandoned."""

    work: Callable[[], Any]
    outcome: queue.SimpleQueue[Any] = field(default_factory=queue.SimpleQueue)
    deadline: float = math.inf  # of the solve in hand, if there is one
    abandoned: bool = False


def watched(solve: Callable[[], Result]) -> Result:
    """Call `solve`, or raise TimeoutError.

    Compiled code cannot be interrupted, so it runs in a thread that can be abandoned. Whatever it
    was using must then be abandoned too.
    """
    job = _job.get()
    if job is None:
        return _in_thread(partial(watched, solve))
    job.deadline = time.monotonic() + patience()
    try:
        return solve()
    finally:
        job.deadline = math.inf
        if job.abandoned:
            raise CancelledError


def watched_together(work: Callable[[], Result]) -> Result:
    """Call `work`, with all its `watched` solves in one thread, since each handover costs time.

    If one of them hangs, the work starts again here, where it gets that solve's TimeoutError.
    """
    try:
        return _in_thread(work)
    except TimeoutError:
        return work()


def _in_thread(work: Callable[[], Result]) -> Result:
    seconds, job = patience(), _Job(work)
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    inbox.put(job)
    try:
        while (left := job.deadline - time.monotonic()) > 0:
            with contextlib.suppress(queue.Empty):
                result, error = job.outcome.get(timeout=max(min(left, seconds), 0))
                break
        else:
            raise TimeoutError
    finally:
        job.abandoned = True
    _idle.append(inbox)
    if error is not None:
        raise error
    return cast(Result, result)


def _serve(inbox: queue.SimpleQueue[_Job]) -> None:
    while True:
        job = inbox.get()
        _job.set(job)
        try:
            job.outcome.put((job.work(), None))
        except BaseException as error:  # Rust's panics are not Exceptions
            job.outcome.put((None, error))


def watched_apart(solve: Callable[[], Result]) -> Result:
    """As `watched`, for code that holds Python's lock, so that no thread can get away from it.

    It is pickled and runs in another process, which is kept for the next call. If that crashes,
    ChildProcessError is raised.
    """
    seconds, process = patience(), _process()
    assert process.stdin and process.stdout
    began = None
    try:
        process.stdin.write(pickle.dumps((solve, seconds)))
        process.stdin.flush()
        pickle.load(process.stdout)  # starting and importing do not count against the limit
        began = time.monotonic()
        result, error = pickle.load(process.stdout)
    except (EOFError, OSError, pickle.UnpicklingError):
        _end(process)
        if began is None:
            raise RuntimeError(f"{sys.executable} could not start a solver's process.") from None
        late = time.monotonic() - began > seconds / 2
        raise (TimeoutError if late else ChildProcessError) from None
    except BaseException:
        _end(process)
        raise
    _idle_processes.append(process)
    if error is not None:
        raise error
    return cast(Result, result)


def _process() -> subprocess.Popen[bytes]:
    """Not from `multiprocessing`, which runs the user's script again and is barred in Dask."""
    while _idle_processes:
        process = _idle_processes.pop()
        if process.poll() is None:
            return process
        _end(process)
    program = f"from {__name__} import _serve_parent; _serve_parent()"
    path = [*filter(None, sys.path), str(Path(__file__).parents[2])]
    return subprocess.Popen(
        [sys.executable, "-P", "-c", program],  # -P keeps the working folder off the path
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=None if os.environ.get("P2D_AGEING_DEBUG") else subprocess.DEVNULL,
    )


def _end(process: subprocess.Popen[bytes]) -> None:
    with contextlib.suppress(OSError), process:
        process.kill()


@atexit.register
def _end_idle_processes() -> None:
    while _idle_processes:
        _end(_idle_processes.pop())


def _serve_parent() -> None:
    """Until the parent closes the pipe, or dies."""
    with os.fdopen(os.dup(1), "wb") as replies, Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)  # or a solver's printing would spoil the replies

        def send(message: object) -> None:
            replies.write(pickle.dumps(message))
            replies.flush()

        while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
            solve, seconds = pickle.load(sys.stdin.buffer)
            send("begun")
            # This timer needs no lock, and ends the process even if its parent has gone.
            faulthandler.dump_traceback_later(max(seconds, 1e-3), exit=True, file=nowhere)
            try:
                reply: tuple[object, Exception | None] = solve(), None
            except Exception as error:
                reply = None, error
            faulthandler.cancel_dump_traceback_later()
            send(reply)
