"""Cells built from synthetic logs, which stock PyBaMM makes from its Chen2020."""

import json
from functools import cache

import bpx
import numpy as np
import pandas as pd
import pytest

from calibration import build_cell, calibrate, load_fit, predict, read_study, save_fit
from calibration.cli.main import main
from cell_params import InputError, load_cell
from cell_params.backend import pybamm
from cell_params.cell import SERIES_RESISTANCE
from cell_params.electrodes import Health
from p2d_ageing import Checkup
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Request, fetch

RATED = {"capacity_ah": 5, "v_min": 2.5, "v_max": 4.2}
FLAGS = ["--capacity-ah", "5", "--v-min", "2.5", "--v-max", "4.2"]
CONTACT_OHM = 0.012
PULSES = ["Rest for 30 minutes", "Discharge at 1.5C for 20 seconds (1 second period)"]


@cache
def truth():
    values = pybamm.ParameterValues("Chen2020")
    stock = values["Negative electrode exchange-current density [A.m-2]"]
    values.update(
        {
            "Negative electrode thickness [m]": 9.2e-5,
            "Negative electrode exchange-current density [A.m-2]": lambda *state: 2 * stock(*state),
            "Initial concentration in negative electrode [mol.m-3]": 26500.0,
            "Contact resistance [Ohm]": CONTACT_OHM,
        }
    )
    return values


@cache
def log(*steps, celsius=25.0):
    values = truth().copy()
    values.update(
        dict.fromkeys(("Ambient temperature [K]", "Initial temperature [K]"), celsius + 273.15)
    )
    model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
    experiment = pybamm.Experiment(list(steps), period="30 seconds")
    run = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
    solution = run.solve(initial_soc=1, calc_esoh=False)
    columns = {name: solution[name].entries for name in ("Time [s]", "Current [A]", "Voltage [V]")}
    noise = np.random.default_rng(0).normal(0, 3e-4, len(solution.t))
    columns["Voltage [V]"] = columns["Voltage [V]"] + noise
    return pd.DataFrame(columns | {"Temperature [C]": celsius})


def slow():
    return log("Discharge at C/15 until 2.5 V")


def saved(folder, frame, name="log.csv"):
    frame.to_csv(folder / name, index=False)
    return folder / name


def as_table():
    charge_mah = slow()["Time [s]"] * slow()["Current [A]"] / 3.6
    return pd.DataFrame({"Capacity (mAh)": charge_mah, "Voltage (V)": slow()["Voltage [V]"]})


def assert_recovers_the_electrodes(built):
    param = pybamm.LithiumIonParameters()
    true = [
        truth().evaluate(q) for q in (param.n.Q_init, param.p.Q_init, param.Q_Li_particles_init)
    ]
    found = built.values.set_index("name").value[["anode_ah", "cathode_ah", "lithium_ah"]]
    assert found.tolist() == pytest.approx(np.ravel(true), rel=0.03)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """From a slow and a fast discharge, and pulses at two temperatures."""
    folder, lower = tmp_path_factory.mktemp("logs"), "Discharge at 1C for 15 minutes"
    frames = [slow(), log("Discharge at 1C until 2.5 V")]
    frames += [log(*[lower, *PULSES] * 2, celsius=celsius) for celsius in (25.0, 5.0)]
    paths = [saved(folder, frame, f"{number}.csv") for number, frame in enumerate(frames)]
    return build_cell(paths, chemistry="NMC", **RATED)


def test_the_command_finds_the_chemistry_and_writes_its_files(tmp_path, capsys):
    out, written = tmp_path / "mine.json", tmp_path / "mine.bpx.json"
    path = saved(tmp_path, slow())
    assert (
        main(["cell", str(path), *FLAGS, "--out", str(out), "--bpx", str(written), "--json"]) == 0
    )
    record = json.loads(capsys.readouterr().out)
    assert (record["chemistry"], record["silicon"]) == ("nmc", True) and record["misfit_mv"] < 2
    origins = {name: each["origin"] for name, each in record["values"].items()}
    assert (origins["anode_ah"], origins["anode_diffusivity_m2_s"]) == ("fitted", "borrowed")
    assert load_cell(out).measured_ah == pytest.approx(as_table().iloc[-1, 0] / 1e3, rel=1e-3)
    assert bpx.parse_bpx_file(written).parameterisation.cell.nominal_cell_capacity == 5
    assert (tmp_path / "mine.png").read_bytes().startswith(b"\x89PNG")


def test_rates_and_temperatures_give_the_resistance_and_its_kin(whole):
    assert_recovers_the_electrodes(whole)
    found = whole.values.set_index("name")
    assert found.value.resistance_ohm == pytest.approx(CONTACT_OHM, rel=0.25)
    assert found.value.cathode_diffusivity_m2_s == pytest.approx(4e-15, rel=0.3)
    assert found.value.anode_reaction_activation_j_mol == pytest.approx(35000, rel=0.25)
    assert set(found.origin[found.index.str.contains("rate|diffus|activation")]) == {"fitted"}


def test_stock_pybamm_gives_the_fitted_curve_from_the_bpx_file(whole):
    values = pybamm.ParameterValues.create_from_bpx_obj(json.loads(whole.to_bpx()))
    values["Contact resistance [Ohm]"] = values[SERIES_RESISTANCE]
    model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
    _, step, fitted_v = whole.curves[0]
    values["Current function [A]"], seconds = step.current_a, step.seconds[:190]
    solution = pybamm.Simulation(model, parameter_values=values).solve([0, seconds[-1]])
    assert solution["Voltage [V]"](seconds) == pytest.approx(fitted_v[:190], abs=2e-3)


def test_the_ageing_model_has_the_measured_resistance_at_any_size(whole):
    pulse = log(
        "Discharge at 1C for 30 minutes", "Rest for 2 hours", "Discharge at 1C for 10 seconds"
    )
    true_ohm = (pulse["Voltage [V]"].iloc[-5] - pulse["Voltage [V]"].iloc[-1]) / 5
    cell = load_cell(whole.cell, capacity_ah=50)
    (record,) = fetch(CellModel(cell), [Request(Checkup.of(cell), Health())]).values()
    assert record.fact("resistance_ohm") == pytest.approx(true_ohm / 10, rel=0.05)


def test_a_fit_keeps_the_cell_whole(whole, tmp_path):
    whole.save(tmp_path / "cell.json")
    assert load_cell(tmp_path / "cell.json") == whole.cell
    stored = {"days": [0, 50, 100, 200], "soh": [1, 0.99, 0.986, 0.98]}
    saved(tmp_path, pd.DataFrame(stored).assign(temperature_c=25, soc=0.5), "stored.csv")
    (tmp_path / "study.toml").write_text(
        'version = 1\ndata = ["stored.csv"]\nmodel = "sem3"\n[cell]\nname = "cell.json"\n'
    )
    save_fit(calibrate(read_study(tmp_path / "study.toml")), tmp_path / "fit.json")
    (tmp_path / "cell.json").unlink()
    fit = load_fit(tmp_path / "fit.json")
    assert fit.model.cell == whole.cell
    assert np.isfinite(predict(fit, tmp_path / "stored.csv").soh).all()


@pytest.mark.parametrize("by_soc", [False, True])
def test_a_plain_table_and_ones_own_half_cells_will_do(tmp_path, by_soc):
    table = as_table()
    if by_soc:
        soc = 100 * (1 - table.iloc[:, 0] / 5000)
        table = pd.DataFrame({"SOC (%)": soc, "OCV (mV)": 1e3 * table.iloc[:, 1]})[::-1]
    curves = {}
    for electrode, side, low in (("anode", "Negative", 0.005), ("cathode", "Positive", 0.2)):
        x = np.linspace(low, 0.99, 300)
        potential = truth()[f"{side} electrode OCP [V]"](pybamm.Vector(x)).evaluate().ravel()
        frame = pd.DataFrame({"stoichiometry": x, "potential": potential})
        curves[f"{electrode}_curve"] = saved(tmp_path, frame, f"{electrode}.csv")
    built = build_cell(saved(tmp_path, table), c_rate=1 / 15, **curves, **RATED)
    assert_recovers_the_electrodes(built)
    assert built.values.origin[:2].tolist() == ["measured", "measured"]


def straight():
    return pd.DataFrame({"Q (Ah)": np.linspace(0, 5, 50), "U (V)": np.linspace(4.2, 2.5, 50)})


@pytest.mark.parametrize(
    ("frame", "more", "message"),
    [
        (lambda: log("Discharge at 1C until 2.5 V"), [], "No slow discharge.* at 1C"),
        (lambda: slow()[:500], [], "No slow discharge.*deepest"),
        (straight, ["--chemistry", "lco"], "fits no chemistry"),
        (slow, ["--chemistry", "lfp"], "fits no chemistry with lfp"),
        (lambda: straight()[:5], [], "20 points or more"),
        (lambda: pd.concat([straight(), straight() * [1, 0.9]]), [], "more than one curve"),
        (slow, ["--temperature-c", "20", "30"], "one for each of the 1 files"),
        (slow, ["--v-min", "4.5"], "not a cell's voltage window"),
    ],
)
def test_what_gives_no_cell_is_refused(tmp_path, capsys, frame, more, message):
    arguments = ["cell", str(saved(tmp_path, frame())), *FLAGS, *more]
    assert main([*arguments, "--out", str(tmp_path / "cell.json")]) == 2
    assert pd.Series(capsys.readouterr().err).str.contains(message).all()
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.update(version=2), "version 2.*Upgrade"),
        (lambda file: file.update(format="p2d-ageing fit"), "a p2d-ageing fit, not a cell"),
        (lambda file: file["cell"].pop("v_min"), r"damaged at cell\.v_min"),
        (lambda file: file["cell"].update(bpx=None), "not a BPX file"),
    ],
)
def test_a_damaged_file_is_refused(whole, tmp_path, change, message):
    change(content := json.loads(whole.to_json()))
    (tmp_path / "cell.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_cell(tmp_path / "cell.json")
