import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params import load_cell
from cell_params.backend import pybamm
from cell_params.curves import BARRIER, GRID, Formula, blend, filling_at
from cell_params.electrodes import Health
from cell_params.materials import PUBLISHED, material
from cell_params.values import base_electrodes


@given(st.floats(0.01, 0.99))
def test_a_blend_of_two_straight_curves_has_the_closed_form(share):
    mixed = blend([1 - GRID, 0.5 - 0.5 * GRID], [share, 1 - share])
    for volts in (0.1, 0.4, 0.7):
        held = share * (1 - volts) + (1 - share) * max(1 - 2 * volts, 0)
        assert filling_at(volts, mixed) == pytest.approx(held, abs=1e-3)


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_formula_falls_and_follows_its_curve(name):
    curve = material(name)
    formula = Formula.of(curve)
    gentle = (np.gradient(curve, GRID) > -3) & (abs(curve - np.median(curve)) < 0.6)
    gentle &= abs(GRID - 0.5) < 0.49
    assert abs(formula(GRID) - curve)[gentle].max() < 4e-3
    assert (np.diff(formula(GRID)) <= 0).all()
    assert eval(str(formula), {"x": GRID, "tanh": np.tanh}) == pytest.approx(formula(GRID))


def test_the_barrier_is_pybamms():
    stock = pybamm.parameters.lithium_ion_parameters.U_asymptotes(pybamm.Vector(GRID))
    assert abs(BARRIER - stock.evaluate().ravel()).max() < 1e-4


def test_a_composite_set_discharges_as_in_pybamms_model_of_two_phases():
    cell = load_cell("Chen2020_composite")
    rest = base_electrodes(cell)
    model = pybamm.lithium_ion.SPM({"particle phases": ("2", "1")})
    values = pybamm.ParameterValues("Chen2020_composite")
    values["Current function [A]"] = 0.001
    solution = pybamm.Simulation(model, parameter_values=values).solve([0, 5500 * 3600])
    y = solution["Average positive particle stoichiometry"].entries
    working = (y > 0.3) & (y < 0.9)
    missed = rest.voltage(y, Health()) - solution["Voltage [V]"].entries
    assert cell.silicon and working.sum() > 20 and abs(missed[working]).max() < 5e-3
