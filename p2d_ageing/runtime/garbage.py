"""Python's garbage collector, in the processes that are ours: commands and workers."""

import atexit
import gc
from functools import cache

_NEW_OBJECTS = 1_000_000  # between collections; Python's own 700 suits programs that import little


@cache
def collect_seldom() -> None:
    """Searching our libraries' objects for cycles would cost a fifth of a short run.

    Half of that is at exit. Large arrays must not be kept in cycles, or they would pile up.
    """
    gc.set_threshold(_NEW_OBJECTS)
    atexit.register(gc.freeze)
