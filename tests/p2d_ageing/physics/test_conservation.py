"""Lithium and charge are accounted for, in every model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.examples import sadil2022
from cell_params.electrodes import Health
from cell_params.library import load_cell
from cell_params.parameters import declared
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
from p2d_ageing.physics.cell_model import KINDS, CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.mechanisms.library import MECHANISMS, mechanism_names
from p2d_ageing.physics.model import ENGINES, PhysicsModel
from p2d_ageing.physics.recording.cycler import Cycler
from p2d_ageing.physics.recording.recorder import aged_cycler
from p2d_ageing.physics.records import electrodes_of

LFP, M50 = load_cell("sony-lfp"), load_cell("lg-m50")
SETS = {
    "paper": mechanism_names("sadil2022"),
    "all": mechanism_names(name for name in MECHANISMS if name != "signed_isolation"),
}
CYCLE = Cycle((Discharge(1), Rest(0.5), Charge(0.7), Rest(0.5)), 25)


def brisk(kind):
    """A mechanism with its log-scaled parameters, which are mostly rates, well up their range."""
    logs = (each for each in declared(kind) if each.log and kind.name != "film")
    return kind(**{each.name: max(each.default, each.from_unit(0.75)) for each in logs})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("names", SETS.values(), ids=SETS)
def test_the_lithium_that_pybamms_particles_lose_is_in_the_accounts(kind, names):
    cell_model = CellModel(M50, kind)
    sized = electrodes_of(cell_model)
    ledger = Ledger([brisk(MECHANISMS[name]) for name in names], sized.proportions)
    cycler = Cycler(cell_model, sized, ledger, Health())
    discretised = cycler.discretised
    inventory = discretised.model.get_processed_variable("Total lithium in particles [mol]")
    in_particles = discretised.function([discretised.symbolic(inventory)])
    inputs = dict.fromkeys(discretised.input_names, 0.0) | discretised.new
    before = float(in_particles(cycler.state, discretised.vector(inputs)))
    for _ in range(4):
        cycler.run_cycle(CYCLE)
    lost = 1 - float(in_particles(cycler.state, discretised.vector(inputs))) / before
    assert all(cycler.accounts.values())
    assert lost > 0.002
    assert cycler.health.lli == pytest.approx(lost, rel=2e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_losses_by_cause_add_up(engine):
    calibrated = CalibratedModel(model=PhysicsModel(M50, SETS["all"]), values={})
    duty = Duty((Period(CYCLE, cycles=5), Period(Storage(0.9, 45), days=50)))
    columns = simulate(calibrated, duty, engine=engine).columns
    for prefix, whole in (("loss_", 1 - columns["soh"]), ("lli_", columns["lli"])):
        parts = [values for name, values in columns.items() if name.startswith(prefix)]
        assert whole[-1] > 0.005
        np.testing.assert_allclose(sum(parts), whole, atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "engine"), [("spm", "averaged"), *((kind, "resolved") for kind in KINDS)]
)
def test_zero_rates_keep_soh_at_1(kind, engine):
    zero = dict.fromkeys(["solvent_sei.rate_constant", "anode_isolation.linear"], 0.0)
    calibrated = CalibratedModel(model=PhysicsModel(M50, name=kind), values=zero)
    duty = Duty((Period(CYCLE, cycles=3), Period(Storage(1.0, 60), days=1000)))
    run = simulate(calibrated, duty, engine=engine)
    np.testing.assert_allclose(run.columns["soh"], 1, atol=2e-5)
    np.testing.assert_allclose(run.columns["lli"], 0, atol=1e-9)
    assert not run.warnings


def drive(cell, step, soc, celsius=25):
    """The log, and the charge in Ah that the cathode's particles took up."""
    cycler = aged_cycler(CellModel(cell), electrodes_of(CellModel(cell)), Health())
    cycler.equilibrate(soc, celsius)
    (log,) = cycler.run(step, celsius)
    filled = log.stresses[STRESSES.index("cathode_stoichiometry"), 0]
    return log, (filled[-1] - filled[0]) * cycler.electrodes.cathode_ah


def test_the_charge_moved_is_the_integral_of_the_wltc_current():
    step = sadil2022.protocols().by_condition["WLTC 25 °C"].activity.steps[0]
    amps = np.array(step.profile.values)
    log, moved_ah = drive(sadil2022.CELL, step, soc=0.95)
    assert step.profile.unit == "A"
    assert log.seconds.sum() == 4 * 1800
    assert moved_ah == pytest.approx(4 * amps.sum() / 3600, rel=1e-5)
    assert log.discharged_ah == pytest.approx(4 * amps[amps > 0].sum() / 3600, rel=1e-5)


@given(
    st.lists(st.floats(-1, 2), min_size=1, max_size=12).filter(any),
    st.sampled_from([0.5, 1, 7, 15]),
    st.integers(1, 3),
)
def test_any_current_profile_moves_its_own_charge(rates, step_s, repeats):
    log, moved_ah = drive(LFP, Drive(Profile(tuple(rates), "C", step_s), repeats), soc=0.6)
    assert log.seconds.sum() == pytest.approx(len(rates) * repeats * step_s)
    assert moved_ah == pytest.approx(3.0 * sum(rates) * repeats * step_s / 3600, abs=1e-5)


def test_a_power_profile_is_held_in_watts():
    log, _ = drive(LFP, Drive(Profile((12.0, -5.0, 3.0), "W", 5.0), repeats=10), soc=0.5)
    watts = (log.current * log.signal("voltage"))[1:]
    np.testing.assert_allclose(watts, [12, -5, 3] * 10, rtol=1e-4)


@pytest.mark.parametrize("cell", [LFP, M50], ids=["sony-lfp", "lg-m50"])
@given(st.sampled_from([0.97, 0.99, 0.999, 1]), st.floats(1, 4), st.integers(-20, 45))
def test_regeneration_tapers_at_the_upper_voltage(cell, soc, rate, celsius):
    log, moved_ah = drive(cell, Drive(Profile((-rate,), "C"), repeats=300), soc, celsius)
    assert log.signal("voltage").max() == pytest.approx(cell.v_max, abs=1e-3)
    assert log.seconds.sum() == 300
    assert log.current.max() < 1e-3 * cell.capacity_ah
    assert -moved_ah < (1.001 - soc) * 1.05 * cell.capacity_ah
