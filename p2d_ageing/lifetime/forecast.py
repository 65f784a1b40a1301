"""Forecasting a vehicle's battery life with any calibrated model."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cell_params.constants import DAYS_PER_YEAR
from cell_params.errors import InputError
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulation import converge
from p2d_ageing.duty.schedule import Checkup, Period
from p2d_ageing.empirical.circuit import circuit_of
from p2d_ageing.empirical.model import EmpiricalModel
from p2d_ageing.lifetime.life import Life, Timetable
from p2d_ageing.lifetime.results import Forecast
from p2d_ageing.lifetime.scenario import Scenario
from p2d_ageing.model import Array, Columns, Model, Simulator
from p2d_ageing.runtime import progress

DRAWS = 2000
STRANDED = 0.005  # the share of the driving that is missed when a trip counts as failed
FAR = 3.0  # times the longest test
RUINED = 0.7  # a constant SOH above this is a cell that has stopped ageing, not a dead one
LATE = 0.002  # of the time


def forecast_lifetime(
    calibrated: CalibratedModel, scenario: Scenario | None = None, *, seed: int = 0
) -> Forecast:
    """How a pack of these cells ages in a scenario. Raises InputError if a new one cannot do it."""
    if not 0 <= seed < 2**31:
        raise InputError(f"The seed is {seed}; give 0 to {2**31 - 1}.")
    scenario = scenario or Scenario()
    life = Life(scenario, calibrated.model.cell)
    timetable, simulator = _planned(calibrated, life)
    accuracy = converge(simulator, calibrated.values)
    columns = simulator.run(calibrated.values)
    soh = _soh(columns, timetable)
    standing = life.standing(soh)
    stored = 1 - _soh_standing(calibrated, standing)
    # Interpolated as a share, because the loss itself is far from straight in the first year.
    share = stored[1:] / np.maximum(1 - np.interp(standing.years[1:], life.years, soh), 1e-12)
    storage = (1 - soh) * np.interp(life.years, standing.years[1:], np.clip(share, 0, 1))
    modelled = np.arange(len(soh)) < _modelled(columns["soh"][0, timetable.rows])

    def column(name: str) -> Array:
        values = columns[name][0, timetable.rows] if name in columns else np.nan
        return np.where(modelled, values, np.nan)

    curves = {
        "soh": soh,
        "storage_loss": storage,
        "driving_loss": 1 - soh - storage,
        "range_km": soh * life.pack.range_km(scenario.route),
        "resistance_ohm": column("resistance_ohm"),
        "efc": column("efc"),
        "lowest_soc": np.where(modelled, _lowest_soc(columns, timetable), np.nan),
    }
    draws = None
    if calibrated.uncertainty:
        progress.report("Sampling the fit's uncertainty", 0, 1)
        duties = [timetable.duty]
        draws = calibrated.uncertainty.draws(
            calibrated.values, simulator, DRAWS, seed, duties=duties
        )[:, timetable.rows]
        progress.report("Sampling the fit's uncertainty", 1, 1)
    stranded = _first_failed_trip(columns, timetable, scenario)
    warnings = (
        *_reach(calibrated, life, timetable, standing, columns),
        *_troubles(columns, timetable, stranded),
        *accuracy.warnings,
    )
    causes = {name: column(name) for name in columns if name.startswith("loss_")}
    return Forecast(
        scenario, life.years, curves, causes, draws, stranded, accuracy.error_points, warnings
    )


def soh_curve(calibrated: CalibratedModel, scenario: Scenario) -> tuple[Array, Array, int | None]:
    """Only the ages, the SOH at each, and the year in which a trip first fails."""
    timetable, simulator = _planned(calibrated, Life(scenario, calibrated.model.cell))
    converge(simulator, calibrated.values)
    columns = simulator.run(calibrated.values)
    stranded = _first_failed_trip(columns, timetable, scenario)
    return timetable.years, _soh(columns, timetable), stranded


def _planned(calibrated: CalibratedModel, life: Life) -> tuple[Timetable, Simulator]:
    """A first run with the new pack's charging days tells when the driver must change them."""
    first = life.in_use(np.ones(len(life.years)))
    if _law_kinds(calibrated) == {"cycling"} and not _drives(first):
        # Such a law refuses storage, but takes a cycle that is never run.
        cycle = Checkup.of(calibrated.model.cell).cycle
        periods = tuple(Period(cycle, each.days, cycles=0) for each in first.duty.periods)
        unused = replace(first, duty=replace(first.duty, periods=periods))
        return unused, calibrated.model.prepare([unused.duty])
    model = _for_driving(calibrated.model) if _drives(first) else calibrated.model
    simulator = model.prepare([first.duty])
    second = life.in_use(_soh(simulator.run(calibrated.values), first))
    if second.duty == first.duty:
        return first, simulator
    return second, model.prepare([second.duty])


def _for_driving(model: Model) -> Model:
    """A circuit whose resistance is only assumed must not end a trip at a peak of power."""
    if not isinstance(model, EmpiricalModel) or model.circuit is not None:
        return model
    lenient = replace(model.cell, v_min=min(model.cell.v_min, model.cell.nominal_v / 2))
    return replace(model, cell=lenient, circuit=circuit_of(model.cell))


def _soh(columns: Columns, timetable: Timetable) -> Array:
    """Where the model gives out, SOH goes on falling as in its last year until it is 0."""
    soh, years = np.append(1.0, columns["soh"][0, timetable.rows[1:]]), timetable.years
    if (end := _modelled(soh)) < len(soh):
        last, since = years[end - 1], max(years[end - 1] - 1, 0)
        drop = np.interp(since, years[:end], soh[:end]) - soh[end - 1]
        rate = drop / (last - since) if last else np.inf
        soh[end:] = soh[end - 1] - max(rate, 0) * (years[end:] - last)
    return np.asarray(np.maximum(soh, 0))


def _modelled(soh: Array) -> int:
    """How many values come before the simulation fails, or before it stops ageing a ruined cell."""
    frozen = np.append((np.diff(soh) == 0) & (soh[1:] > 0) & (soh[1:] < RUINED), False)
    return max(int(np.append(frozen | np.isnan(soh), True).argmax()), 1)


def _soh_standing(calibrated: CalibratedModel, standing: Timetable) -> Array:
    if _law_kinds(calibrated) == {"cycling"}:
        return np.ones(len(standing.years))
    simulator = calibrated.model.prepare([standing.duty])
    converge(simulator, calibrated.values)
    return _soh(simulator.run(calibrated.values), standing)


def _lowest_soc(columns: Columns, timetable: Timetable) -> Array:
    """In the span that leads up to each age. Day 0 takes the first span's."""
    if not _drives(timetable):
        return np.full(len(timetable.years), np.nan)
    lowest = np.fmin.reduceat(columns["lowest_soc"][0], timetable.rows[:-1] + 1)
    return np.append(lowest[0], lowest)


def _law_kinds(calibrated: CalibratedModel) -> set[str]:
    model = calibrated.model
    return {law.kind for law in model.laws} if isinstance(model, EmpiricalModel) else set()


def _drives(timetable: Timetable) -> bool:
    return any(period.cycles for period in timetable.duty.periods)


def _first_failed_trip(columns: Columns, timetable: Timetable, scenario: Scenario) -> int | None:
    if not _drives(timetable):
        return None
    failed = np.flatnonzero(columns["shortfall"][0] > STRANDED)
    if failed.size and columns["soh"][0, failed[0]] > 0.999:
        raise InputError(
            f"Scenario {scenario.name}: even a new pack meets its voltage limit before the end "
            "of a trip. Give a larger pack, shorter trips, a gentler route or heating."
        )
    return math.ceil(timetable.row_years[failed[0]] - 1e-6) if failed.size else None


def _reach(
    calibrated: CalibratedModel, life: Life, use: Timetable, standing: Timetable, columns: Columns
) -> Iterator[str]:
    """What the fit knows nothing about."""
    kinds, tested, name = _law_kinds(calibrated), calibrated.tested, calibrated.model.name
    if kinds == {"cycling"}:
        yield f"{name} is a cycling law: ageing with time is left out, so real life is shorter."
    if tested is None:
        yield (
            "This model has no record of its tests or its uncertainty. There are no intervals, "
            "and the forecast may run far beyond the data."
        )
        return
    days = tested.ranges["days"][1]
    times = life.years[-1] * DAYS_PER_YEAR / max(days, 1e-9)
    if times > FAR:
        yield (
            f"The forecast runs far beyond its data: {life.years[-1]:.3g} years is {times:.0f} "
            f"times the longest test ({days:.0f} days). A knee or a mechanism that the tests did "
            "not show is in neither the forecast nor its intervals."
        )
    outside = tested.warnings([use.duty, standing.duty], columns)
    yield from (each for each in outside if times <= FAR or ": time is" not in each)


def _troubles(columns: Columns, timetable: Timetable, stranded: int | None) -> Iterator[str]:
    if stranded is not None:
        yield (
            f"In year {stranded} a trip can no longer be driven: the pack "
            "meets its voltage limit on the way. From then on it drives only as far as it can, "
            "and the kilometres shown are those asked for."
        )
    end = _modelled(columns["soh"][0, timetable.rows])
    if end < len(timetable.years):
        yield (
            f"After {timetable.years[end - 1]:.3g} years the cell is too worn for the model. "
            "From there SOH is only continued at the last year's rate."
        )
    last = timetable.rows[end - 1]
    late = columns["days"][0, last] / DAYS_PER_YEAR / max(timetable.row_years[last], 1e-9) - 1
    if late > LATE:
        yield (
            f"Charges take longer than the stops allow, which adds {late:.1%} to the time "
            "simulated. The pack may be too cold to charge at this power."
        )
