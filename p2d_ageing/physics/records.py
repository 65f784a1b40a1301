"""Records of what an activity does to a cell of a given health: from the cache, or from PyBaMM."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Activity, Checkup
from p2d_ageing.equilibrium import cached_electrodes
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.runtime import cache, progress
from p2d_ageing.runtime.workers import spread

FACTS = ("discharged_ah", "resistance_ohm", "lowest_soc", "shortfall")


class Request(NamedTuple):
    activity: Activity | Checkup
    health: Health


@dataclass(frozen=True)
class Record:
    """One settled cycle: its FACTS, and its stress samples at two resolutions.

    Samples are columns of seconds, whether at rest, and STRESSES. The first is the cell standing
    at the activity's mean state of charge; the cycle's rests come next.
    """

    facts: Array
    coarse: Array
    fine: Array

    def fact(self, name: str) -> float:
        return float(self.facts[FACTS.index(name)])

    @property
    def seconds(self) -> float:
        return float(self.coarse[0, 1:].sum())


@lru_cache(maxsize=16)
def electrodes_of(cell_model: CellModel) -> Electrodes:
    """The electrodes of a cell, sized on its check-up in its own PyBaMM model."""

    def work_out() -> Electrodes:
        from p2d_ageing.physics.recording.sizing import sized_electrodes

        return sized_electrodes(cell_model)

    return cached_electrodes(cache.key("sized electrodes", cell_model), work_out)


def fetch(cell_model: CellModel, requests: Iterable[Request]) -> dict[Request, Record | None]:
    """A record for each request, or None where PyBaMM cannot run it."""
    keys = {request: cache.key("record", cell_model, *request) for request in requests}
    entries = {request: cache.load(key) for request, key in keys.items()}
    missing = [request for request, entry in entries.items() if entry is None]
    tasks = [(cell_model, electrodes_of(cell_model), request) for request in missing]
    for done, (request, entry) in enumerate(zip(missing, spread(_record, tasks), strict=True), 1):
        if entry:  # a failure may have been a time-out, so it is tried again next time
            cache.store(keys[request], entry)
        entries[request] = entry
        progress.report("Recording cycles", done, len(missing))
    return {request: Record(**entry) if entry else None for request, entry in entries.items()}


def _record(task: tuple[CellModel, Electrodes, Request]) -> dict[str, Array]:
    from p2d_ageing.physics.recording.recorder import record

    cell_model, electrodes, request = task
    return record(cell_model, electrodes, *request)
