"""Spreading independent tasks over processes or a cluster. Results never depend on which."""

import multiprocessing
import os
import platform
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Protocol, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.cache import PACKAGES, code_digest
from p2d_ageing.runtime.garbage import collect_seldom

with lazy_imports():
    import distributed
    from scipy.linalg import blas

Task = TypeVar("Task")
Result = TypeVar("Result")

Workers: TypeAlias = Any
"""A number of local processes, a `distributed.Client`, or the address of a Dask scheduler."""

_MOST_PROCESSES = 512
_MOST_ON_WINDOWS = 61  # it waits on at most 63 handles, and the pool has two of its own
_RESTARTS = 2
_CONNECTING_SECONDS = 20


class _Pool(Protocol):
    def map(
        self, function: Callable[[Task], Result], tasks: Sequence[Task]
    ) -> Iterator[Result]: ...


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)


@contextmanager
def parallel(workers: Workers) -> Iterator[None]:
    """Let `spread` use these workers. Inside another such block, the outer one's are kept."""
    if isinstance(workers, int) and not 1 <= workers <= _MOST_PROCESSES:
        raise InputError(f"workers is {workers}; give 1 to {_MOST_PROCESSES}.")
    with ExitStack() as stack:
        stack.enter_context(_one_thread())
        if workers != 1 and _pool.get() is None:
            opened = _Processes.opened if isinstance(workers, int) else _Cluster.opened
            pool: Any = stack.enter_context(opened(workers))
            stack.callback(_pool.reset, _pool.set(pool))
        yield


def spread(function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
    """`map`, on the workers if there are any. Tasks carry all they need: no disk is shared."""
    pool = _pool.get()
    if pool is None or len(tasks) < 2:
        return map(function, tasks)
    return pool.map(partial(_work, function), tasks)


def threads() -> int:
    """How many threads compiled code may use: as many as there are local workers, or else one."""
    pool = _pool.get()
    return pool.count if isinstance(pool, _Processes) else 1


@cache
def _libraries() -> ThreadpoolController:
    _ = blas.dgemm  # SciPy loads a BLAS of its own, which must be there to be limited
    return ThreadpoolController()


def _one_thread() -> Any:
    """Our matrices are small: more BLAS threads only fight over cores, and change the last bits."""
    return _libraries().limit(limits=1)


# PyBaMM's solvers keep state, so the threads of one Dask worker must take turns.
_turn = threading.RLock()


def _work(function: Callable[[Task], Result], task: Task) -> Result:
    with _turn, _one_thread():
        return function(task)


class _Processes:
    """Local processes, which start when first needed and again if one of them dies."""

    def __init__(self, count: int) -> None:
        self.count = count = min(count, _MOST_ON_WINDOWS) if sys.platform == "win32" else count
        self._start = partial(
            ProcessPoolExecutor, count, multiprocessing.get_context("spawn"), follow_parent
        )
        self._executor = self._start()

    @classmethod
    @contextmanager
    def opened(cls, count: int) -> Iterator["_Processes"]:
        others = set(multiprocessing.active_children())
        pool = cls(count)
        try:
            yield pool
        except BaseException:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()  # or Ctrl-C would wait for the task in hand
            raise
        finally:
            pool._executor.shutdown(cancel_futures=True)

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        done = 0
        for _ in range(1 + _RESTARTS):
            try:
                for result in self._executor.map(function, tasks[done:]):
                    done += 1
                    yield result
                return
            except BrokenProcessPool:
                self._executor.shutdown()
                self._executor = self._start()
        raise RuntimeError(
            "Worker processes keep dying. They may be out of memory: try fewer workers. In a "
            'script, make the call from under `if __name__ == "__main__":`.'
        )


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


class _Cluster:
    """A Dask cluster. Its scheduler gives the tasks of a lost worker to the others."""

    def __init__(self, client: Any) -> None:
        self._client = client

    @classmethod
    @contextmanager
    def opened(cls, cluster: Any) -> Iterator["_Cluster"]:
        if not isinstance(cluster, str):
            if not hasattr(cluster, "scheduler_info"):
                raise InputError(f"workers is {cluster!r}; give a number or a Dask client.")
            yield cls(cluster)
            return
        try:
            client = distributed.Client(cluster, timeout=_CONNECTING_SECONDS, set_as_default=False)
        except ImportError:
            raise InputError("A scheduler needs Dask: install the extra `cluster`.") from None
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {cluster}: {error}") from None
        with client:
            yield cls(client)

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task]) -> Iterator[Result]:
        # Bound into the call, a task is opaque to Dask, which would take its tuples apart.
        calls = (partial(_on_the_same_code, _code(), function, task) for task in tasks)
        futures = [self._client.submit(call, pure=False) for call in calls]
        futures.reverse()
        while futures:
            yield futures.pop().result()


def _code() -> str:
    return code_digest(*(f"{package}/**/*.py" for package in PACKAGES))


def _on_the_same_code(code: str, function: Callable[[Task], Result], task: Task) -> Result:
    """Checked with each task, since workers may join at any time."""
    if code != _code():
        raise InputError(
            f"The Dask worker on {platform.node()} has another version of p2d-ageing, PyBaMM, its "
            "solvers or NumPy than this machine. Install the same on every machine, and restart "
            "the workers."
        )
    return function(task)
