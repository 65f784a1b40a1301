"""A cell's electrodes at equilibrium, through the cache: once there, they need no PyBaMM."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any

from cell_params.cell import Cell
from cell_params.electrodes import Electrodes
from cell_params.lazy import lazy_imports
from cell_params.library import foreign_sets
from p2d_ageing.runtime import cache

with lazy_imports():
    from cell_params.values import base_electrodes, set_digest


@lru_cache(maxsize=16)
def cell_key(cell: Cell) -> str:
    """A digest of a cell, and of what the parameter sets that it names hold now.

    PyBaMM's own sets go by its version, which spares importing it.
    """
    return cache.key(cell, cache.code_digest(), *map(set_digest, foreign_sets(cell)))


@lru_cache(maxsize=16)
def electrodes(cell: Cell) -> Electrodes:
    """At the size of the cell's base set, which is enough for voltages and states of charge."""
    key = cache.key("electrodes", cache.source_digest(__name__), cell_key(cell))
    return cached_electrodes(key, partial(base_electrodes, cell))


def cached_electrodes(key: str, work_out: Callable[[], Electrodes]) -> Electrodes:
    entry = cache.load(key)
    if entry is None:
        found = work_out()
        cache.store(key, asdict(found))
        return found
    numbers: dict[str, Any] = {name: v if v.ndim else float(v) for name, v in entry.items()}
    return Electrodes(**numbers)
