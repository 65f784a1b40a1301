"""Reducing a cycle's log to a few dozen weighted stress samples.

Like parts of the cycle are pooled, and each pool is cut into slices of anode stoichiometry. A slice
becomes two samples that match its means, the variance of its anode potential, and the covariance of
every other stress with that. Potentials are matched as Tafel factors, since that is how rate laws
see them. A rest becomes one sample. Which sample stands for what depends on the cycle alone, so
samples recorded at different states of health line up and can be interpolated.
"""

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cell_params.constants import FARADAY, GAS_CONSTANT, REFERENCE_TEMPERATURE
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Charge, Discharge
from p2d_ageing.model import Array, Indices, Mask
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.recording.cycler import Segment

_ANODE, _CATHODE, _STOICHIOMETRY = map(
    STRESSES.index, ("anode_potential", "cathode_potential", "anode_stoichiometry")
)
_TAFEL = 0.5 * FARADAY / GAS_CONSTANT / REFERENCE_TEMPERATURE
_CATHODE_LEVEL = 4.0  # V; any level that keeps the factor near 1 would do
_FINENESS = (1, 3)  # of the coarse samples and of the fine
_LOAD_CLASSES = np.array([0.0, 0.4, 0.8, 1.0])  # quantiles of a profile's discharge current


class _Pool(NamedTuple):
    """Some entries of a log, and into how many slices they are cut at each fineness."""

    entries: Indices
    slices: list[int]
    happens: bool = True


def stress_samples(segments: list[Segment], cycle: Cycle | None, brief: bool) -> list[Array]:
    """The coarse and the fine samples: rows of seconds, whether at rest, and each of STRESSES.

    `brief` is for cycles that fill little of a cell's life, where few samples are enough.
    """
    rests = np.column_stack([_rest(each) for each in segments if each.kind == "rest"])
    moving = [each for each in segments if each.kind != "rest"]
    if not moving:
        return [rests for _ in _FINENESS]
    stresses = np.concatenate([each.stresses for each in moving], axis=2)
    seconds = np.concatenate([each.seconds for each in moving])
    order = np.argsort(stresses[_STOICHIOMETRY].sum(axis=0), kind="stable")
    pools = _pools(moving, order, 2 if brief else _slices(cycle))
    cuts = [
        _cut(pool.entries, seconds * pool.happens, pool.slices[level])
        for level in range(len(_FINENESS))
        for pool in pools
    ]
    samples = _pairs(_to_factors(stresses), *map(np.concatenate, zip(*cuts, strict=True)))
    coarse = 2 * sum(pool.slices[0] for pool in pools)
    return [np.hstack([rests, part]) for part in (samples[:, :coarse], samples[:, coarse:])]


def _pools(segments: list[Segment], order: Indices, slices: int) -> list[_Pool]:
    """Like parts of a cycle, each with its entries in the given order."""
    kinds = sorted({each.kind for each in segments})
    sizes = [len(each.seconds) for each in segments]
    numbers = np.repeat([kinds.index(each.kind) for each in segments], sizes)[order]
    pools = []
    for number, kind in enumerate(kinds):
        entries = order[numbers == number]
        counts = [each * (1 if "hold" in kind else slices) for each in _FINENESS]
        if kind == "drive":
            current = np.concatenate([each.current for each in segments if each.kind == kind])
            places = np.sort(entries).searchsorted(entries)  # within the drives' own log
            halves = [math.ceil(count / 2) for count in counts]
            pools += [
                _Pool(entries[mask], halves) if mask.any() else _Pool(entries, halves, False)
                for mask in (each[places] for each in _load_classes(current))
            ]
        else:
            pools.append(_Pool(entries, counts))
    return pools


def _slices(cycle: Cycle | None) -> int:
    """A narrow window of charge needs fewer slices."""
    ends = [
        float(isinstance(step, Charge)) if step.to_soc is None else step.to_soc
        for step in (cycle.steps if cycle else ())
        if isinstance(step, Charge | Discharge)
    ]
    return 3 if len(ends) > 1 and 0 < max(ends) - min(ends) < 0.45 else 6


def _load_classes(current: Array) -> list[Mask]:
    """Regeneration, and light, middling and heavy discharge."""
    rank = np.empty(len(current))
    rank[np.argsort(current, kind="stable")] = np.arange(len(current))
    regenerating = int((current < 0).sum())
    edges = np.append(0, regenerating + _LOAD_CLASSES * (len(current) - regenerating))
    return [(low <= rank) & (rank < high) for low, high in pairwise(edges)]


def _to_factors(stresses: Array) -> Array:
    factors = stresses.copy()
    factors[_ANODE] = np.exp(-_TAFEL * stresses[_ANODE].clip(-1, 3))
    factors[_CATHODE] = np.exp(_TAFEL * (stresses[_CATHODE].clip(1, 6) - _CATHODE_LEVEL))
    return factors


def _from_factors(factors: Array) -> Array:
    stresses = factors.copy()
    stresses[_ANODE] = -np.log(factors[_ANODE]) / _TAFEL
    stresses[_CATHODE] = np.log(factors[_CATHODE]) / _TAFEL + _CATHODE_LEVEL
    return stresses


def _rest(segment: Segment) -> Array:
    seconds = segment.seconds.sum()
    factors = _to_factors(segment.stresses)
    mean = (factors @ segment.seconds).mean(axis=1) / seconds
    return np.concatenate([[seconds, 1.0], _from_factors(mean)])


def _cut(entries: Indices, seconds: Array, slices: int) -> tuple[Indices, Array, Indices, Array]:
    """Pieces of entries and their shares of the pool; each slice's count of pieces and seconds.

    Entries that straddle two slices are shared, so that samples vary smoothly with health.
    """
    edges, ends = _edges(slices), seconds[entries].cumsum()
    total = ends[-1]
    if total <= 0:  # a part that does not happen at this health keeps its place
        ends = np.arange(1.0, len(entries) + 1)
    ends /= ends[-1]
    cuts = np.sort(np.concatenate([ends[ends < 1], edges]), kind="stable")
    firsts = cuts.searchsorted(edges)
    pieces = entries[ends.searchsorted(cuts[:-1], side="right")]
    return pieces, cuts[1:] - cuts[:-1], firsts[1:] - firsts[:-1], total * (edges[1:] - edges[:-1])


def _pairs(
    factors: Array, pieces: Indices, shares: Array, counts: Indices, seconds: Array
) -> Array:
    """Two samples for each slice, of all pools at once."""
    firsts, inside = counts.cumsum() - counts, factors.take(pieces, axis=2)
    totals = np.add.reduceat(shares, firsts) * factors.shape[1]

    def means(values: Array) -> Array:
        return np.asarray(np.add.reduceat(values * shares, firsts, axis=2).sum(axis=1) / totals)

    mean = means(inside)
    deviations = inside - mean.repeat(counts, axis=1)[:, None]
    covariance = means(deviations * deviations[_ANODE])
    spread = covariance / np.maximum(np.sqrt(covariance[_ANODE]), 1e-300)
    lowest = np.minimum.reduceat(inside, firsts, axis=2).min(axis=1)
    highest = np.maximum.reduceat(inside, firsts, axis=2).max(axis=1)
    room = np.maximum(np.minimum(mean - lowest, highest - mean), 0)
    spread = spread.clip(-room, room)
    pairs = np.maximum(np.stack([mean - spread, mean + spread], axis=2), lowest[..., None])
    weights = (seconds / 2).repeat(2)
    return np.vstack([weights, 0 * weights, _from_factors(pairs.reshape(len(STRESSES), -1))])


@cache
def _edges(slices: int) -> Array:
    """Narrower at the ends, where silicon works and lithium plates."""
    even = np.linspace(0, 1, slices + 1)
    return np.append(even[:-1] - 0.1 * np.sin(2 * np.pi * even[:-1]), 1.0)
