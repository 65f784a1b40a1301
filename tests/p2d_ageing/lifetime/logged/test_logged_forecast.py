"""Forecasts from logs, against the logs played in full and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import example_usage, load_fit
from cell_params import load_cell
from p2d_ageing import (
    CalibratedModel,
    Charge,
    Cycle,
    Discharge,
    Duty,
    Period,
    PhysicsModel,
    Rest,
    Scenario,
    Storage,
    Usage,
    Warranty,
    forecast_lifetime,
    law_model,
    published,
    simulate,
)

CELL = load_cell("winston-lyp40")
NAUMANN = "naumann-calendar+naumann-cycle"
LAW = CalibratedModel(model=law_model(NAUMANN, CELL), values=published(NAUMANN, "sony-lfp"))
PHYSICS = CalibratedModel(
    model=PhysicsModel(CELL, ("solvent_sei", "anode_isolation")),
    values={"anode_isolation.linear": 3e-8},
)
DAILY = Usage(3600 * np.array([0, 8, 12, 18, 22, 24]), soc=[0.3, 0.3, 0.9, 0.9, 0.3, 0.3])


def sampled(usage, rows):
    return replace(
        usage, **{k: getattr(usage, k)[rows] for k in ("time_s", "soc", "temperature_c")}
    )


def forecast(calibrated, usage, years, **warranty):
    terms = Warranty(years=years, **warranty)
    return forecast_lifetime(calibrated, Scenario(usage=usage, years=years, warranty=terms))


def in_full(usage, hours, full_ah):
    steps = []
    for start, end, celsius in zip(
        usage.soc, np.roll(usage.soc, -1), usage.temperature_c, strict=True
    ):
        rate = abs(end - start) / hours * full_ah / CELL.capacity_ah
        kind = Charge if end > start else Discharge
        steps.append(kind(rate, end, temperature_c=celsius) if rate else Rest(hours, celsius))
    return Duty((Period(Cycle(tuple(steps), 20), days=56, cycles=1),), checkups_age=False)


@pytest.mark.parametrize(
    ("calibrated", "full_ah"),
    [(PHYSICS, 1.06 * CELL.measured_ah), (LAW, CELL.measured_ah)],
    ids=["physics", "law"],
)
def test_eight_weeks_are_within_3_percent_of_the_log_played_in_full(calibrated, full_ah):
    weeks = sampled(example_usage("home-solar"), slice(91 * 288, 147 * 288, 24))
    found = forecast(calibrated, weeks, 56 / 365.25)
    full = simulate(calibrated, in_full(weeks, 2, full_ah), engine="resolved").columns
    assert full["days"][-1] == pytest.approx(56, rel=0.02)
    assert 0.1 < found.storage_share < 0.9  # or the test would not see one of the two
    assert found.curves["efc"][-1] == pytest.approx(full["efc"][-1], rel=0.02)
    assert 1 - found.curves["soh"][-1] == pytest.approx(1 - full["soh"][-1], rel=0.03)


def test_ten_years_do_not_depend_on_the_logs_step():
    year = example_usage("vehicle-to-grid")
    fine, coarse = (forecast(LAW, sampled(year, slice(0, None, n)), 10) for n in (1, 6))
    assert fine.soh_by_year[10] < 0.9
    assert coarse.soh_by_year[10] == pytest.approx(fine.soh_by_year[10], abs=0.003)


def test_a_log_that_only_stands_is_storage():
    logged = forecast(LAW, Usage([0, 86400], soc=[0.6, 0.6], temperature_c=[35, 35]), 3)
    stored = simulate(LAW, Duty((Period(Storage(0.6, 35), days=3 * 365.25),)))
    assert logged.soh_by_year[3] == pytest.approx(stored.columns["soh"][-1], abs=1e-9)
    assert logged.storage_share == pytest.approx(1)


def test_the_same_energy_goes_deeper_and_the_same_state_of_charge_delivers_less():
    same_soc, same_energy = (forecast(LAW, replace(DAILY, follow=f), 6) for f in ("soc", "energy"))
    daily = 0.6 * CELL.measured_ah / CELL.capacity_ah * 365.25
    assert same_energy.curves["efc"][-1] == pytest.approx(6 * daily, rel=1e-3)
    faded = np.trapezoid(same_soc.curves["soh"], same_soc.ages)
    assert same_soc.curves["efc"][-1] == pytest.approx(faded * daily, rel=2e-3)
    lowest = 0.9 - 0.6 / same_energy.curves["soh"][-1]
    assert same_energy.curves["lowest_soc"][-1] == pytest.approx(lowest, abs=0.005)
    assert same_soc.curves["lowest_soc"][-1] == pytest.approx(0.3)


def test_a_battery_falls_short_when_its_cycle_no_longer_fits():
    deep = replace(DAILY, soc=np.where(DAILY.soc > 0.5, 0.9, 0.1), follow="energy")
    found = forecast(LAW, deep, 8)
    year = found.first_failed_trip_year
    assert found.soh_by_year[year] < 0.99 * 0.8 / 0.9 <= found.soh_by_year[year - 1]
    assert any(f"From year {year} " in each for each in found.warnings)


def test_a_warranty_ends_at_its_cycles_or_its_energy():
    usage = replace(DAILY, follow="energy", pack_kwh=10)
    daily = 0.6 * CELL.measured_ah / CELL.capacity_ah * 365.25
    by_cycles = forecast(LAW, usage, 5, cycles=500, mwh=100).warranty
    by_energy = forecast(LAW, usage, 5, cycles=500, mwh=3).warranty
    assert (by_cycles.years, by_cycles.cycles) == pytest.approx((500 / daily, 500), rel=1e-3)
    assert (by_energy.years, by_energy.cycles) == pytest.approx((300 / daily, 300), rel=1e-3)
    assert by_energy.km is None


def test_a_law_with_a_memory_of_the_order_of_things_says_so():
    law = load_fit("redondo-two-step:kokam-nmc")
    assert "order of rests and cycles" in forecast(law, DAILY, 0.1).warnings[0]


def test_the_physics_stands_beside_a_corrected_forecast(with_pace):
    busy = Usage([0, 43200, 86400], soc=[0.4, 0.6, 0.4])
    found = forecast(with_pace(PHYSICS, 2), busy, 2).to_frame()
    assert found.soh[1] == pytest.approx(found.soh_physics[2], abs=2e-4)
    assert list(found.soh_physics) == pytest.approx(
        forecast(PHYSICS, busy, 2).soh_by_year, abs=2e-4
    )


@pytest.mark.parametrize(
    ("soc", "cycles"), [((1, 0.996), False), ((0, 0.01), False), ((0, 0.04), True)]
)
def test_a_ripple_at_an_end_of_the_scale_stands_and_a_cold_shallow_cycle_moves(soc, cycles):
    usage = Usage(60 * np.arange(1440), soc=np.resize(soc, 1440), temperature_c=np.full(1440, -15))
    assert (forecast(LAW, usage, 0.1).curves["efc"][-1] > 1) == cycles
