"""Fitting many laws to one study.

The cost, stages, population, generations and polish are those of `calibrate`. A law is so cheap to
run that `calibrate` spends its time on reading the study and on Nevergrad's bookkeeping, so here
the study is read once and SciPy's differential evolution does the evolving.
"""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from calibration.fitting.fit import Fit, StageLog
from calibration.fitting.objective import Objective, Part, row_weights
from calibration.fitting.search import POPULATION, polish
from calibration.fitting.stages import GENERATIONS
from calibration.study.splits import scored
from calibration.study.study import Study
from cell_params.errors import InputError
from p2d_ageing.empirical.library import law_model
from p2d_ageing.empirical.model import EmpiricalModel
from p2d_ageing.model import Array

_STARTS = 4
_POLISH_STEPS = 30


@dataclass(frozen=True, eq=False)
class Training:
    """A study that many laws are fitted to."""

    study: Study
    _parts: dict[str, Part] = field(default_factory=dict, init=False)

    @cached_property
    def halves(self) -> dict[str, Study]:
        """Its stored cells and its cycled cells, less those with nothing to fit."""
        study = self.study
        frame, cycled = study.checkups.frame, study.design.cycled
        counted = frame.assign(counted=scored(study) & (row_weights(study) > 0))
        cells = counted.groupby(["condition", "cell"]).counted.transform("any").to_numpy()
        kinds = {"storage": cells & ~cycled, "cycling": cells & cycled}
        present = {kind: rows for kind, rows in kinds.items() if rows.any()}
        return {k: study if rows.all() else study.select(rows) for k, rows in present.items()}

    def part(self, kind: str, model: EmpiricalModel) -> Part:
        """Weighing the check-ups takes as long as fitting a law, so all the laws share it."""
        if kind not in self._parts:
            self._parts[kind] = Part(self.halves[kind], model)
            return self._parts[kind]
        part = copy.copy(self._parts[kind])
        part.simulator = model.prepare(part.design.duties)
        return part


def fit_law(training: Training, name: str, seed: int) -> Fit:
    """A fit without errors or uncertainty. Raises InputError where the law cannot apply."""
    study, halves = training.study, training.halves
    model = law_model(name, study.cell)
    parts = {kind: training.part(kind, model) for kind in halves}
    scopes = [("joint", tuple(each.name for each in model.parameters), tuple(halves))]
    if len(halves) > 1:
        at_rest, under_load = model.stages
        scopes[:0] = [("storage", at_rest, ("storage",)), ("cycling", under_load, ("cycling",))]
    values = {each.name: each.default for each in model.parameters}
    logs = []
    for stage, names, kinds in scopes:
        held = model.undetermined([duty for kind in kinds for duty in halves[kind].design.duties])
        free = [p for p in model.parameters if p.name in names and not (p.held or p.name in held)]
        if stage == "joint":
            _check_enough(name, len(free), sum(int(scored(s).sum()) for s in halves.values()), held)
        if not free:
            continue
        objective = Objective([parts[kind] for kind in kinds], free, values)
        starts = objective.position(values)[None]
        if len(kinds) == 1:
            if kinds == ("storage",):
                starts = objective.position(_log_linear(model, halves["storage"]) or values)[None]
            generations = study.generations or GENERATIONS
            starts = np.vstack([starts, evolved(_cost(objective), starts[0], generations, seed)])
        found = polish(objective, starts, _POLISH_STEPS, f"Polishing {name}")
        values = objective.values_at(found.position)
        logs.append(StageLog(stage, tuple(each.name for each in free), held, (), found.course))
    return Fit(
        model=model,
        values=values,
        name=study.name,
        provenance=study.provenance,
        protocols=study.protocols,
        bounds={each.name: each.bounds for each in free},
        stages=tuple(logs),
        seed=seed,
    )


def evolved(cost: Callable[[Array], Array], start: Array, generations: int, seed: int) -> Array:
    """The best few positions in the unit cube. `cost` takes (candidates, parameters)."""
    cube = qmc.LatinHypercube(len(start), rng=seed).random(POPULATION - 1)
    found = differential_evolution(
        lambda positions: cost(positions.T),
        [(0, 1)] * len(start),
        init=np.vstack([start, np.clip(start + cube - 0.5, 0, 1)]),
        maxiter=generations - 1,
        tol=0,
        polish=False,
        vectorized=True,
        updating="deferred",
        rng=seed,
    )
    return np.asarray(found.population[np.argsort(found.population_energies)[:_STARTS]])


def _cost(objective: Objective) -> Callable[[Array], Array]:
    return lambda positions: objective.cost(positions, objective.residuals(positions))


def _log_linear(model: EmpiricalModel, stored: Study) -> dict[str, float] | None:
    soh = np.full(sum(duty.rows for duty in stored.design.duties), np.nan)
    soh[stored.design.rows] = stored.checkups.frame.soh
    return model.first_guess(stored.design.duties, soh)


def _check_enough(name: str, free: int, points: int, held: Mapping[str, str]) -> None:
    if not free:
        reasons: Sequence[str] = list(dict.fromkeys(held.values()))
        raise InputError(f"{name} has nothing to fit: {'; '.join(reasons) or 'all is held'}.")
    if points < free:
        raise InputError(
            f"{name} has {free} parameters to fit, but there are only {points} check-ups after "
            "day 0. Add data, or choose a simpler law."
        )
