"""The averaged engine against the resolved one. benchmarks/engines.py has the long runs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.study.design import named_profile, scaled_to_rms
from cell_params.library import load_cell
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulated import converge
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Rest
from p2d_ageing.physics.mechanisms.library import MECHANISMS
from p2d_ageing.physics.model import PhysicsModel

CELL = load_cell("sony-lfp")
MODEL = PhysicsModel(CELL)
EVERYTHING = tuple(name for name in MECHANISMS if name != "signed_isolation")
FAST = {
    "solvent_sei.diffusivity": 1e-17,
    "solvent_sei.rate_constant": 1e-14,
    "solvent_sei.diffusion_activation_energy": 1e4,
    "solvent_sei.reaction_activation_energy": 1e4,
    "anode_isolation.linear": 6e-8,
    "anode_isolation.root_ratio": 0.3,
}
WLTC = Drive(scaled_to_rms(named_profile("wltc3b", CELL), 1.5), repeats=1)


def cycled(celsius, cycles, discharge=None):
    steps = (discharge or Discharge(1, to_soc=0.1), Rest(0.5), Charge(0.5), Rest(0.5))
    return Period(Cycle(steps, celsius), cycles=cycles)


@pytest.mark.parametrize(
    ("model", "period", "lowest"),
    [
        pytest.param(MODEL, Period(Storage(0.8, 45), days=17), 0.83, id="storage"),
        pytest.param(MODEL, Period(Storage(0.4, 5, "reset"), days=30), 0.85, id="reset"),
        pytest.param(MODEL, cycled(5, 55), 0.83, id="cc"),
        pytest.param(MODEL, cycled(25, 8, WLTC), 0.96, id="wltc"),
        pytest.param(PhysicsModel(CELL, EVERYTHING), cycled(45, 15), 0.95, id="everything"),
        pytest.param(PhysicsModel(CELL, name="spme"), cycled(45, 10), 0.95, id="spme"),
        pytest.param(PhysicsModel(CELL, name="dfn"), cycled(25, 10), 0.95, id="dfn"),
    ],
)
def test_averaged_is_within_a_tenth_of_a_point_of_resolved(model, period, lowest):
    calibrated, duty = CalibratedModel(model=model, values=FAST), Duty((period,) * 3)
    averaged, resolved = simulate(calibrated, duty), simulate(calibrated, duty, engine="resolved")
    assert resolved.columns["soh"][-1] < lowest
    assert averaged.error_points <= 0.1
    for name in ("soh", "lli", "lam_ne"):
        np.testing.assert_allclose(averaged.columns[name], resolved.columns[name], atol=1e-3)
    for name in ("days", "efc", "resistance_ohm"):
        np.testing.assert_allclose(averaged.columns[name], resolved.columns[name], rtol=0.01)


@pytest.fixture(scope="module")
def simulator():
    return MODEL.prepare([Duty((Period(Storage(0.8, 35), days=50),) * 3), Duty((cycled(25, 50),))])


def population(seed, count):
    positions = np.random.default_rng(seed).random((len(MODEL.parameters), count))
    return {p.name: p.from_unit(x) for p, x in zip(MODEL.parameters, positions, strict=True)}


@given(st.integers(0, 10**6), st.sampled_from([2, 70]))
def test_a_candidate_fares_the_same_alone_and_in_any_population(simulator, seed, count):
    everyone = population(seed, count)
    together = simulator.run(everyone)["soh"]
    alone = simulator.run({name: values[-1] for name, values in everyone.items()})["soh"]
    assert np.isfinite(together).all()
    np.testing.assert_allclose(alone[0], together[-1], atol=1e-8)


@given(st.integers(0, 10**6))
def test_film_never_thins_and_anode_never_regrows(simulator, seed):
    columns = simulator.run(population(seed, 8))
    for name in ("film_thickness_m", "lam_ne"):
        assert (np.diff(columns[name][:, :4]) >= 0).all()


def test_a_candidate_that_is_not_a_number_fails_alone(simulator):
    values = CalibratedModel(model=MODEL, values={}).values
    sound = simulator.run(values)["soh"][0]
    mixed = simulator.run(values | {"anode_isolation.linear": np.array([np.nan, 3e-9])})["soh"]
    assert np.isnan(mixed[0, -1])
    np.testing.assert_allclose(mixed[1], sound, atol=1e-3)


def test_a_sketch_has_the_slopes_of_the_refined_run():
    # Silicon and plating act in narrow windows, so need fine samples.
    model = PhysicsModel(load_cell("lg-hg2"), ("film_damage", "plating", "silicon_loss"))
    fit = CalibratedModel(
        model=model,
        values={
            "film_damage.growth": 1.5e-12,
            "film_damage.activation_energy": -13300.0,
            "film_damage.shielding": 0.5,
            "film_damage.stoichiometry_slope": 1.28,
            "plating.share": 0.00578,
            "plating.activation_energy": -21800.0,
            "plating.onset": -0.0172,
            "plating.width": 0.0153,
            "plating.dead_fraction": 0.5,
            "silicon_loss.pool": 0.171,
            "silicon_loss.pace": 0.0205,
            "silicon_loss.activation_energy": -12800.0,
            "silicon_loss.reach": 0.0317,
            "silicon_loss.order": 3.01,
            "silicon_loss.lithium_held": 0.944,
        },
    )
    cold = Cycle((Discharge(1), Charge(1)), temperature_c=10)
    simulator = fit.model.prepare([Duty((Period(cold, cycles=100),))])
    converge(simulator, fit.values)
    rates = ("silicon_loss.pace", "plating.share", "film_damage.growth")
    moved = {**fit.values, **{name: fit.values[name] * np.array([1, 1.1]) for name in rates}}
    full, rough = (each(moved)["soh"][:, -1] for each in (simulator.run, simulator.run_coarse))
    assert abs(full[0] - rough[0]) > 2e-4  # so the refinement did take more samples
    assert np.diff(rough) == pytest.approx(np.diff(full), rel=0.05)


def test_a_damaged_cache_is_recorded_afresh(tmp_path, monkeypatch):
    monkeypatch.setenv("P2D_AGEING_CACHE", str(tmp_path))
    calibrated = CalibratedModel(model=MODEL, values={})
    duty = Duty((Period(Storage(0.6, 30), days=100),))
    first = simulate(calibrated, duty).columns["soh"]
    entries = list(tmp_path.iterdir())
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:100])
    assert entries
    np.testing.assert_array_equal(simulate(calibrated, duty).columns["soh"], first)


def test_single_precision_follows_double_through_a_knee_to_the_cells_death():
    model = PhysicsModel(load_cell("lg-m50"), ("solvent_sei", "fatigue", "saturation", "dry_out"))
    engine = model.prepare([Duty((Period(Cycle((Discharge(1), Charge(0.5)), 25), days=60),) * 12)])
    losses = np.geomspace(1e-5, 3e-3, 256)
    many = engine.run_coarser({"fatigue.loss": losses})["soh"][::17]
    few = engine.run_coarse({"fatigue.loss": losses[::17]})
    assert few["soh"][0, -1] > 0.5 > 0.1 > few["soh"][-1, -1]
    assert 0 < abs(many - few["soh"]).max() < 1e-3
    # At these rates one equivalent full cycle takes three hours, however dead the cell is.
    assert few["efc"].max() < 720 * 24 / 3
