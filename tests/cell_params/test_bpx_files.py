"""BPX files, tried on a synthetic cell whose potentials are simple enough to work out by hand."""

import json
import math

import bpx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params.bpx_files import ELECTRODES, checked_bpx
from cell_params.errors import InputError
from cell_params.library import load_cell
from cell_params.values import base_electrodes, parameter_values
from p2d_ageing.duty.schedule import Duty, Period, Storage
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.feasibility import checkup_of, fresh_records
from p2d_ageing.physics.model import PhysicsModel
from p2d_ageing.physics.records import electrodes_of

ANODE = "0.09 + 0.9 * exp(-25 * x) - 0.02 * tanh(20 * (x - 0.5))"


def electrode(potential, concentration, stoichiometries):
    return {
        "Particle radius [m]": 4e-6,
        "Thickness [m]": 6e-5,
        "Diffusivity [m2.s-1]": 3e-14,
        "OCP [V]": potential,
        "Entropic change coefficient [V.K-1]": "1e-4 * (x - 0.5)",
        "Conductivity [S.m-1]": 10,
        "Surface area per unit volume [m-1]": 4.5e5,
        "Porosity": 0.3,
        "Transport efficiency": 0.16,
        "Reaction rate constant [mol.m-2.s-1]": 2e-5,
        "Minimum stoichiometry": stoichiometries[0],
        "Maximum stoichiometry": stoichiometries[1],
        "Maximum concentration [mol.m-3]": concentration,
    }


def document(anode=ANODE):
    return {
        "Header": {"BPX": "0.1.0", "Title": "A synthetic cell", "Model": "DFN"},
        "Parameterisation": {
            "Cell": {
                "Ambient temperature [K]": 298.15,
                "Initial temperature [K]": 298.15,
                "Reference temperature [K]": 298.15,
                "Lower voltage cut-off [V]": 3.0,
                "Upper voltage cut-off [V]": 4.1,
                "Nominal cell capacity [A.h]": 2,
                "Specific heat capacity [J.K-1.kg-1]": 1000,
                "Density [kg.m-3]": 2000,
                "Electrode area [m2]": 0.1,
                "Number of electrode pairs connected in parallel to make a cell": 1,
                "External surface area [m2]": 0.004,
                "Volume [m3]": 1.6e-5,
            },
            "Electrolyte": {
                "Initial concentration [mol.m-3]": 1000,
                "Cation transference number": 0.3,
                "Conductivity [S.m-1]": 1.0,
                "Diffusivity [m2.s-1]": 3e-10,
            },
            "Negative electrode": electrode(anode, 30000, (0.02, 0.8)),
            "Positive electrode": electrode("4.4 - x", 40000, (0.25, 0.835)),
            "Separator": {"Thickness [m]": 2e-5, "Porosity": 0.4, "Transport efficiency": 0.25},
        },
    }


def saved(folder, content, encoding="utf-8"):
    path = folder / "synthetic.json"
    path.write_text(json.dumps(content), encoding=encoding)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_its_ratings_and_potentials(tmp_path, encoding):
    cell = load_cell(saved(tmp_path, document(), encoding))
    assert (cell.name, cell.capacity_ah, cell.v_min, cell.v_max) == ("synthetic", 2, 3.0, 4.1)
    sized = electrodes_of(CellModel(cell))
    anode = 0.09 + 0.9 * math.exp(-25 * 0.3) - 0.02 * math.tanh(-4)
    assert sized.anode_potential(0.3) == pytest.approx(anode, abs=1e-5)
    assert sized.cathode_potential(0.3) == pytest.approx(4.1, abs=1e-5)
    assert sized.cathode_ah / sized.anode_ah == pytest.approx(4 / 3)


def test_a_resized_cell_with_an_entropic_term_runs_in_the_dfn_with_self_heating(tmp_path):
    cell = load_cell(saved(tmp_path, document()), capacity_ah=50, v_max=4.0)
    duty = Duty((Period(Storage(0.5, 45), days=1),))
    records = fresh_records(PhysicsModel(cell, name="dfn", self_heating=True).cell_model, [duty])
    assert records[checkup_of(duty, cell)].fact("discharged_ah") == pytest.approx(50, rel=1e-4)


def test_a_file_that_states_no_cooling_is_not_insulated(tmp_path):
    values = parameter_values(load_cell(saved(tmp_path, document())))
    assert values["Total heat transfer coefficient [W.m-2.K-1]"] > 0


def test_a_missing_entry_is_named_with_the_file(tmp_path):
    content = document()
    del content["Parameterisation"]["Separator"]["Porosity"]
    with pytest.raises(InputError, match=r"(?s)synthetic\.json.*Porosity"):
        load_cell(saved(tmp_path, content))


@pytest.mark.parametrize(
    "content", [[], {"Header": {}}, {"Parameterisation": 3}, {"Parameterisation": {}}]
)
def test_json_that_is_not_bpx_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"synthetic\.json.*BPX"):
        load_cell(saved(tmp_path, content))


@pytest.mark.parametrize(
    "expression",
    ["x.real", "y", "exp(x, 1)", "exp(x=1)", "9**9**9", "x if x else 1", "[x]", "x // 2", ""],
)
def test_more_than_arithmetic_is_refused(tmp_path, expression):
    with pytest.raises(InputError, match=r"OCP \[V\].*Only numbers"):
        load_cell(saved(tmp_path, document(expression)))


@pytest.mark.parametrize("expression", ["1 / (x - x)", "1e400 * x", "exp(1e6 * x)"])
def test_arithmetic_without_a_value_is_refused(tmp_path, expression):
    with pytest.raises(InputError, match="synthetic"):
        electrodes_of(CellModel(load_cell(saved(tmp_path, document(expression)))))


def test_a_refused_expression_is_never_run(tmp_path, capfd):
    with pytest.raises(InputError, match="Only numbers"):
        load_cell(saved(tmp_path, document("print(123456) + x")))
    assert "123456" not in capfd.readouterr().out


ARITHMETIC = st.recursive(
    st.just("x") | st.floats(-1e3, 1e3).map(repr),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("{}({})".format, st.sampled_from(["exp", "tanh", "cosh"]), inner)
    ),
    max_leaves=8,
)


@given(ARITHMETIC, st.sampled_from(["print", "abs", "id", "x"]))
def test_any_arithmetic_passes_until_it_holds_another_call(expression, name):
    assert checked_bpx(json.dumps(document(expression))) == document(expression)
    with pytest.raises(InputError):
        checked_bpx(json.dumps(document(f"{expression} + exp({name}({expression}))")))


def electrodes_in(folder, content):
    return base_electrodes(load_cell(saved(folder, content)))


def test_a_file_may_leave_out_all_that_is_optional(tmp_path):
    content = document()
    content["Header"]["Model"] = "SPM"
    parts = content["Parameterisation"]
    del parts["Electrolyte"], parts["Separator"]
    for key in list(parts["Cell"]):
        if key.startswith(("External", "Volume", "Reference", "Density", "Specific")):
            del parts["Cell"][key]
    for title in ELECTRODES:
        for key in list(parts[title]):
            if key.startswith(("Porosity", "Transport", "Conductivity", "Entropic")):
                del parts[title][key]
    cell = load_cell(saved(tmp_path, content))
    assert "borrowed" in cell.source and "estimated" in cell.source
    sized = electrodes_of(CellModel(cell, "spme", self_heating=True))
    assert sized.cathode_ah / sized.anode_ah == pytest.approx(4 / 3)


def test_three_materials_add_up(tmp_path):
    content = document()
    cathode = content["Parameterisation"]["Positive electrode"]
    shared = ("Thickness [m]", "Conductivity [S.m-1]", "Porosity", "Transport efficiency")
    particle = {key: cathode.pop(key) for key in list(cathode) if key not in shared}
    cathode["Particle"] = {
        f"{volts} V": particle
        | {"OCP [V]": f"{volts} - x", "Particle radius [m]": radius}
        | {"Surface area per unit volume [m-1]": 0.6 / radius}
        for volts, radius in ((4.3, 1e-6), (4.4, 4e-6), (4.5, 9e-6))
    }
    blended, plain = electrodes_in(tmp_path, content), electrodes_in(tmp_path, document())
    assert blended.cathode_ah == pytest.approx(plain.cathode_ah)
    assert blended.lithium_ah == pytest.approx(plain.lithium_ah)
    assert blended.cathode_potential([0.3, 0.6]) == pytest.approx([4.1, 3.8], abs=1e-3)


@pytest.mark.parametrize("standard", [True, False])
def test_two_branches_stand_in_for_a_placeholder_potential(tmp_path, standard):
    content = document(anode=0)
    parts = content["Parameterisation"]
    branches = {"lithiation": "0.3 - 0.25 * x", "delithiation": {"x": [1, 0], "y": [0.15, 0.6]}}
    for way, branch in branches.items():
        if standard:
            parts["Negative electrode"][f"OCP ({way}) [V]"] = branch
        else:
            parts.setdefault("User-defined", {})[f"Negative electrode {way} OCP [V]"] = branch
    assert electrodes_in(tmp_path, content).anode_potential(0.5) == pytest.approx(0.275, abs=1e-3)


def degraded(lli):
    content = bpx.convert_v0_to_v1(document())
    losses = {"LLI": lli, "LAM: Negative electrode": 0.05, "LAM: Positive electrode": 0.02}
    content["State"]["Degradation"] = losses
    return content


def test_a_degraded_state_is_where_the_cell_starts(tmp_path):
    new, worn = electrodes_in(tmp_path, document()), electrodes_in(tmp_path, degraded(0.1))
    left = [getattr(worn, n) / getattr(new, n) for n in ("lithium_ah", "anode_ah", "cathode_ah")]
    assert left == pytest.approx([0.9, 0.95, 0.98])
    assert load_cell(tmp_path / "synthetic.json").measured_ah < 0.95 * 2
    with pytest.raises(InputError, match="LLI' is 10; give a fraction"):
        electrodes_in(tmp_path, degraded(10))


@pytest.mark.parametrize(
    ("title", "key", "value", "message"),
    [
        ("Negative electrode", "OCP [V]", 0, "anode rests at 0.00 V"),
        ("Positive electrode", "OCP [V]", "3.4 + x", "rises as it takes in lithium"),
        ("Positive electrode", "OCP [V]", "4400 - 1000 * x", "cathode rests at"),
        ("Positive electrode", "Diffusivity [m2.s-1]", "-1e-14 * x", "give a number above 0"),
        ("Separator", "Porosity", 40, "give a fraction"),
        ("Negative electrode", "Maximum stoichiometry", 80, "stoichiometries from 0.02 to 80"),
    ],
)
def test_nonsense_is_refused(tmp_path, title, key, value, message):
    content = document()
    content["Parameterisation"][title][key] = value
    with pytest.raises(InputError, match=message):
        load_cell(saved(tmp_path, content))


def test_an_expression_may_run_over_lines_and_loading_leaves_no_files(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    broken = load_cell(saved(tmp_path, document(ANODE.replace(" - 0.02", "\r\n\t- 0.02"))))
    assert list(scratch.iterdir()) == []
    whole = load_cell(saved(tmp_path, document()))
    assert base_electrodes(broken).lithium_ah == base_electrodes(whole).lithium_ah
    anodes = [parameter_values(each)["Negative electrode OCP [V]"] for each in (broken, whole)]
    assert anodes[0](0.3) == anodes[1](0.3)
