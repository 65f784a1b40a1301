import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params.backend import pybamm
from cell_params.builtin import BUILTIN
from cell_params.errors import InputError
from cell_params.library import load_cell
from cell_params.values import parameter_values
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import electrodes_of


def test_a_pybamm_set_keeps_its_ratings():
    cell = load_cell("Chen2020")
    assert (cell.capacity_ah, cell.v_min, cell.v_max, cell.silicon) == (5.0, 2.5, 4.2, True)


@given(st.sampled_from(sorted(BUILTIN)), st.floats(0.01, 1000))
def test_resizing_keeps_the_ratio_of_measured_to_nominal_capacity(name, capacity_ah):
    cell, resized = load_cell(name), load_cell(name, capacity_ah=capacity_ah)
    assert resized.capacity_ah == capacity_ah
    assert resized.measured_ah / capacity_ah == pytest.approx(cell.measured_ah / cell.capacity_ah)


@pytest.mark.parametrize("name", BUILTIN)
def test_each_borrowed_parameter_says_where_it_came_from(name):
    assert BUILTIN[name].source
    assert all(override.source for override in BUILTIN[name].overrides)


def test_stated_parameters_replace_the_sets_own_and_leave_it_untouched():
    name = "Negative particle radius [m]"
    assert parameter_values(load_cell("sony-lfp", parameters={name: 1e-6}))[name] == 1e-6
    stock = pybamm.ParameterValues("Prada2013")[name]
    assert parameter_values(load_cell("sony-lfp"))[name] == stock


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("sony-lpf", {}, "Did you mean 'sony-lfp'"),
        ("x" * 5000, {}, "Unknown cell"),
        ("absent.json", {}, "Cannot read the cell.s file absent.json"),
        ("Sulzer2019", {}, "lead_acid"),
        ("Chayambuka2022", {}, "sodium_ion"),
        ("sony-lfp", {"capacity_ah": -3}, "capacity above 0"),
        ("sony-lfp", {"capacity_ah": float("nan")}, "capacity above 0"),
        ("sony-lfp", {"v_min": 3.7}, "not a cell's voltage window"),
        ("sony-lfp", {"v_min": 4.5, "v_max": 4.9}, "holds nothing between 4.5 and 4.9 V"),
        ("sony-lfp", {"parameters": {"Seperator porosity": 0.4}}, "mean 'Separator porosity'"),
        ("sony-lfp", {"parameters": {"Separator porosity": 40}}, "'Separator porosity' is 40"),
        ("sony-lfp", {"parameters": {"Negative particle radius [m]": 0}}, r"radius \[m\]' is 0"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_cell_that_cannot_be_is_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        electrodes_of(CellModel(load_cell(name, **changes)))


def test_all_missing_parameters_are_listed_at_once():
    with pytest.raises(InputError) as refusal:
        electrodes_of(CellModel(load_cell("Xu2019")))  # a half cell, without a porous anode
    listed = [line.strip() for line in str(refusal.value).splitlines()[1:]]
    assert {"Negative electrode porosity", "Negative particle radius [m]"} <= set(listed)
    assert not any(name in pybamm.ParameterValues("Xu2019") for name in listed)
