"""Spreading independent tasks over processes or a cluster. Results never depend on which."""

import os
import platform
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Protocol, TypeAlias, TypeVar

from threadpoolctl import ThreadpoolController

from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime import progress
from p2d_ageing.runtime.cache import PACKAGES, code_digest
from p2d_ageing.runtime.processes import Call, Processes

with lazy_imports():
    import distributed
    from scipy.linalg import blas

Task = TypeVar("Task")
Result = TypeVar("Result")

Workers: TypeAlias = Any
"""A number of local processes, a `distributed.Client`, or the address of a Dask scheduler."""

_MOST_PROCESSES = 512
_CONNECTING_SECONDS = 20


class _Pool(Protocol):
    def results(self, calls: Sequence[Call], prepare: Call) -> Iterator[Any]: ...


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)


@contextmanager
def parallel(workers: Workers) -> Iterator[None]:
    """Let `spread` use these workers. Inside another such block, the outer one's are kept."""
    if isinstance(workers, int) and not 1 <= workers <= _MOST_PROCESSES:
        raise InputError(f"workers is {workers}; give 1 to {_MOST_PROCESSES}.")
    with ExitStack() as stack:
        stack.enter_context(_one_thread())
        if workers != 1 and _pool.get() is None:
            local = isinstance(workers, int)
            opened: Any = closing(Processes(workers)) if local else _Cluster.opened(workers)
            pool = stack.enter_context(opened)
            stack.callback(_pool.reset, _pool.set(pool))
        yield


def spread(
    function: Callable[[Task], Result], tasks: Sequence[Task], prepare: Call | None = None
) -> Iterator[Result]:
    """`map`, on the workers if there are any. Tasks carry all they need: no disk is shared.

    A new process imports the function and calls `prepare`, while the others go on with the tasks.
    """
    pool = _pool.get()
    if pool is None or len(tasks) < 2:
        return map(function, tasks)
    calls = [partial(_work, function, task) for task in tasks]
    return pool.results(calls, partial(_prepare, function, prepare))


def threads() -> int:
    """How many threads compiled code may use: as many as there are local workers, or else one."""
    pool = _pool.get()
    return pool.count if isinstance(pool, Processes) else 1


def in_threads(function: Callable[[Task], object], tasks: list[Task]) -> None:
    """Do tasks that release Python's lock. This thread takes part, as others are slow to wake."""
    waiting = iter(tasks)  # Each entry of a list goes to just one of the threads that share this.

    def work() -> None:
        for task in waiting:
            function(task)

    count = min(threads(), len(tasks)) - 1
    others = [_thread_pool(threads() - 1, os.getpid()).submit(work) for _ in range(count)]
    work()
    for other in others:
        if not other.cancel():
            other.result()


@cache
def _thread_pool(count: int, process: int) -> ThreadPoolExecutor:
    """A forked child has none of its parent's threads, so each process needs its own."""
    return ThreadPoolExecutor(count)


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
    """A task has one core and no listener, wherever it runs."""
    with _turn, _one_thread(), progress.listening(None), ExitStack() as stack:
        stack.callback(_pool.reset, _pool.set(None))
        return function(task)


def _prepare(function: Callable[[Task], Result], prepare: Call | None) -> None:
    """`function` is here so that unpickling this call imports it."""
    with _one_thread():
        if prepare:
            prepare()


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

    def results(self, calls: Sequence[Call], prepare: Call) -> Iterator[Any]:
        # Bound into the call, a task is opaque to Dask, which would take its tuples apart.
        checked = (partial(_on_the_same_code, _code(), call) for call in calls)
        futures = [self._client.submit(call, pure=False) for call in checked]
        futures.reverse()
        while futures:
            yield futures.pop().result()


def _code() -> str:
    return code_digest(*(f"{package}/**/*.py" for package in PACKAGES))


def _on_the_same_code(code: str, call: Call) -> Any:
    """Checked with each task, since workers may join at any time."""
    if code != _code():
        raise InputError(
            f"The Dask worker on {platform.node()} has another version of p2d-ageing, PyBaMM, its "
            "solvers or NumPy than this machine. Install the same on every machine, and restart "
            "the workers."
        )
    return call()
