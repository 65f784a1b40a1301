"""Reducing a cycle's log to a few dozen weighted stress samples.

Like parts of the cycle are pooled, and each pool is cut into slices of anode stoichiometry. A slice
becomes two samples that match its means, the variance of its anode potential, and the covariance of
every other stress with that. Potentials are matched as Tafel factors, since that is how rate laws
see them. A rest becomes one sample. Which sample stands for what depends on the cycle alone, so
samples recorded at different states of health line up and can be interpolated.
"""

import math
from itertools import pairwise

import numpy as np

from cell_params.constants import FARADAY, GAS_CONSTANT, REFERENCE_TEMPERATURE
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Charge, Discharge
from p2d_ageing.model import Array
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.recording.cycler import Segment

_ANODE, _CATHODE, _STOICHIOMETRY, _LOAD = map(
    STRESSES.index,
    ("anode_potential", "cathode_potential", "anode_stoichiometry", "current_density"),
)
_TAFEL = 0.5 * FARADAY / GAS_CONSTANT / REFERENCE_TEMPERATURE
_CATHODE_LEVEL = 4.0  # V; any level that keeps the factor near 1 would do
_LOAD_CLASSES = np.array([0.0, 0.4, 0.8, 1.0])  # quantiles of a profile's discharge current


def stress_samples(
    segments: list[Segment], cycle: Cycle | None, fineness: int, brief: bool
) -> Array:
    """Rows of seconds, whether at rest, and each of STRESSES; a column for each sample.

    `brief` is for cycles that fill little of a cell's life, where few samples are enough.
    """
    columns = [_rest(each) for each in segments if each.kind == "rest"]
    slices = fineness * (2 if brief else _slices(cycle))
    for kind in sorted({each.kind for each in segments} - {"rest"}):
        pool = [each for each in segments if each.kind == kind]
        stresses = np.concatenate([each.stresses for each in pool], axis=2)
        seconds = np.concatenate([each.seconds for each in pool])
        if kind == "drive":
            current = np.concatenate([each.current for each in pool])
            for share in _load_classes(current):
                columns.append(_pairs(stresses, seconds * share, math.ceil(slices / 2)))
        else:
            columns.append(_pairs(stresses, seconds, fineness if "hold" in kind else slices))
    return np.hstack(columns)


def _slices(cycle: Cycle | None) -> int:
    """A narrow window of charge needs fewer slices."""
    ends = [
        float(isinstance(step, Charge)) if step.to_soc is None else step.to_soc
        for step in (cycle.steps if cycle else ())
        if isinstance(step, Charge | Discharge)
    ]
    return 3 if len(ends) > 1 and 0 < max(ends) - min(ends) < 0.45 else 6


def _load_classes(current: Array) -> list[Array]:
    """Masks for regeneration and for light, middling and heavy discharge."""
    rank = np.argsort(np.argsort(current, kind="stable"))
    regenerating = int((current < 0).sum())
    edges = np.append(0, regenerating + _LOAD_CLASSES * (len(current) - regenerating))
    return [1.0 * ((low <= rank) & (rank < high)) for low, high in pairwise(edges)]


def _to_factors(stresses: Array) -> Array:
    factors = stresses.copy()
    factors[_ANODE] = np.exp(-_TAFEL * np.clip(stresses[_ANODE], -1, 3))
    factors[_CATHODE] = np.exp(_TAFEL * (np.clip(stresses[_CATHODE], 1, 6) - _CATHODE_LEVEL))
    return factors


def _from_factors(factors: Array) -> Array:
    stresses = factors.copy()
    stresses[_ANODE] = -np.log(factors[_ANODE]) / _TAFEL
    stresses[_CATHODE] = np.log(factors[_CATHODE]) / _TAFEL + _CATHODE_LEVEL
    return stresses


def _rest(segment: Segment) -> Array:
    seconds = segment.seconds.sum()
    mean = _to_factors(segment.stresses).mean(axis=1) @ segment.seconds / seconds
    return np.concatenate([[seconds, 1.0], _from_factors(mean)])[:, None]


def _pairs(stresses: Array, seconds: Array, slices: int) -> Array:
    total = seconds.sum()
    if total <= 0:  # a part that does not happen at this health keeps its place
        seconds = np.ones_like(seconds)
    order = np.argsort(stresses[_STOICHIOMETRY].mean(axis=0), kind="stable")
    order = order[seconds[order] > 0]
    factors = _to_factors(stresses[:, :, order])
    # Entries that straddle two slices are shared, so that samples vary smoothly with health.
    ends = np.cumsum(seconds[order]) / seconds.sum()
    starts, edges = np.append(0, ends[:-1]), _edges(slices)[:, None]
    shares = np.clip(ends, edges[:-1], edges[1:]) - np.clip(starts, edges[:-1], edges[1:])
    samples = []
    for share in shares:
        inside = factors[:, :, share > 0]
        weights = share[share > 0] / share.sum()
        mean = inside.mean(axis=1) @ weights
        deviations = inside - mean[:, None, None]
        covariance = (deviations * deviations[_ANODE]).mean(axis=1) @ weights
        spread = covariance / max(math.sqrt(covariance[_ANODE]), 1e-300)
        lowest, highest = inside.min(axis=(1, 2)), inside.max(axis=(1, 2))
        room = np.maximum(np.minimum(mean - lowest, highest - mean), 0)
        spread = np.clip(spread, -room, room)
        samples += [np.maximum(mean - spread, lowest), np.maximum(mean + spread, lowest)]
    weights = np.repeat(np.diff(edges[:, 0]) * total / 2, 2)
    return np.vstack([weights, 0 * weights, _from_factors(np.transpose(samples))])


def _edges(slices: int) -> Array:
    """Narrower at the ends, where silicon works and lithium plates."""
    even = np.linspace(0, 1, slices + 1)
    return even - 0.1 * np.sin(2 * np.pi * even)
