"""Python's garbage collector, in the processes that are ours: commands and workers."""

import atexit
import gc
from functools import cache


@cache
def skip_last_collection() -> None:
    """At exit, taking our libraries' objects apart costs a tenth of a short run."""
    atexit.register(gc.freeze)
