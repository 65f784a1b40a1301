"""The circuit, and the stresses that come from playing cycles on it."""

from dataclasses import replace
from math import exp

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from cell_params.builtin import BUILTIN
from cell_params.cell import Cell
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile
from p2d_ageing.empirical.circuit import Circuit, circuit_of
from p2d_ageing.empirical.exposure import cycle_exposures
from p2d_ageing.empirical.playback import Player
from p2d_ageing.equilibrium import electrodes

CIRCUIT = Circuit(4.0, 0.02, 0.2, 12.0, 0.5, ohmic_v=0.06, reserve=0.03)
CELL = Cell("test", 2.0, 2.0, 2.9, 4.2, 3.7)
PLAYER = Player(CELL, CIRCUIT)


def test_equations_6_to_11():
    circuit = replace(
        CIRCUIT, constant_v_per_k=1e-3, polarisation_activation_k=900, capacity_per_k=0.004
    )
    cold = 1 / 278.15 - 1 / 298.15
    e0, k, r, q, it = 4 - 0.02, 0.02 * exp(900 * cold), 0.06 * exp(2000 * cold), 1.03, 0.4
    shared = e0 + 0.2 * exp(-12 * it) - 0.5 * it
    assert circuit.voltage(0.6, 2, 5) == pytest.approx(shared - k * q / (q - it) * (2 + it) - 2 * r)
    charging = shared + 2 * k * q / (it + 0.1 * q) - k * q / (q - it) * it + 2 * r
    assert circuit.voltage(0.6, -2, 5) == pytest.approx(charging)
    assert circuit.capacity(5) == pytest.approx(0.92)


def test_constants_come_back_from_a_curve_or_from_datasheet_points():
    soc = np.linspace(0, 1, 60)
    full, first, second, empty = CIRCUIT.voltage(np.array([1, 0.75, 0.15, 0]), 0.5)
    from_points = Circuit.from_datasheet(
        full_v=full,
        exponential_end=(0.75, first),
        nominal_end=(0.15, second),
        empty_v=empty,
        c_rate=0.5,
        ohmic_v=0.06,
        reserve=0.03,
    )
    from_curve = Circuit.from_curve(soc, CIRCUIT.voltage(soc, 0.5), c_rate=0.5, ohmic_v=0.06)
    for circuit in (from_points, from_curve):
        assert circuit.voltage(soc, -1.0) == pytest.approx(CIRCUIT.voltage(soc, -1.0), abs=1e-3)


@pytest.mark.parametrize(
    ("soc", "volts"),
    [([0, 1], [3, 4]), (np.arange(9) * 10, np.arange(9)), (np.arange(9) / 8, 4 - np.arange(9) / 9)],
)
def test_bad_curves_are_refused(soc, volts):
    with pytest.raises(InputError, match="curve"):
        Circuit.from_curve(soc, volts, c_rate=1, ohmic_v=0.05)


@pytest.mark.parametrize("name", ["sony-lfp", "lg-m50"])
def test_a_cell_s_circuit_follows_its_open_circuit_curve(name):
    soc = np.linspace(0, 1, 101)
    cell = BUILTIN[name]
    error = circuit_of(cell).open_circuit_v(soc) - electrodes(cell).open_circuit_voltage(soc)
    assert np.abs(error[[0, -1]]).max() < 1e-3
    assert np.sqrt(np.mean(error**2)) < 0.035


def integrate(c_rate, start, stop):
    """The hours and SOC at which `stop` is zero, by a general ODE solver."""

    def event(hours, soc):
        return stop(soc[0])

    event.terminal = True
    solution = solve_ivp(
        lambda hours, soc: -c_rate(soc[0]), (0, 20), [start], events=event, rtol=1e-8, max_step=0.01
    )
    return solution.t[-1], solution.y[0, -1]


def test_constant_current_then_constant_voltage():
    def c_rate(soc):
        return max(-2, (CIRCUIT.open_circuit_v(soc) - 4.1) / CIRCUIT.drop_at_1c(soc, False))

    hours, soc = integrate(c_rate, 0.2, lambda soc: c_rate(soc) + 0.05)
    segment = PLAYER.play(Charge(2, to_v=4.1), 0.2, 25.0)
    assert (segment.hours.sum(), segment.soc[-1]) == pytest.approx((hours, soc), rel=2e-3)


def test_constant_power_down_to_the_voltage_limit():
    def c_rate(soc):
        return min(np.roots([-CIRCUIT.drop_at_1c(soc, True), CIRCUIT.open_circuit_v(soc), -2]))

    hours, soc = integrate(c_rate, 1.0, lambda soc: CIRCUIT.voltage(soc, c_rate(soc)) - 2.9)
    segment = PLAYER.play(Drive(Profile((4.0,), "W")), 1.0, 25.0)
    assert (segment.hours.sum(), segment.soc[-1]) == pytest.approx((hours, soc), abs=1e-3)


def test_regeneration_stops_at_the_upper_limit():
    segment = PLAYER.play(Drive(Profile((-3.0,) * 600, "C"), repeats=1), 0.9, 25.0)
    voltage = CIRCUIT.voltage((segment.soc[1:] + segment.soc[:-1]) / 2, segment.c_rate)
    assert voltage == pytest.approx(4.2, abs=1e-4)


def test_each_rainflow_cycle_keeps_the_rates_of_its_own_loop(ideal):
    model = ideal("wang")
    steps = (
        Discharge(1, to_soc=0.3),
        Charge(3, to_soc=0.5),
        Discharge(1, to_soc=0.1),
        Charge(0.2, to_soc=0.9),
    )
    fresh = cycle_exposures(Cycle(steps, 25.0), model.cell, model.circuit)[0]
    small, large = sorted(np.column_stack([fresh.efc, fresh.swings[:, [1, 3, 4, 5]]]).tolist())
    assert small == pytest.approx([0.2, 0.4, 0.2, 3, 1])  # EFC, SOC, depth, charge, discharge
    assert large == pytest.approx([0.8, 0.5, 0.8, 0.8 * 0.2 + 0.2 * 3, 1])


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(11, 20)), min_size=1, max_size=6))
def test_cycles_are_those_of_the_history_repeated(ideal, swings):
    model, levels = ideal("wang"), np.ravel(swings) / 20
    steps = [(Charge if n % 2 else Discharge)(1, to_soc=soc) for n, soc in enumerate(levels)]
    fresh = cycle_exposures(Cycle(tuple(steps), 25.0), model.cell, model.circuit)[0]

    def moment(repeats, order):
        return sum(d**order * n for d, n in rainflow.count_cycles(np.tile(levels, repeats)))

    for order in (1, 2):
        expected = moment(4, order) - moment(3, order)
        assert fresh.efc @ fresh.swings[:, 3] ** (order - 1) == pytest.approx(expected)
