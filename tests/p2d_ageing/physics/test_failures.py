"""When the solver stalls or the cell dies."""

import itertools

import numpy as np
import pytest

from cell_params.backend import pybamm
from cell_params.electrodes import Health
from cell_params.library import load_cell
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Checkup, Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.model import ENGINES, PhysicsModel
from p2d_ageing.physics.recording.recorder import record
from p2d_ageing.physics.recording.stepper import Stepper
from p2d_ageing.physics.records import electrodes_of

MODEL = PhysicsModel(load_cell("sony-lfp"))
DEFAULTS = CalibratedModel(model=MODEL, values={})
DUTY = Duty((Period(Cycle((Discharge(1), Charge(1)), 25), cycles=3),) * 4)


def stall(monkeypatch, solvers, after):
    """Let these solvers fail from their nth step on."""
    calls = itertools.count()
    for solver in solvers:
        original = getattr(Stepper, solver)

        def step(self, *arguments, original=original):
            if next(calls) >= after:
                raise pybamm.SolverError("the step size vanished")
            return original(self, *arguments)

        monkeypatch.setattr(Stepper, solver, step)


@pytest.fixture(scope="module")
def untroubled():
    return simulate(DEFAULTS, DUTY, engine="resolved").columns["soh"]


def test_a_late_failure_returns_the_partial_run_and_its_reason(untroubled, monkeypatch):
    stall(monkeypatch, ["_diffsol", "_idaklu"], after=90)
    run = simulate(DEFAULTS, DUTY, engine="resolved")
    kept = int(np.isfinite(run.columns["soh"]).sum())
    assert 1 < kept < DUTY.rows
    np.testing.assert_array_equal(run.columns["soh"][:kept], untroubled[:kept])
    (reason,) = run.warnings
    assert "stopped after" in reason and "the step size vanished" in reason


def test_the_second_solver_takes_over_from_the_first(untroubled, monkeypatch):
    stall(monkeypatch, ["_diffsol"], after=30)
    run = simulate(DEFAULTS, DUTY, engine="resolved")
    np.testing.assert_allclose(run.columns["soh"], untroubled, atol=2e-5)
    assert not run.warnings


@pytest.mark.parametrize(
    "values",
    [
        {"anode_isolation.linear": 1e-4},
        {"anode_isolation.linear": float("nan")},
        {"solvent_sei.diffusivity": 1e-10, "solvent_sei.rate_constant": 1e-6},
    ],
    ids=str,
)
def test_a_cell_that_dies_never_raises_or_looks_healthy(values):
    run = simulate(CalibratedModel(model=MODEL, values=values), DUTY, engine="resolved")
    soh = run.columns["soh"][-1]
    assert soh < 0.3 or (np.isnan(soh) and run.warnings)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "cycle",
    [
        Cycle((Discharge(10), Charge(5)), 25),
        Cycle((Discharge(1), Charge(1)), -40),
        Cycle((Discharge(0.01, cutoff_c=0.001), Charge(0.01, cutoff_c=0.001)), 90),
        Cycle((Discharge(1, to_soc=0.495), Charge(1, to_soc=0.505)), 25),
    ],
    ids=["fast", "cold", "slow and hot", "shallow"],
)
def test_extreme_but_legal_cycles_run_quietly(cycle, engine, capfd, recwarn):
    run = simulate(DEFAULTS, Duty((Period(cycle, cycles=2),)), engine=engine)
    assert 0.8 < run.columns["soh"][-1] < 1
    assert capfd.readouterr() == ("", "")
    assert not recwarn


@pytest.mark.parametrize("activity", [Storage(1.0, 25), Checkup(0.5)], ids=["storage", "check-up"])
def test_a_dead_cell_gives_no_record_rather_than_one_of_nan(activity):
    cell_model = CellModel(load_cell("lg-m50"))
    assert (
        record(cell_model, electrodes_of(cell_model), activity, Health(lam_ne=0.75, lam_pe=0.75))
        == {}
    )


def test_aged_states_that_defeat_both_solvers_are_given_up():
    """On this cell's steep cathode potential, IDAKLU would creep on without end."""
    model = PhysicsModel(load_cell("Ramadass2004"), name="dfn")
    simulator = model.prepare([Duty((Period(Storage(0.8, 25), days=30),))])
    assert 0.9 < simulator.run(DEFAULTS.values)["soh"][0, -1] < 1
