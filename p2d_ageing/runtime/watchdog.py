"""Giving up on a solve that never returns."""

import os
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from cell_params.errors import InputError

Result = TypeVar("Result")

DEFAULT_SECONDS = 120.0  # a step takes milliseconds

_idle: list[queue.SimpleQueue[Any]] = []  # the inboxes of threads that wait for work
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def patience() -> float:
    stated = os.environ.get("P2D_AGEING_SOLVE_SECONDS") or DEFAULT_SECONDS
    try:
        return min(float(stated), 1e6)
    except ValueError:
        raise InputError(f"P2D_AGEING_SOLVE_SECONDS is '{stated}'; give a number.") from None


def watched(solve: Callable[[], Result]) -> Result:
    """Call `solve`, or raise TimeoutError.

    Compiled code cannot be interrupted, so it runs in a thread that can be abandoned. Whatever it
    was using must then be abandoned too.
    """
    seconds = patience()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = queue.SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), daemon=True).start()
    outbox: queue.SimpleQueue[tuple[Result, BaseException | None]] = queue.SimpleQueue()
    inbox.put((solve, outbox))
    try:
        result, error = outbox.get(timeout=max(seconds, 0))
    except queue.Empty:
        raise TimeoutError from None
    _idle.append(inbox)
    if error is not None:
        raise error
    return result


def _serve(inbox: "queue.SimpleQueue[Any]") -> None:
    while True:
        solve, outbox = inbox.get()
        try:
            outbox.put((solve(), None))
        except BaseException as error:  # Rust's panics are not Exceptions
            outbox.put((None, error))
