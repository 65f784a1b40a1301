"""Half-cell curves: a potential that falls as a material fills, tabulated on one grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression, nnls

from cell_params.electrodes import STOICHIOMETRY

Array: TypeAlias = NDArray[np.float64]

GRID = STOICHIOMETRY[::4]
_WALL = 205.057 * np.logaddexp(0, -6910.19 * (GRID + 7.7e-4))
BARRIER = _WALL - _WALL[::-1]
"""What PyBaMM adds to every potential, to keep an electrode from running empty or over."""

SILICON_POTENTIAL = "Negative electrode silicon OCP [V]"
SILICON_SHARE = "Negative electrode silicon share of capacity"

_GRAPHITE_EMPTY_V = 0.23
_SILICON_KNOTS = 17
_LEAST_SLOPE_V = 1e-5
_FORMULA_ERROR_V = 2e-4  # RMS
_STEEP_V = 2.0  # a slope beyond which an error counts as one of stoichiometry
_WORKING_V = 1.2  # from the median, beyond which an electrode is seldom taken
_MOST_TERMS = 36


def falling(potential: Array) -> Array:
    """The nearest curve that falls all the way, so that each potential has one stoichiometry."""
    return isotonic_regression(potential, increasing=False).x - _LEAST_SLOPE_V * (GRID - 0.5)


def filling_at(potential: Any, curve: Array) -> Any:
    """The stoichiometry at which a falling curve has this potential."""
    return np.interp(-potential, -curve, GRID)


def blend(curves: Sequence[Array], shares: Sequence[float]) -> Array:
    """Materials in one electrode rest at one potential, at which their contents add up:

    x(U) = sum of share_i x_i(U), with shares of the electrode's capacity.
    """
    potentials = np.sort(np.concatenate(curves), kind="stable")[::-1]
    pairs = zip(curves, shares, strict=True)
    filling = sum(share * filling_at(potentials, curve) for curve, share in pairs)
    return np.interp(GRID, filling, potentials)


def silicon_within(blended: Array, graphite: Array) -> Array:
    """What silicon holds at each stoichiometry of an anode that was measured only as a blend.

    That is taken to be what it holds above graphite's first plateau, beyond a pure graphite.
    """
    pure = filling_at(blended, graphite)
    share = np.interp(-_GRAPHITE_EMPTY_V, -blended, (GRID - pure) / np.maximum(1 - pure, 1e-9))
    held = np.where(blended > _GRAPHITE_EMPTY_V, GRID - (1 - share) * pure, share)
    return np.maximum.accumulate(held.clip(0, max(share, 0)))


def silicon_knots(held: Array) -> Array:
    """A few stoichiometries of a blend, most where its silicon works, and what that holds there."""
    held = np.cumsum(np.diff(held, prepend=0).clip(0, np.diff(GRID, prepend=0)))
    progress = GRID + 3 * held / max(held[-1], 1e-9)
    new = np.interp(np.linspace(0, progress[-1], _SILICON_KNOTS), progress, GRID)
    return np.array([new, np.interp(new, GRID, held)])


@dataclass(frozen=True)
class Formula:
    """A curve as a sum of falling steps: level - sum of height tanh((x - centre) / width).

    Solvers run several times faster on this than on a table, and BPX can hold it.
    """

    level: float
    steps: tuple[tuple[float, float, float], ...]  # height, centre and width

    @classmethod
    def of(cls, curve: Array) -> "Formula":
        """Take steps from a fixed stock, the most useful first, until the curve is met."""
        centres, widths = _stock_of_steps()
        shapes = -np.tanh((GRID[:, None] - centres) / widths)
        weights = np.sqrt(np.gradient(GRID)) / np.hypot(1, np.gradient(curve, GRID) / _STEEP_V)
        weights /= 1 + (np.abs(curve - np.median(curve)) / _WORKING_V) ** 6

        def less_level(columns: Array) -> Array:
            level = np.average(columns, axis=0, weights=weights**2)
            return ((columns - level).T * weights).T

        chosen, heights = _fewest_columns(less_level(shapes), less_level(curve))
        level = np.average(curve - shapes[:, chosen] @ heights, weights=weights**2)
        steps = np.column_stack([heights, centres[chosen], widths[chosen]]).round(6)
        return cls(round(float(level), 6), tuple(map(tuple, steps.tolist())))

    def __call__(self, x: Any) -> Any:
        """On arrays, and on PyBaMM's symbols."""
        terms = (height * np.tanh((x - centre) / width) for height, centre, width in self.steps)
        return self.level - sum(terms)

    def __str__(self) -> str:
        terms = (f" - {h} * tanh((x - {c}) / {w})" for h, c, w in self.steps)
        return f"{self.level}{''.join(terms)}"


def _fewest_columns(stock: Array, target: Array) -> tuple[NDArray[np.int_], Array]:
    """Orthogonal least squares: which columns meet the target, and their positive weights."""
    chosen, heights, missed = np.zeros(0, int), np.zeros(0), target
    sizes = (stock**2).sum(axis=0)
    for _ in range(3 * _MOST_TERMS):
        shared = np.linalg.qr(stock[:, chosen])[0].T @ stock
        novelty = np.sqrt(np.maximum(sizes - (shared**2).sum(axis=0), 1e-9 * sizes))
        chosen = np.union1d(chosen, [(missed @ stock / novelty).argmax()])
        heights = nnls(stock[:, chosen], target)[0]
        chosen, heights = chosen[heights > 0], heights[heights > 0]
        missed = target - stock[:, chosen] @ heights
        if np.linalg.norm(missed) < _FORMULA_ERROR_V or len(chosen) == _MOST_TERMS:
            break
    return chosen, heights


def _stock_of_steps() -> tuple[Array, Array]:
    """Wide steps stand anywhere, and the narrowest only near the ends."""
    steps = [
        (centre, 1 / count)
        for count in (2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
        for centre in np.linspace(0, 1, 2 * count + 1)
        if count <= 128 or min(centre, 1 - centre) <= 8 / count
    ]
    centres, widths = np.transpose(steps)
    return centres, widths
