"""Imports that wait for their first use: the one place where anything is loaded late.

    with lazy_imports():
        import nevergrad
        from p2d_ageing.physics.recording.recorder import record

These are ordinary statements, so mypy and import-linter see them. This module is in the lowest
package so that all three can use it.
"""

import builtins
import importlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import SimpleNamespace
from typing import Any

_REPLACING_IMPORT = threading.RLock()


def _load(module: str, name: str = "") -> Any:
    if not name:
        return importlib.import_module(module)
    return getattr(__import__(module, fromlist=[name]), name)


class _Deferred:
    """Stands in for a module, function or class: it can be called, and has its attributes."""

    def __init__(self, module: str, name: str = "") -> None:
        self._source = module, name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(_load(*self._source), attribute)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return _load(*self._source)(*arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return _load, self._source


def lazy_imports() -> AbstractContextManager[None]:
    """Defer the import statements of a block at the top of a module.

    For a constant, `isinstance` or `except`, import its module and write `module.NAME`.
    """
    return _deferring(sys._getframe(1).f_globals)


@contextmanager
def _deferring(namespace: dict[str, Any]) -> Iterator[None]:
    def defer(
        name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> Any:
        if globals is not namespace:  # another thread's import
            return eager(name, globals, locals, fromlist, level)
        if level or ("." in name and not fromlist):
            raise ImportError(f"Write the lazy import of {name} as `from package import module`.")
        if fromlist:
            return SimpleNamespace(**{each: _Deferred(name, each) for each in fromlist})
        return _Deferred(name)

    with _REPLACING_IMPORT:
        eager, builtins.__import__ = builtins.__import__, defer
        try:
            yield
        finally:
            builtins.__import__ = eager


def lazy_exports(package: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A package's `__getattr__` and `__dir__`, which give users the real things, not stand-ins."""
    waiting = {name: package.pop(name) for name in package["__all__"]}

    def attribute(name: str) -> Any:
        if name not in waiting:
            raise AttributeError(f"module '{package['__name__']}' has no attribute '{name}'")
        return _load(*waiting[name]._source)

    return attribute, lambda: list(waiting)
