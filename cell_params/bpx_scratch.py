"""Clearing up after the `bpx` package, which leaves a file behind for each expression it runs."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from types import SimpleNamespace

_TURN = threading.RLock()


@contextmanager
def bpx_scratch() -> Iterator[None]:
    """Meanwhile `bpx` writes to a folder that is then removed.

    Setting `tempfile.tempdir` would send the files of other threads there too.
    """
    module = vars(import_module("bpx.function"))
    with _TURN, tempfile.TemporaryDirectory(prefix="p2d-ageing-") as folder:
        before = module.get("tempfile", tempfile)
        in_folder = {"NamedTemporaryFile": partial(tempfile.NamedTemporaryFile, dir=folder)}
        module["tempfile"] = SimpleNamespace(**vars(tempfile) | in_folder)
        try:
            yield
        finally:
            module["tempfile"] = before
