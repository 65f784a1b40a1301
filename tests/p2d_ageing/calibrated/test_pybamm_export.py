import numpy as np
import pytest

from cell_params.backend import pybamm
from cell_params.builtin import BUILTIN
from cell_params.errors import InputError
from cell_params.library import load_cell
from p2d_ageing.calibrated.catalogue import named_model
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.pybamm_export import to_pybamm
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Cycle, Duty, Period
from p2d_ageing.duty.steps import Charge, Discharge, Rest
from p2d_ageing.physics.mechanisms.library import MECHANISMS
from p2d_ageing.physics.model import PhysicsModel

CELL = load_cell("winston-lyp40")
EVERYTHING = tuple(name for name in MECHANISMS if name != "signed_isolation")
FAST = {
    "solvent_sei.diffusivity": 1e-17,
    "solvent_sei.rate_constant": 1e-14,
    "anode_isolation.linear": 1e-7,
    "film.resistivity": 1e5,
}
CHARGE = ("Charge at 20 A until 3.7 V", "Hold at 3.7 V until 2 A", "Rest for 30 minutes")


@pytest.mark.parametrize(
    "physics",
    [
        PhysicsModel(CELL),
        PhysicsModel(CELL, EVERYTHING, self_heating=True),
        PhysicsModel(CELL, name="dfn"),
    ],
    ids=["spm", "everything", "dfn"],
)
def test_a_users_own_experiment_reproduces_the_curve(physics):
    calibrated = CalibratedModel(model=physics, values=FAST)
    cycle = Cycle((Charge(0.5), Rest(0.5), Discharge(0.5), Rest(0.5)), 25)
    ours = simulate(calibrated, Duty((Period(cycle, cycles=6),) * 2, checkups_age=False)).columns

    model, values = to_pybamm(calibrated)
    experiment = pybamm.Experiment(
        [(*CHARGE, "Discharge at 0.5C until 2.8 V", "Rest for 30 minutes")] * 13
    )
    solution = pybamm.Simulation(model, parameter_values=values, experiment=experiment).solve(
        initial_soc=0.07
    )
    capacities = [np.ptp(c.steps[3]["Discharge capacity [A.h]"].entries) for c in solution.cycles]
    # Each discharge is centred three quarters through its cycle; our check-ups fall between two.
    theirs = np.interp([6, 12], np.arange(13) + 0.75, capacities)
    assert ours["soh"][-1] < 0.97
    np.testing.assert_allclose(theirs / 46.0, ours["soh"][1:], atol=1.5e-3)
    lost = solution.summary_variables["Loss of active material in negative electrode [%]"][11]
    assert lost == pytest.approx(100 * ours["lam_ne"][-1], rel=0.01)


def test_pybamms_own_lithium_budget_closes():
    model, values = to_pybamm(CalibratedModel(model=PhysicsModel(CELL, EVERYTHING), values=FAST))
    experiment = pybamm.Experiment([(*CHARGE, "Discharge at 1C until 2.8 V")] * 3)
    solver = pybamm.IDAKLUSolver(rtol=1e-7, atol=1e-9)
    simulation = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
    solution = simulation.solve(initial_soc=0.1, solver=solver)
    sinks = ["Total lithium lost to side reactions [mol]"] + [
        f"Loss of lithium due to loss of active material in {side} electrode [mol]"
        for side in ("negative", "positive")
    ]
    held = solution["Total lithium in particles [mol]"].entries
    booked = sum(solution[name].entries[-1] for name in sinks)
    assert booked == pytest.approx(held[0] - held[-1], rel=1e-3)


@pytest.mark.parametrize(
    ("cell", "name"),
    list(zip(BUILTIN, ["SPM-ageing", "SPMe-ageing", "DFN-ageing", "SPM-ageing"], strict=True)),
)
def test_pybamm_finds_our_cells_and_models_by_name(cell, name):
    model = pybamm.Model(name, mechanisms=EVERYTHING)
    simulation = pybamm.Simulation(model, parameter_values=pybamm.ParameterValues(cell))
    solution = simulation.solve([0, 900], initial_soc=0.8)
    assert isinstance(model, getattr(pybamm.lithium_ion, name.partition("-")[0]))
    moved = solution["Discharge capacity [A.h]"].entries[-1]
    assert moved == pytest.approx(BUILTIN[cell].capacity_ah / 4)
    assert solution["Loss of active material in negative electrode [%]"].entries[-1] > 0
    assert load_cell(cell) == BUILTIN[cell]


def test_a_semi_empirical_law_has_no_pybamm_model():
    with pytest.raises(InputError, match="semi-empirical"):
        to_pybamm(CalibratedModel(model=named_model("sem7", CELL), values={}))
