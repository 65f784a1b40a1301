"""Records and time steps as the flat arrays of `layout`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cell_params.electrodes import STOICHIOMETRY, Electrodes
from p2d_ageing.duty.schedule import Activity
from p2d_ageing.model import Array
from p2d_ageing.physics.averaged import layout
from p2d_ageing.physics.averaged.record_table import PLATEAUS_END, RecordTable, spacing
from p2d_ageing.physics.averaged.time_steps import LONGEST_STRIDE, Timeline
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.records import FACTS, Record
from p2d_ageing.runtime.compiler.precision import DOUBLE, Precision

_OVERSHOOT = 0.04  # V beyond any record
_RECORDED = ("seconds", "resting", *STRESSES)

Arrays: TypeAlias = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Resolution:
    """How finely the integrator works."""

    fine: frozenset[RecordTable] = frozenset()  # the tables whose fine samples it takes
    halvings: int = 0  # of each time step, beyond its timeline's own
    precision: Precision = DOUBLE
    every_step: bool = False  # whether results have a row for each time step, not each check-up


@dataclass(frozen=True)
class Packed:
    """Some timelines, ready for the integrator. `activities` has an entry for each load."""

    arrays: Arrays
    activities: list[Activity]
    rows: int
    samples: int  # evaluated for one candidate, at the least
    precision: Precision


def _entries(dtype: np.dtype, **columns: Any) -> NDArray[np.void]:
    entries = np.zeros(np.broadcast(*columns.values()).shape, dtype)
    for name in dtype.names or ():
        entries[name] = columns[name]
    return entries


def _fields(dtype: np.dtype, columns: Mapping[str, Array]) -> Array:
    """Entries that hold only floats, as a plain array with their fields along its last axis."""
    return np.stack([columns[name] for name in dtype.names or ()], axis=-1)


def _samples(records: Sequence[Record], fine: bool) -> Array:
    """(_RECORDED, samples, anchors)."""
    return np.array([each.fine if fine else each.coarse for each in records]).transpose(1, 2, 0)


def _load(
    table: RecordTable, activity: Activity, fine: bool, checkups_age: bool, electrodes: Electrodes
) -> Arrays:
    """One load's arrays, with offsets that count from its own start."""
    records, checkups = table.records[activity], table.records[table.checkup]
    own, checkup = _samples(records, fine), _samples(checkups, fine)[:, 1:]
    count = own.shape[1]
    both = np.concatenate([own, checkup] if checkups_age else [own], axis=1)
    samples = dict(zip(_RECORDED, both, strict=True))
    samples["resting"][count:] = 0  # A check-up's rests are too few to need the plateaus.
    limits = {
        "lowest_anode_potential": samples["anode_potential"].min(axis=1) - _OVERSHOOT,
        "highest_cathode_potential": samples["cathode_potential"].max(axis=1) + _OVERSHOOT,
    }
    # A rest's potential has the steps of the graphite curve, which interpolate badly.
    plateaus = electrodes.anode_potential(np.minimum(samples["anode_stoichiometry"], PLATEAUS_END))
    samples["anode_potential"] -= samples["resting"] * plateaus
    seconds = samples["seconds"][1:count]
    facts, measured = (
        dict(zip(FACTS, np.array([each.facts for each in kind]).T, strict=True))
        for kind in (records, checkups)
    )
    totals = facts | {
        "capacity_ah": measured["discharged_ah"],
        "resistance_ohm": measured["resistance_ohm"],
        "cycle_seconds": seconds.sum(axis=0),
        "working_seconds": (seconds * (1 - samples["resting"][1:count])).sum(axis=0),
        "checkup_seconds": checkup[_RECORDED.index("seconds")].sum(axis=0),
    }
    temperatures, resting = samples["temperature"][:, 0].round(6), samples["resting"][:, 0]
    steady = np.ptp(samples["temperature"], axis=1).max() < 1e-6
    kinds = np.array([resting, steady * temperatures, np.arange(len(resting)) >= count])
    kinds[:, 0] = np.nan  # The first sample is the standing cell, which is in no group.
    first = 1 + np.flatnonzero((kinds[:, 1:] != kinds[:, :-1]).any(axis=0))
    coefficients = table.coefficients
    return {
        "anchors": table.anchors,
        "totals": coefficients @ _fields(layout.TOTAL, totals),
        "weights": coefficients @ _fields(layout.WEIGHT, samples),
        "samples": _entries(layout.SAMPLE, first_weight=0, temperature=temperatures, **limits),
        "groups": _entries(
            layout.GROUP,
            first_sample=first,
            last_sample=np.append(first, len(resting))[1:],
            resting=resting[first],
            at_rest=resting[first],
            temperature=temperatures[first],
            in_checkup=first >= count,
        ),
    }


def _joined(loads: list[Arrays], new_capacities: list[float]) -> Arrays:
    """Loads one after another, with their offsets moved to match."""
    parts = {name: [load[name] for load in loads] for name in loads[0]}
    parts["weights"] = [each.reshape(-1, each.shape[-1]) for each in parts["weights"]]
    joined = {name: np.concatenate(each, dtype=each[0].dtype) for name, each in parts.items()}
    sizes = {name: np.array(list(map(len, each))) for name, each in parts.items()}
    starts = {name: np.cumsum(size) - size for name, size in sizes.items()}
    functions = np.repeat(sizes["totals"], sizes["samples"])  # Each sample has a weight for each.
    joined["samples"]["first_weight"] = np.cumsum(functions) - functions
    for end in ("first_sample", "last_sample"):
        joined["groups"][end] += np.repeat(starts["samples"], sizes["groups"])
    joined["loads"] = _entries(
        layout.LOAD,
        first_anchor=starts["anchors"],
        anchors=sizes["anchors"],
        first_total=starts["totals"],
        standing=starts["samples"],
        first_group=starts["groups"],
        last_group=starts["groups"] + sizes["groups"],
        new_capacity_ah=new_capacities,
    )
    return joined


@lru_cache(maxsize=16)
def _potentials(electrodes: Electrodes) -> Arrays:
    even, places = np.linspace(0, 1, layout.POTENTIAL_POINTS), spacing(STOICHIOMETRY)
    return {
        "anode_potentials": np.interp(even, places, electrodes.anode_table),
        "cathode_potentials": np.interp(even, places, electrodes.cathode_table),
    }


def pack(timelines: Sequence[Timeline], electrodes: Electrodes, resolution: Resolution) -> Packed:
    """The timelines' rows follow one another."""
    halvings, precision = resolution.halvings, resolution.precision
    firsts: dict[tuple[RecordTable, bool], int] = {}
    loads: list[Arrays] = []
    activities: list[Activity] = []
    new_capacities, steps, rows = [], [], 0
    for timeline in timelines:
        table, ages = timeline.table, timeline.duty.checkups_age
        if (table, ages) not in firsts:
            firsts[table, ages] = len(loads)
            if (variant := (table in resolution.fine, ages)) not in table.packed:
                table.packed[variant] = [
                    _load(table, a, *variant, electrodes) for a in table.activities
                ]
            loads += table.packed[variant]
            activities += table.activities
            new_capacities += [table.capacities[0]] * len(table.activities)
        own = timeline.steps(halvings)
        own["load"] += firsts[table, ages]
        if resolution.every_step:
            own["row"] = np.arange(len(own))
        own["row"][own["row"] >= 0] += rows
        rows = int(own["row"][-1]) + 1
        steps.append(own)
    ends = np.cumsum([0, *map(len, steps)])
    strides = [LONGEST_STRIDE / 2 ** (each.halvings + halvings) for each in timelines]
    arrays = _joined(loads, new_capacities) | _potentials(electrodes)
    arrays["steps"] = np.concatenate(steps, dtype=layout.TIME_STEP)
    arrays["duties"] = _entries(
        layout.DUTY, first_step=ends[:-1], last_step=ends[1:], longest_stride=strides
    )
    widths = np.array([len(load["samples"]) for load in loads])
    samples = 2 * int(widths[arrays["steps"]["load"]].sum())
    arrays = {
        name: each.astype(precision.layout(each.dtype), order="C") for name, each in arrays.items()
    }
    return Packed(arrays, activities, rows, samples, precision)
