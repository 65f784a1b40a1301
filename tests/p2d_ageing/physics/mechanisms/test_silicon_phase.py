import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params import load_cell
from cell_params.curves import GRID, blend, filling_at
from cell_params.electrodes import Health
from cell_params.materials import material
from p2d_ageing import (
    CalibratedModel,
    Charge,
    Cycle,
    Discharge,
    Duty,
    Period,
    PhysicsModel,
    simulate,
)
from p2d_ageing.equilibrium import electrodes
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.recording.recorder import aged_cycler
from p2d_ageing.physics.records import electrodes_of

COMPOSITE = load_cell("Chen2020_composite", v_min=3.2)  # which leaves lithium in the silicon


@given(st.floats(0, 0.09))
def test_the_aged_curve_is_the_blend_of_what_is_left(lost):
    generic = electrodes(load_cell("nmc", silicon=True))  # a tenth of its anode
    shares = np.array([0.9, 0.1 - lost]) / (1 - lost)
    exact = blend([material("Kokam graphite"), material("silicon")], shares)
    steep = np.array([0.6, 0.4, 0.3, 0.25, 0.17, 0.105])
    aged = generic.anode_potential(GRID, lost)
    assert filling_at(steep, aged) == pytest.approx(filling_at(steep, exact), abs=3e-3)


def test_both_engines_feel_the_curve():
    duty = Duty((Period(Cycle((Discharge(0.5), Charge(0.5)), 25), cycles=4),) * 2)

    def aged(name, engine=None):
        values = {f"{name}.pace": 0.5, f"{name}.pool": 0.12, f"{name}.reach": 0.5}
        model = CalibratedModel(model=PhysicsModel(COMPOSITE, (name,)), values=values)
        return simulate(model, duty, engine=engine).columns

    even, averaged = aged("silicon_loss"), aged("silicon_phase")
    resolved = aged("silicon_phase", "resolved")
    assert averaged["soh"] == pytest.approx(resolved["soh"], abs=3e-3)
    assert averaged["soh"][-1] > even["soh"][-1] + 0.01


def test_pybamm_rests_on_the_aged_curve():
    cell_model, health = CellModel(COMPOSITE), Health(0.03, 0.09, silicon_lost=0.09)
    sized = electrodes_of(cell_model)
    cycler, (empty, full) = aged_cycler(cell_model, sized, health), sized.window(health)
    for soc in (0, 0.05, 0.5, 1):
        expected = sized.voltage(empty + soc * (full - empty), health)
        assert cycler.standing(soc, 25).signal("voltage")[-1] == pytest.approx(expected, abs=1e-3)
