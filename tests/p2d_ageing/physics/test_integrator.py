"""The compiled integrator against the averaged equations in plain NumPy."""

import multiprocessing
import sys

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from cell_params.library import load_cell
from p2d_ageing.duty.schedule import Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge
from p2d_ageing.model import Pace
from p2d_ageing.pace import LOSSES, PHASES
from p2d_ageing.physics.averaged.record_table import basis
from p2d_ageing.physics.mechanisms.base import Stress
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.mechanisms.library import MECHANISMS, with_values
from p2d_ageing.physics.model import PhysicsModel
from p2d_ageing.runtime.workers import parallel

MODEL = PhysicsModel(load_cell("lg-m50"), tuple(set(MECHANISMS) - {"signed_isolation"}))
VALUES = {each.name: each.default for each in MODEL.parameters}
CYCLE = Cycle((Discharge(1), Charge(0.5)), 35)


def cycled(*cycles):
    return Duty(tuple(Period(CYCLE, cycles=each) for each in cycles), checkups_age=False)


def reference(engine, cycles):
    """SOH and lithium loss, from d(accounts)/d(cycle) = the sum of seconds times rates."""
    (table,) = engine.tables
    ledger = Ledger(with_values(engine.mechanisms, VALUES), engine.electrodes.proportions)
    samples = np.array([record.coarse[:, 1:] for record in table.records[CYCLE]])

    def weights(state):
        health = ledger.health(dict(zip(ledger.keys, state, strict=True)))
        return basis(table.anchors, engine.space.points(health)) @ table.coefficients

    def change(_, state):
        accounts = dict(zip(ledger.keys, state, strict=True))
        seconds, _, *stresses = np.tensordot(weights(state), samples, 1)
        stress = Stress(*stresses, ledger.proportions.site_density)
        rates = ledger.rates(stress, accounts, accounts)[0]
        return [np.sum(seconds * rates[key]) for key in ledger.keys]

    start = np.zeros(len(ledger.keys))
    end = solve_ivp(change, (0, cycles), start, "LSODA", rtol=1e-6, atol=1e-13).y[:, -1]
    lost = ledger.health(dict(zip(ledger.keys, end, strict=True)))
    soh = weights(end) @ table.capacities / table.capacities[0]
    return soh, engine.electrodes.cyclable_lithium_lost(lost)


def test_it_solves_the_averaged_equations():
    engine = MODEL.prepare([cycled(300)])
    found, expected = engine.run(VALUES), reference(engine, 300)
    assert expected[0] < 0.93
    assert (found["soh"][0, -1], found["lli"][0, -1]) == pytest.approx(expected, abs=3e-4)


def test_twice_the_pace_is_twice_the_cycles():
    pace = Pace(lambda *_: np.full((len(PHASES), len(LOSSES), 1), np.log(2)))
    doubled = MODEL.prepare([cycled(100)], pace).run(VALUES)
    plain = MODEL.prepare([cycled(200)]).run(VALUES)
    assert doubled["soh"][0, 1] == pytest.approx(plain["soh"][0, 1], abs=1e-6)
    assert doubled["cycles"][0, 1] == pytest.approx(100)


def test_threads_change_no_bit():
    engine = MODEL.prepare([cycled(50, 50), Duty((Period(Storage(0.5, 35, "drifting"), 90),))])
    many = VALUES | {"film_damage.growth": np.geomspace(1e-11, 1e-8, 500)}
    with parallel(3):
        shared = engine.run(many)["soh"]
    np.testing.assert_array_equal(shared, engine.run(many)["soh"])


def soh_on_threads():
    many = VALUES | {"film_damage.growth": np.geomspace(1e-11, 1e-8, 500)}
    with parallel(2):
        return MODEL.prepare([cycled(50, 50), cycled(80)]).run(many)["soh"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_child_does_not_wait_for_its_parents_threads():
    ours = soh_on_threads()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(soh_on_threads).get(timeout=60), ours)
