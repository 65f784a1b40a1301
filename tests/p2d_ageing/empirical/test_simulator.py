"""What every law must do along a duty."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
from p2d_ageing.empirical.library import law_kinds

NAMES = [name if kind != "cycling" else f"sem3+{name}" for name, kind in law_kinds().items()]
LOAD = tuple(2.5 + 5 * np.sin(np.arange(600) / 9) * np.cos(np.arange(600) / 70))
WINDOW = Cycle((Charge(1, to_soc=0.9), Discharge(1, to_soc=0.1)), 25.0)
FIXED = Cycle((Charge(1, to_soc=1.0), Discharge(1, ah=1.5)), 25.0)


def commute(*trip):
    park = Rest(9, temperature_c=35.0)
    return Cycle((*trip, park, *trip, Charge(0.4, to_soc=0.9), Rest(12)), 20.0)


COMMUTE = commute(Drive(Profile(LOAD, "W"), repeats=4))


@pytest.mark.parametrize("name", NAMES)
def test_a_population_is_its_candidates_side_by_side(ideal, name):
    model, random = ideal(name), np.random.default_rng(0)
    duties = [
        Duty((Period(Storage(0.0, 45), days=100), Period(WINDOW, efc=200, days=60))),
        Duty((Period(COMMUTE, cycles=300),), history=(Period(Storage(0.3, 20), days=50),)),
    ]
    population = {
        p.name: p.from_unit(np.r_[p.to_unit(p.default), 0, 1, random.random(20)])
        for p in model.parameters
    }
    for values in population.values():
        values[-1] = np.nan
    simulator = model.prepare(duties)
    columns = simulator.run(population)
    assert {column.shape for column in columns.values()} == {(23, 5)}
    assert np.isnan(columns["soh"][-1, [1, 2, 4]]).all()
    assert columns["soh"][0, [0, 3]] == pytest.approx(1)
    assert 0 < columns["soh"][0, 2] < 1
    assert np.nanmin(columns["soh"]) > -1e-12
    total = columns["soh"] + columns["loss_storage"] + columns["loss_cycling"]
    assert total[np.isfinite(total)] == pytest.approx(1)
    for n in (0, 7):
        alone = simulator.run({key: values[n] for key, values in population.items()})
        assert alone["soh"][0] == pytest.approx(columns["soh"][n], nan_ok=True)


@pytest.mark.parametrize("name", NAMES)
def test_splitting_periods_changes_nothing(run, name):
    def life(parts):
        return parts * [Period(Storage(0.8, 35), days=300 / parts)] + parts * [
            Period(COMMUTE, days=1000 / parts)
        ]

    assert run(name, life(37))["soh"][-1] == pytest.approx(run(name, life(1))["soh"][-1], abs=2e-5)


@pytest.mark.parametrize(
    "name", ["sem3+gao-cycle", "schmalstieg-calendar+naumann-cycle", "redondo-two-step"]
)
def test_splitting_a_profile_or_halving_its_step_changes_nothing(run, name):
    halves = [Drive(Profile(part, "W"), repeats=1) for part in (LOAD[:217], LOAD[217:])]
    finer = Drive(Profile(tuple(np.repeat(LOAD, 2)), "W", step_s=0.5), repeats=4)
    whole, *others = (
        1 - run(name, [Period(cycle, days=1000)])["soh"][-1]
        for cycle in (COMMUTE, commute(*4 * halves), commute(finer))
    )
    assert others == pytest.approx([whole, whole], rel=1e-3)


@given(
    st.lists(
        st.tuples(st.floats(0, 1), st.floats(-10, 50), st.floats(0, 300)), min_size=2, max_size=5
    )
)
def test_a_law_continues_from_the_loss_it_has_reached(run, stays):
    loss = 0.0
    for soc, celsius, days in stays:
        k = 0.02 * np.exp(soc - 0.5 + 35e3 / 8.314462618 * (1 / 298.15 - 1 / (celsius + 273.15)))
        loss = k * np.sqrt((loss / k) ** 2 + days / 365.25)
    periods = [Period(Storage(soc, celsius), days=days) for soc, celsius, days in stays]
    assert 1 - run("sem1", periods)["soh"][-1] == pytest.approx(loss, abs=1e-12)


def test_history_moves_day_0(run):
    before, after = Period(WINDOW, efc=300), Period(Storage(0.5, 40), days=200)
    whole, later = run("sem1+wang", [before, after]), run("sem1+wang", [after], history=[before])
    assert later["soh"] == pytest.approx(whole["soh"][1:] / whole["soh"][1])
    assert later["days"] == pytest.approx([0, 200])
    assert later["efc"] == pytest.approx([0, 0])


def test_time_that_cycles_leave_is_rest_at_their_mean_charge(run):
    busy, idle = (run("sem1+wang", [Period(WINDOW, efc=120, days=days)]) for days in (None, 110))
    rested = run("sem1+wang", [Period(WINDOW, efc=120), Period(Storage(0.5, 25), days=100)])
    assert busy["days"][-1] == pytest.approx(10)
    assert idle["soh"][-1] == pytest.approx(rested["soh"][-1])


def test_fixed_charge_takes_a_faded_cell_deeper(ideal, run):
    def slope(efc, damage):
        depth = 0.75 / (1 - np.sqrt(damage))
        return (0.08 * (1 + 2 * (depth - 0.6) ** 3)) ** 2 / 1000

    expected = np.sqrt(solve_ivp(slope, (0, 6000), [0.0], rtol=1e-9, atol=1e-12).y[0, -1])
    found = run(
        "naumann-cycle", [Period(FIXED, cycles=8000)], {"naumann-cycle.reference_loss": 0.08}
    )
    assert found["efc"][-1] == pytest.approx(6000)
    assert 1 - found["soh"][-1] == pytest.approx(expected, abs=3e-4)
    assert found["lowest_soc"] == pytest.approx(1 - 0.75 / found["soh"], abs=0.003)

    model = ideal("naumann-cycle")
    values = {p.name: p.default for p in model.parameters} | {"naumann-cycle.reference_loss": 0.08}
    estimate = model.prepare([Duty((Period(FIXED, cycles=8000),))]).refine(values).error_points
    assert estimate == pytest.approx(100 * abs(1 - found["soh"][-1] - expected), rel=0.5)


@pytest.mark.parametrize(
    "trip", [Discharge(1, ah=1.5), Drive(Profile((1.0,) * 60, "C"), repeats=45)]
)
def test_shortfall_begins_when_the_trip_no_longer_fits(run, trip):
    cycle = Cycle((Charge(1, to_soc=1.0), trip), 25.0)
    found = run("redondo1", 40 * [Period(cycle, days=200)])
    assert found["soh"][-1] < 0.6
    assert np.all(found["shortfall"][found["soh"] > 0.753] == 0)
    assert found["shortfall"] == pytest.approx(np.maximum(1 - found["soh"] / 0.75, 0), abs=0.003)


def test_refine_improves_a_coarse_run_and_reports_its_error(ideal):
    model = ideal("gao-cycle")
    values = {p.name: p.default for p in model.parameters}
    values |= {"gao-cycle.depth_slope": 8, "gao-cycle.exponent": 2.0}
    periods = [(Period(FIXED, efc=2200),), 400 * (Period(FIXED, efc=5.5),)]
    coarse, fine = (model.prepare([Duty(p)]) for p in periods)
    exact = fine.run(values)["soh"][0, -1]
    before = abs(coarse.run(values)["soh"][0, -1] - exact)
    accuracy = coarse.refine(values)
    assert accuracy.refined
    assert abs(coarse.run(values)["soh"][0, -1] - exact) < 1e-4 < before


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ((Charge(1, to_soc=0.4), Discharge(1, to_soc=0.6)), "moves no charge"),
        ((Charge(1, ah=1e-3), Discharge(1, ah=1.0001e-3), Discharge(1, to_soc=1.0)), "drifts"),
    ],
)
def test_impossible_cycles_are_refused(run, steps, message):
    with pytest.raises(InputError, match=message):
        run("wang", [Period(Cycle(steps, 25.0), efc=10)])


@pytest.mark.parametrize("amounts", [("efc",), ("days",), ("cycles",), ("days", "efc")])
@pytest.mark.parametrize("seed", range(3))
def test_rows_read_between_slices_match_a_step_for_each(ideal, monkeypatch, amounts, seed):
    model, random = ideal("sem1+wang"), np.random.default_rng(seed)
    values = {each.name: each.default for each in model.parameters}
    periods = [
        Period(FIXED, **{name: random.uniform(0.5, 2) for name in amounts}) for _ in range(600)
    ]
    periods[200:200] = [Period(Storage(0.9, 45), days) for days in (3, 0, 40)]
    periods[400] = Period(FIXED, **dict.fromkeys(amounts, 300))
    duties = [Duty(tuple(periods[50:]), history=tuple(periods[:50])), Duty(tuple(periods[:7]))]
    joined = model.prepare(duties).run(values)
    monkeypatch.setattr("p2d_ageing.empirical.slices._MOST_PERIODS", np.inf)
    stepped = model.prepare(duties).run(values)
    assert stepped["soh"].min() < 0.95
    for name, column in stepped.items():
        assert joined[name] == pytest.approx(column, rel=1e-3 * (name != "soh"), abs=2e-5), name
