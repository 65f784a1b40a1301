"""Records of what an activity does to a cell of a given health: from the cache, or from PyBaMM."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

from cell_params.electrodes import Electrodes, Health
from cell_params.lazy import lazy_imports
from p2d_ageing.duty.schedule import Activity, Checkup
from p2d_ageing.equilibrium import cached_electrodes, cell_key
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.runtime import cache, progress
from p2d_ageing.runtime.workers import spread

with lazy_imports():
    from p2d_ageing.physics.recording.recorder import aged_cycler, record
    from p2d_ageing.physics.recording.sizing import sized_electrodes

_CHUNK = 8  # records in a task, unless that leaves fewer tasks than:
_LEAST_TASKS = 24
_SECONDS, _TEMPERATURE = 0, 2  # rows of the samples
_FIRST_OF_CYCLE = 1  # a column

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
        return float(self.coarse[_SECONDS, _FIRST_OF_CYCLE:].sum())

    @property
    def highest_temperature(self) -> float:
        """In K."""
        return float(self.fine[_TEMPERATURE].max())


@lru_cache(maxsize=16)
def electrodes_of(cell_model: CellModel) -> Electrodes:
    """The electrodes of a cell, sized on its check-up in its own PyBaMM model."""
    key = cache.key("sized electrodes", _model_key(cell_model))
    return cached_electrodes(key, partial(sized_electrodes, cell_model))


@lru_cache(maxsize=16)
def _model_key(cell_model: CellModel) -> str:
    return cache.key(cache.source_digest(__name__), cell_key(cell_model.cell), cell_model)


def fetch(cell_model: CellModel, requests: Iterable[Request]) -> dict[Request, Record | None]:
    """A record for each request, or None where PyBaMM cannot run it."""
    asked, model_key = list(dict.fromkeys(requests)), _model_key(cell_model)
    keys = [cache.key("record", model_key, *request) for request in asked]
    entries = [cache.load(key) for key in keys]
    missing = [number for number, entry in enumerate(entries) if entry is None]
    # Dealt out like cards, since neighbours cost alike and a profile costs far more than the rest.
    count = min(len(missing), max(len(missing) // _CHUNK, _LEAST_TASKS))
    chunks = [missing[first::count] for first in range(count)]
    tasks = [[asked[number] for number in chunk] for chunk in chunks]
    done, recorded = 0, spread(partial(_record, cell_model), tasks, partial(_prepare, cell_model))
    for chunk, made in zip(chunks, recorded, strict=True):
        for number, entry in zip(chunk, made, strict=True):
            if entry:  # a failure may have been a time-out, so it is tried again next time
                cache.store(keys[number], entry)
            entries[number] = entry
        done += len(chunk)
        progress.report("Recording cycles", done, len(missing))
    found = (Record(**entry) if entry else None for entry in entries)
    return dict(zip(asked, found, strict=True))


def _prepare(cell_model: CellModel) -> None:
    """Load PyBaMM and build its model of the cell."""
    aged_cycler(cell_model, electrodes_of(cell_model), Health())


def _record(cell_model: CellModel, requests: list[Request]) -> list[dict[str, Array]]:
    electrodes = electrodes_of(cell_model)
    return [record(cell_model, electrodes, *request) for request in requests]
