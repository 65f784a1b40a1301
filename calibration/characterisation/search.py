"""Finding the half-cell curves that suit a slow discharge, and fitting all else on them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from calibration.characterisation.problem import (
    BALANCE,
    BENDS,
    RATES,
    SILICON,
    TEMPERATURES,
    TOP,
    Materials,
    Problem,
    Solution,
    Unknown,
    Values,
)
from calibration.characterisation.steps import Measurements
from cell_params.curves import filling_at

LEAST_SILICON = 0.03  # a smaller share cannot be told from the differences between graphites
BEND_ABOVE_V = 0.005

_LEAST_ERROR_V = 3e-4
_FULL = 0.03  # of the capacity: a discharge that seems to begin this near full does begin there
_CATHODES_KEPT = 3
_score = attrgetter("score")


@dataclass(frozen=True, eq=False)
class Outcome:
    """`best` has the curves as they were given. `ranking` holds all that were tried, best first."""

    problem: Problem
    best: Solution
    ranking: Sequence[Solution]


def search(problem: Problem, candidates: Sequence[Sequence[Materials]]) -> Outcome:
    """`candidates` has a row for each cathode, with each of the anodes in it."""
    ranking = _ranked(_slow_only(problem), candidates)
    first = ranking[0]
    short = problem.short_of_full(problem.design(first.materials, first.values), first.values)
    problem = replace(problem, begins_full=problem.measured.slow.topped_up and abs(short) < _FULL)
    best = _refined(problem, first)
    if problem.measured.has_rates:  # the first choice was made with another cell's polarisation
        speeds = {name: v for name, v in best.values.items() if name in RATES | TEMPERATURES}
        close = [each for each in ranking if each.misfit_v < 1.5 * first.misfit_v + 0.002]
        unpinned = replace(_slow_only(problem), begins_full=False)
        again = (_quickly(unpinned, s.materials, [{**s.values, **speeds}]) for s in close)
        ranking = sorted(again, key=_score)
        best = _refined(problem, ranking[0])
    return Outcome(problem, best, ranking)


def bent(problem: Problem, solution: Solution) -> Values:
    """The values, with a smooth change of the cathode's curve that takes up what misfit is left.

    The balance stays as it is, since the bend could mimic a change of it.
    """
    return _slow_only(problem).solve(solution.materials, solution.values, BENDS).values


def _slow_only(problem: Problem) -> Problem:
    return replace(problem, measured=Measurements(problem.measured.slow))


def _ranked(problem: Problem, candidates: Sequence[Sequence[Materials]]) -> list[Solution]:
    """Every cathode is tried with one anode, and the best of them with all."""
    rows = [(_quickly(problem, row[0], _starts(problem, row[0])), row[1:]) for row in candidates]
    rows.sort(key=lambda row: row[0].misfit_v)
    tried = [first for first, _ in rows]
    for first, others in [row for row in rows if row[1]][:_CATHODES_KEPT]:
        if first.misfit_v < 2 * tried[0].misfit_v + 0.003:
            tried += [_quickly(problem, each, _other_fillings(first.values)) for each in others]
    return sorted(tried, key=_score)


def _quickly(problem: Problem, materials: Materials, starts: Iterable[Values]) -> Solution:
    tries = (problem.solve(materials, start, _balance(materials), rough=True) for start in starts)
    return min(tries, key=_score)


def _refined(problem: Problem, solution: Solution) -> Solution:
    """Fit to every step, with priors that give way as far as the misfit allows."""
    materials, values = solution.materials, dict(solution.values)
    others = dict(problem.starts)
    if problem.begins_full:
        others |= TOP
    if problem.measured.has_rates:
        others |= RATES
    if problem.measured.has_temperatures:
        others |= TEMPERATURES
    for _ in range(3):
        if materials.silicon is not None and values["silicon_share"] < LEAST_SILICON:
            materials = replace(materials, silicon=None)
            del values["silicon_share"]
        problem = replace(problem, error_v=max(solution.misfit_v, _LEAST_ERROR_V))
        solution = problem.solve(materials, values, _balance(materials) | others)
        values = dict(solution.values)
    return solution


def _balance(materials: Materials) -> dict[str, Unknown]:
    return BALANCE if materials.silicon is None else BALANCE | SILICON


def _starts(problem: Problem, materials: Materials) -> Iterator[Values]:
    """The cathode's filling is read off the voltage, as if the anode were on its plateaus."""
    slow = problem.measured.slow
    early_v, late_v = slow.at(np.array([0.1, 0.7]) * slow.seconds[-1]).voltage_v
    early, late = filling_at(np.array([early_v + 0.11, late_v + 0.16]), materials.cathode)
    pace = (late - early) / 0.6
    ends = {"cathode_full": early - 0.1 * pace, "cathode_empty": late + 0.3 * pace}
    if not 0.4 < pace < 1:  # a flat curve, or the wrong one
        top = filling_at(problem.v_max + 0.09, materials.cathode)
        ends = {"cathode_full": top, "cathode_empty": BALANCE["cathode_empty"].usual}
    return _other_fillings(ends)


def _other_fillings(values: Mapping[str, float]) -> Iterator[Values]:
    """Graphite's steps make local minima, so each search starts from two fillings of it."""
    for full, silicon_share in ((0.72, 0.02), (0.88, 0.1)):
        yield {**values, "anode_full": full, "anode_empty": 0.02, "silicon_share": silicon_share}
