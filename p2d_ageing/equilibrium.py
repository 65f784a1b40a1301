"""A cell's electrodes at equilibrium, through the cache: once there, they need no PyBaMM."""

from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from cell_params.cell import Cell
from cell_params.electrodes import Electrodes
from p2d_ageing.runtime import cache


@lru_cache(maxsize=16)
def electrodes(cell: Cell) -> Electrodes:
    """At the size of the cell's base set, which is enough for voltages and states of charge."""

    def work_out() -> Electrodes:
        from cell_params.values import base_electrodes

        return base_electrodes(cell)

    return cached_electrodes(cache.key("electrodes", cell), work_out)


def cached_electrodes(key: str, work_out: Callable[[], Electrodes]) -> Electrodes:
    entry = cache.load(key)
    if entry is None:
        found = work_out()
        cache.store(key, asdict(found))
        return found
    values: dict[str, Any] = {name: v if v.ndim else float(v) for name, v in entry.items()}
    return Electrodes(**values)
