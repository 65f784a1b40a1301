"""Our cycler and submodels against stock PyBaMM in a `pybamm.Experiment`."""

import numpy as np
import pytest

from cell_params.backend import pybamm
from cell_params.builtin import BUILTIN
from cell_params.electrodes import Health
from cell_params.library import load_cell
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.pybamm_export import sized_values
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Checkup, Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
from p2d_ageing.physics.cell_model import KINDS, CellModel
from p2d_ageing.physics.model import ENGINES, PhysicsModel
from p2d_ageing.physics.recording.recorder import aged_cycler, measure
from p2d_ageing.physics.records import electrodes_of

STOCK = {"spm": "SPM", "spme": "SPMe", "dfn": "DFN"}
LFP, M50 = load_cell("sony-lfp"), load_cell("lg-m50")


def stock(cell_model, cycles, soc, options=None, changes=None, temperature=298.15):
    values = sized_values(cell_model)
    values.update(changes or {})
    values.update({"Ambient temperature [K]": temperature, "Initial temperature [K]": temperature})
    simulation = pybamm.Simulation(
        getattr(pybamm.lithium_ion, STOCK[cell_model.kind])(options),
        parameter_values=values,
        experiment=pybamm.Experiment(cycles),
        solver=pybamm.IDAKLUSolver(rtol=1e-6),
    )
    return simulation.solve(initial_soc=soc, calc_esoh=False)


def new_cycler(cell_model):
    return aged_cycler(cell_model, electrodes_of(cell_model), Health())


@pytest.mark.parametrize(
    "cell_model",
    [
        *(CellModel(cell) for cell in BUILTIN.values()),
        CellModel(LFP, "dfn"),
        CellModel(load_cell("Chen2020", capacity_ah=60, measured_ah=63, v_min=3.0, v_max=4.1)),
    ],
    ids=lambda cell_model: f"{cell_model.cell.name}-{cell_model.kind}",
)
def test_a_cell_delivers_its_measured_capacity_in_its_checkup(cell_model):
    cell = cell_model.cell
    charge = (f"Charge at 0.5C until {cell.v_max} V", f"Hold at {cell.v_max} V until C/20")
    discharge = [f"Discharge at {cell.checkup_c}C until {cell.v_min} V"]
    if cell.checkup_cutoff_c:
        discharge.append(f"Hold at {cell.v_min} V until {cell.checkup_cutoff_c}C")
    solution = stock(cell_model, [(*charge, "Rest for 30 minutes"), tuple(discharge)], soc=0.1)
    delivered = np.ptp(solution.cycles[1]["Discharge capacity [A.h]"].entries)
    assert delivered == pytest.approx(cell.measured_ah, rel=1e-3)


EC_REACTION_LIMITED = {
    "SEI kinetic rate constant [m.s-1]": 2e-14,
    "EC diffusivity [m2.s-1]": 1e-17 * 0.05**1.5,
    "EC initial concentration in electrolyte [mol.m-3]": 4541.0,
    "SEI partial molar volume [m3.mol-1]": 0.162 / 1690,
    "Ratio of lithium moles to SEI moles": 2.0,
    "SEI open-circuit potential [V]": 0.4,
    "SEI growth activation energy [J.mol-1]": 4e4,
    "SEI resistivity [Ohm.m]": 1e5,
    "Initial SEI thickness [m]": 5e-9,
}
OUR_SEI = {
    "solvent_sei.rate_constant": 2e-14,
    "solvent_sei.diffusivity": 1e-17,
    "solvent_sei.diffusion_activation_energy": 4e4,
    "solvent_sei.reaction_activation_energy": 4e4,
    "film.resistivity": 1e5,
    "film.initial_thickness": 5e-9,
}


def our_film(activity, engine, kind="spm", **amount):
    calibrated = CalibratedModel(model=PhysicsModel(M50, ("solvent_sei",), kind), values=OUR_SEI)
    duty = Duty((Period(activity, **amount),), checkups_age=False)
    return simulate(calibrated, duty, engine=engine).columns["film_thickness_m"][-1]


@pytest.mark.parametrize(("kind", "engine"), [*(("spm", e) for e in ENGINES), ("dfn", "resolved")])
def test_sei_agrees_with_ec_reaction_limited_in_cycling(kind, engine):
    charge = ("Charge at 0.5C until 4.2 V", "Hold at 4.2 V until C/20")
    options = {"SEI": ("ec reaction limited", "none"), "SEI porosity change": "true"}
    cycles = [("Discharge at 1C until 2.5 V", *charge)] * 10
    solution = stock(CellModel(M50, kind), cycles, 0.99, options, EC_REACTION_LIMITED)
    theirs = solution["X-averaged negative SEI thickness [m]"].entries[-1]
    ours = our_film(Cycle((Discharge(1), Charge(0.5)), 25), engine, kind, cycles=10)
    assert theirs > 5 * 5e-9
    assert ours == pytest.approx(theirs, abs=5e-10)  # film worth 0.02 points of SOH


@pytest.mark.parametrize("engine", ENGINES)
def test_sei_agrees_with_ec_reaction_limited_in_warm_storage_that_drifts(engine):
    options = {"SEI": ("ec reaction limited", "none")}
    rest = [pybamm.step.rest(60 * 86400, period=86400)]
    solution = stock(CellModel(M50), rest, 0.3, options, EC_REACTION_LIMITED, temperature=318.15)
    theirs = solution["X-averaged negative SEI thickness [m]"].entries[-1]
    ours = our_film(Storage(0.3, 45, "drifting"), engine, days=60)
    assert ours / theirs == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_resistance_is_what_a_pulse_measures(kind):
    cell_model = CellModel(LFP, kind)
    steps = ["Rest for 1 second", "Discharge at 1C for 30 seconds"]
    rest, pulse = stock(cell_model, steps, 0.5, temperature=283.15).cycles
    drop = rest["Voltage [V]"].entries[-1] - pulse["Voltage [V]"].entries[-1]
    _, ohms = measure(new_cycler(cell_model), Checkup(1.0, temperature_c=10, pulse_s=30))
    assert ohms == pytest.approx(drop / LFP.capacity_ah, rel=5e-3)


def test_self_heating_follows_the_lumped_model_and_cools_again():
    cell_model = CellModel(LFP, self_heating=True)
    options = {"thermal": "lumped", "heat of mixing": "false"}
    solution = stock(
        cell_model, ["Discharge at 3C for 5 minutes"], 0.9, options, temperature=288.15
    )
    rise = solution["Volume-averaged cell temperature [K]"].entries[-1] - 288.15
    cycler = new_cycler(cell_model)
    cycler.equilibrate(0.9, 15)
    (loaded,), (rested,) = (cycler.run(step, 15) for step in (Discharge(3, ah=0.75), Rest(5)))
    assert rise > 2
    assert loaded.stresses[0, 0, -1] - 288.15 == pytest.approx(rise, rel=0.01)
    assert rested.stresses[0, 0, -1] == pytest.approx(288.15, abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_a_profiles_fixed_steps_follow_pybamms_adaptive_ones(kind):
    cell_model, amps = CellModel(LFP, kind), (3.0, -1.5, 6.0, 0.0)
    steps = [pybamm.step.current(each, duration=60) for each in amps]
    theirs = [cycle["Voltage [V]"].entries[-1] for cycle in stock(cell_model, steps, 0.6).cycles]
    cycler = new_cycler(cell_model)
    cycler.equilibrate(0.6, 25)
    (log,) = cycler.run(Drive(Profile(tuple(np.repeat(amps, 60)), "A"), repeats=1), 25)
    np.testing.assert_allclose(log.signal("voltage")[60::60], theirs, atol=1e-3)
