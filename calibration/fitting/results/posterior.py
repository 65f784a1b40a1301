"""From a sampler's walkers to the posterior that a fit stores."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.fitting.inference.convergence import convergence
from calibration.fitting.inference.stages import Sampled
from calibration.fitting.problem.observations import Observations, fitted_rows
from calibration.study.study import Study
from p2d_ageing.calibrated.discrepancy import Discrepancy
from p2d_ageing.calibrated.draws import RECORDED_DRAWS, refine_for_draws
from p2d_ageing.calibrated.life_surface import LifeSurface
from p2d_ageing.calibrated.posterior import PACE_UNIT, Posterior
from p2d_ageing.calibrated.protocol_reader import ProtocolReader, activities_in
from p2d_ageing.calibrated.stress_features import sites_of
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.duty.schedule import Cycle, Duty
from p2d_ageing.model import Array, Columns, Model
from p2d_ageing.physics.model import PhysicsModel

_MANY_CHECKUPS = 30


def posterior_of(
    sampled: Sampled, model: Model, values: Mapping[str, float], whole: Study, steps: int = 0
) -> Posterior:
    """Each draw gets the discrepancy that its residuals imply. `whole` has every check-up."""
    prior, likelihood = sampled.objective.prior, sampled.objective.likelihood
    population = prior.population(sampled.positions)
    samples = {each.name: _rounded(population[each.name]) for each in prior.free}
    drawn = {name: np.array(each) for name, each in samples.items()}
    observed, covariance = (
        Observations(likelihood.observed.study, extended=True),
        likelihood.covariance,
    )
    simulator = model.prepare(observed.design.duties)
    every = len(sampled.positions) // RECORDED_DRAWS
    refine_for_draws(
        simulator, values, {**values, **{name: drawn[name][::every] for name in drawn}}
    )
    # A prediction applies the discrepancy as a change of pace. So it is learned from the horizontal
    # residuals, which a change of pace removes exactly, with the scales refitted to those.
    residuals = observed.horizontal_residuals(simulator.run_coarser({**values, **drawn}))
    covariance = covariance.refitted(residuals)
    # The common level of the scales is drawn too, from its inverse-gamma posterior.
    chi_squared = np.random.default_rng(0).chisquare(likelihood.freedom, len(sampled.positions))
    levels = np.sqrt(likelihood.freedom / chi_squared)
    paces, batches = covariance.log_paces(residuals, levels, 0)
    scales = dict(covariance.discrepancy.for_unknown_batch().scales)
    # A point is the median of several check-ups, and so hides some of their noise.
    scales["noise"] = max(scales["noise"], _checkup_noise(whole))
    names = [each.name for each in prior.free]
    posterior = Posterior(
        samples,
        Discrepancy({name: float(f"{size:.4g}") for name, size in scales.items()}),
        _tested(observed, likelihood.reader, model, simulator.run(values)),
        tuple(map(tuple, covariance.sites.tolist())),
        _in_pace_units(paces.reshape(len(paces), -1)),
        convergence=convergence(sampled.walkers, names, sampled.families, steps),
        batches=dict(zip(observed.batches, _in_pace_units(batches.T), strict=True)),
        batch_level=round(covariance.discrepancy.scales.get("batch_level", 0.0), 4),
    )
    surface = _surface(posterior, model, values, observed.design.duties)
    return dataclasses.replace(posterior, surface=surface, corrected=not whole.physics_only)


def _surface(
    posterior: Posterior, model: Model, values: Mapping[str, float], duties: Sequence[Duty]
) -> LifeSurface | None:
    """Fit the life surface to one cycle at each tested site. A law is smooth, and needs none."""
    cycles = (each for each in activities_in(duties) if isinstance(each, Cycle))
    tests = {tuple(sites_of(each, posterior.tested.reader)[0]): each for each in cycles}
    if not tests or not isinstance(model, PhysicsModel):
        return None
    lives = posterior.lives_under_load(model, values, list(tests.values()))
    return LifeSurface.through(np.array(list(tests)), lives)


def _in_pace_units(log_paces: Array) -> tuple[tuple[int, ...], ...]:
    return tuple(map(tuple, (log_paces / PACE_UNIT).round().astype(int).tolist()))


def _rounded(values: Array | float) -> tuple[float, ...]:
    """With no more digits than matter, so that a fit's file stays small."""
    return tuple(float(f"{each:.4g}") for each in np.ravel(values))


def _checkup_noise(study: Study) -> float:
    """The noise of a check-up, from the second differences of cells that have many."""
    frame = study.checkups.frame[fitted_rows(study)].sort_values(["days", "efc"], kind="stable")
    cells = frame.groupby(["condition", "cell"]).ngroup()
    many = frame.soh.groupby(cells).transform("size") > _MANY_CHECKUPS
    second_differences = frame.soh.groupby(cells).diff().groupby(cells).diff()[many].dropna()
    return (
        float(1.4826 * second_differences.abs().median() / np.sqrt(6))
        if len(second_differences)
        else 0.0
    )


def _tested(
    observed: Observations, reader: ProtocolReader, model: Model, results: Columns
) -> Tested:
    """The range of the tests, with each cell's duty cut off at its last fitted check-up."""
    study, design = observed.study, observed.design
    rows, own = fitted_rows(study), study.design
    starts = np.cumsum([0, *(duty.rows for duty in own.duties)])
    last = pd.Series(own.rows[rows]).groupby(own.duty_numbers[rows]).max()
    duties = [
        dataclasses.replace(own.duties[n], periods=own.duties[n].periods[: row - starts[n]])
        for n, row in last.items()
    ]
    frame = study.checkups.frame
    reached = {name: design.at(results[name][0]) for name in ("days", "efc")}
    reached["days"] = frame.days.fillna(pd.Series(reached["days"])).to_numpy()
    reached["soh"] = frame.soh.to_numpy()
    tested = Tested.of(model.cell, duties, {name: each[rows] for name, each in reached.items()})
    return dataclasses.replace(tested, reader=reader)
