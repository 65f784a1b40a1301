"""What periods, storage modes, histories and check-ups mean, in both engines."""

import dataclasses

import numpy as np
import pytest

from cell_params.errors import InputError
from cell_params.library import load_cell
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulated import converge
from p2d_ageing.duty.schedule import Checkup, Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.model import ENGINES, PhysicsModel
from p2d_ageing.physics.records import electrodes_of

MODEL = PhysicsModel(load_cell("sony-lfp"))
DEFAULTS = CalibratedModel(model=MODEL, values={}).values
KINETIC = {"solvent_sei.diffusivity": 1e-12, "solvent_sei.rate_constant": 3e-14}
FIXED_AH = Cycle((Discharge(1, ah=1.5), Rest(1), Charge(0.5)), 25)


@pytest.fixture(params=ENGINES)
def run(request):
    def simulated(*duties, values=None, model=MODEL):
        values = DEFAULTS | (values or {})
        simulator = dataclasses.replace(model, engine=request.param).prepare(duties)
        converge(simulator, values)
        columns, ends = simulator.run(values), np.cumsum([duty.rows for duty in duties])
        return lambda name: np.split(columns[name][0], ends[:-1])

    return simulated


def test_clocks_count_what_was_done(run):
    column = run(
        Duty((Period(FIXED_AH, cycles=6),), checkups_age=False),
        Duty((Period(FIXED_AH, efc=3),), checkups_age=False),
        Duty((Period(FIXED_AH, cycles=6, days=10),), checkups_age=False),
    )
    for name, expected in (("cycles", 6), ("efc", 3), ("throughput_ah", 9)):
        np.testing.assert_allclose(column(name), [[0, expected]] * 3, rtol=1e-3)
    unhurried, _, padded = (days[-1] for days in column("days"))
    assert 2.5 < unhurried * 24 / 6 < 2.8  # half an hour out, an hour's rest, an hour and a hold in
    assert padded == pytest.approx(10, rel=1e-3)


def test_an_soc_window_moves_its_share_of_the_capacity(run):
    window = Cycle((Discharge(0.5, to_soc=0.3), Charge(0.5, to_soc=0.7)), 25)
    (moved,) = run(Duty((Period(window, cycles=1),), checkups_age=False))("throughput_ah")
    assert moved[-1] == pytest.approx(0.4 * 3.0, rel=0.015)  # equilibrium holds 1 % over 3 Ah


def test_checkups_take_throughput_and_age_the_cell(run):
    periods = (Period(Storage(0.5, 25), days=5),) * 2
    real, imagined = (
        run(Duty(periods, Checkup(1.0, 1 / 30, repeats=3), checkups_age=age))
        for age in (True, False)
    )
    np.testing.assert_allclose(real("throughput_ah"), [[0, 9, 18]], rtol=5e-3)
    np.testing.assert_allclose(real("days"), [[0, 5, 10]], rtol=1e-3)
    assert imagined("throughput_ah")[0][-1] == real("efc")[0][-1] == 0
    assert real("lam_ne")[0][-1] > 100 * imagined("lam_ne")[0][-1]


def test_a_cell_left_to_drift_loses_no_more_lithium_than_its_anode_held(run):
    duties = [
        Duty((Period(Storage(0.05, 60, mode), days=1000),) * 3, checkups_age=False)
        for mode in ("held", "reset", "drifting")
    ]
    held, reset, drifting = run(*duties, values=KINETIC)("lli")
    assert held[-1] > reset[-1] > drifting[-1]
    assert reset[1] == pytest.approx(drifting[1], abs=2e-4)  # each lane chooses its own steps
    sized = electrodes_of(CellModel(MODEL.cell))
    assert drifting[-1] * sized.cyclable_ah < 0.05 * 3.0 < held[-1] * sized.cyclable_ah


def test_a_history_is_the_start_of_a_longer_life(run):
    early, late = Period(FIXED_AH, cycles=4, days=200), Period(Storage(0.8, 45), days=100)
    column = run(Duty((early, late)), Duty((late,), history=(early,)))
    (whole, rest), (thick, thicker) = column("soh"), column("film_thickness_m")
    assert whole[1] < 0.995
    np.testing.assert_allclose(rest, whole[1:] / whole[1], atol=1e-4)
    np.testing.assert_allclose(thicker, thick[1:], rtol=2e-3)
    np.testing.assert_allclose(column("days")[1], [0, 100], rtol=1e-3)


def test_a_step_keeps_its_own_temperature(run):
    def cycle(rest_c):
        return Cycle((Discharge(1, ah=0.01), Charge(1, to_soc=0.8), Rest(500, rest_c)), 10)

    duties = (Duty((Period(cycle(c), cycles=2),), checkups_age=False) for c in (None, 45))
    column = run(*duties, Duty((Period(Storage(0.8, 45), days=1000 / 24),), checkups_age=False))
    cool, warm, stored = (lost[-1] for lost in column("lli"))
    assert warm == pytest.approx(stored, rel=5e-3)
    assert cool < warm / 3


def test_resistance_rises_by_the_films_own(run):
    duty = Duty((Period(Storage(0.8, 45), days=100),), checkups_age=False)
    bare, filmed = (run(duty, values={"film.resistivity": each}) for each in (0.0, 2e5))
    film_ohm = (
        2e5 * filmed("film_thickness_m")[0] / electrodes_of(CellModel(MODEL.cell)).anode_surface_m2
    )
    rise = filmed("resistance_ohm")[0] - bare("resistance_ohm")[0]
    np.testing.assert_allclose(rise, film_ohm, rtol=0.02)


def test_self_heating_speeds_up_film_growth(run):
    duty = Duty((Period(Cycle((Discharge(3), Charge(2)), 25), cycles=5),), checkups_age=False)
    heated = dataclasses.replace(MODEL, self_heating=True)
    cool, warm = (run(duty, model=each)("lli_solvent_sei")[0][-1] for each in (MODEL, heated))
    assert warm > 1.2 * cool


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ((Discharge(1, ah=6), Charge(1)), r"discharge at 1C for 6 Ah; .* voltage limit with 5"),
        ((Discharge(1), Charge(1, to_v=4.2)), "4.2 V, but cell sony-lfp works from 2 to 3.6 V"),
        ((Discharge(1, to_soc=0.8), Charge(1, to_soc=0.2)), "to SOC 0.8; .*almost no charge"),
        ((Drive(Profile((5e3,), "W", name="kW")), Charge(1)), r"\(profile kW; .*almost no charge"),
        ((Drive(Profile((1.0,), "C"), repeats=1e12), Charge(1)), "100% of the charge to go"),
    ],
)
def test_an_impossible_cycle_is_refused_in_plain_words(run, steps, message):
    with pytest.raises(InputError, match=message):
        run(Duty((Period(Cycle(steps, 25), cycles=1e6),)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Storage(0.5, 298.15), "kelvin"),
        (lambda: Storage(50, 25), "fraction"),
        (lambda: Discharge(120), "Is it in A"),
        (lambda: Rest(float("nan")), "above 0"),
        (lambda: Cycle((Discharge(1), Rest(1)), 25), "a step that charges"),
        (lambda: Cycle((Discharge(1, ah=1), Charge(1, ah=1)), 25), "drift without end"),
        (lambda: Drive(Profile((-1.0,), "A")), "Check its sign"),
        (lambda: Period(Storage(0.5, 25), cycles=3), "days alone"),
        (lambda: Period(FIXED_AH, efc=1, cycles=1), "not both"),
        (lambda: Period(FIXED_AH, days=-1), "days is -1"),
        (lambda: Duty(()), "at least one period"),
    ],
)
def test_a_duty_that_makes_no_sense_cannot_be_made(make, message):
    with pytest.raises(InputError, match=message):
        make()
