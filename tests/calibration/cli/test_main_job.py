"""init, calibrate, predict and simulate, as a user runs them."""

import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from calibration.cli.main import main
from calibration.fitting.inference import stages
from calibration.fitting.results.fit import Fit
from calibration.fitting.results.fit_file import save_fit
from cell_params.library import load_cell
from p2d_ageing.physics.model import PhysicsModel


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        workers = [] if line.startswith("init") else ["--workers", "1"]
        return main([*line.split(), *workers]), *capsys.readouterr()

    return command


@pytest.fixture
def fit(tmp_path):
    model = PhysicsModel(load_cell("sony-lfp"))
    save_fit(Fit(name="defaults", model=model, values={}), tmp_path / "fit.json")


def test_init_then_calibrate_then_predict(run, tmp_path):
    assert run("init")[0] == 0
    status, out, _ = run("calibrate study.toml --mechanisms sadil2022 --out results --json")
    assert status == 0
    assert json.loads(out)["errors"]["all"]["rmse"] < 0.15  # its noise is 0.1
    assert "synthetic" in (tmp_path / "results/report.html").read_text(encoding="utf-8")
    table, fitted = pd.read_csv("checkups.csv"), pd.read_csv("results/predictions.csv")
    pd.testing.assert_frame_equal(fitted[table.columns], table)

    table.drop(columns="soh")[::-1].to_csv("future.csv", index=False)
    (tmp_path / "checkups.csv").unlink()
    assert run("predict results/fit.json future.csv --out p.csv")[0] == 0
    predicted = pd.read_csv("p.csv").soh_predicted[::-1]
    np.testing.assert_allclose(predicted, fitted.soh_predicted, atol=1e-6)


def test_init_replaces_nothing(run, tmp_path):
    (tmp_path / "checkups.csv").write_text("mine")
    assert run("init")[0] == 0
    assert "\nprovenance =" not in (tmp_path / "study.toml").read_text(encoding="utf-8")
    (tmp_path / "study.toml").write_text("mine too")
    assert run("init")[0] == run("init checkups.csv")[0] == 2
    assert {path.read_text() for path in tmp_path.iterdir()} == {"mine", "mine too"}


def test_predict_never_uses_a_measured_soh_and_both_engines_agree(run, fit, tmp_path):
    found = []
    for soh, engine in ((0.99, "averaged"), (0.6, "averaged"), (0.6, "resolved")):
        (tmp_path / "t.csv").write_text(
            f"cell,days,soh,temperature_c,soc\na,0,1,40,0.8\na,90,{soh},40,0.8\n"
        )
        assert run(f"predict fit.json t.csv --out p.csv --engine {engine}")[0] == 0
        found.append(pd.read_csv("p.csv").soh_predicted[1])
    assert found[0] == found[1] < 0.99
    assert found[2] == pytest.approx(found[0], abs=1e-3)


def test_simulate_prints_a_table_or_json_and_plots(run, fit, tmp_path):
    line = "simulate fit.json --charge-c 1 --discharge-c 1 --soc-min 0.2 --efc 500 --points 5"
    status, out, _ = run(line)
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    np.testing.assert_allclose(table.efc, np.arange(6) * 100, atol=1e-6)
    assert (np.diff(table.soh) < 0).all()
    _, out, _ = run(f"{line} --json --plot life.png")
    np.testing.assert_allclose(json.loads(out)["soh"], table.soh, atol=1e-6)
    assert (tmp_path / "life.png").read_bytes().startswith(b"\x89PNG")


STORED = "cell,days,soh,temperature_c,soc\na,0,1,25,0.5\na,90,0.98,25,0.5\n"
CYCLED = (
    "cell,condition,efc,soh,temperature_c,charge_c,discharge_c,v_min,v_max\n"
    "a,fast,0,1,25,3,3,{0}\na,fast,90,0.98,25,3,3,{0}\n"
)
CALIBRATE = "calibrate t.csv --out out --cell sony-lfp"


@pytest.mark.parametrize(
    ("table", "line", "words"),
    [
        (STORED.replace(",soc", "").replace(",0.5", ""), CALIBRATE, ["t.csv", "`soc` is missing"]),
        (STORED.replace("soh", "note"), CALIBRATE, ["t.csv", "no column of SOH"]),
        (STORED.replace(",25,", ",298.15,"), CALIBRATE, ["t.csv row 2", "298.15", "°C"]),
        (CYCLED.format("2.5,4.2"), CALIBRATE, ["t.csv", "'fast'", "4.2 V", "2 to 3.6 V"]),
        (CYCLED.format("3.29,3.31"), CALIBRATE, ["t.csv", "'fast'", "discharge at 3C to 3.29 V"]),
        (CYCLED.format("3.29,3.31"), "predict fit.json t.csv --out out", ["'fast'", "cannot"]),
        ("", CALIBRATE, ["t.csv"]),
        ("", "calibrate --example sadil --out out", ["Did you mean 'sadil2022'"]),
        (STORED, "calibrate t.csv --out out", ["--cell"]),
        (STORED, "calibrate t.csv --out out --cell sony", ["Unknown cell 'sony'", "lg-m50"]),
        (STORED, "calibrate t.csv --out out --cell Xu2019", ["Negative electrode porosity"]),
        (STORED, "calibrate t.csv --out t.csv/out --cell sony-lfp", ["not a folder"]),
        (STORED, "calibrate s.toml --out out", ["s.toml", "unknown key 'mechanism'"]),
        (STORED, f"{CALIBRATE} --mechanisms sei", ["Unknown mechanism 'sei'"]),
        (STORED, f"{CALIBRATE} --seed -1", ["seed"]),
        (STORED, "predict absent.json t.csv --out out", ["absent.json"]),
        (STORED, "predict t.csv fit.json --out out", ["t.csv is not a fit"]),
        (STORED, "predict fit.json t.csv --out t.csv", ["t.csv"]),
        ("", "simulate fit.json --days 10", ["--soc"]),
        ("", "simulate fit.json --soc 0.5", ["--days"]),
        ("", "simulate fit.json --soc 50 --days 10", ["soc is 50", "fraction"]),
        ("", "simulate fit.json --soc 0.5 --charge-c 1 --days 10", ["--soc is for storage"]),
        ("", "simulate fit.json --soc 0.5 --days 10 --temperature-c 298", ["kelvin"]),
        ("", "simulate fit.json --charge-c 1 --discharge-c -1 --efc 9", ["--discharge-c is -1"]),
        ("", "simulate fit.json --condition x --days 10", ["no named protocols"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_bad_input_gives_status_2_and_a_message_before_any_search(
    run, fit, tmp_path, monkeypatch, table, line, words
):
    monkeypatch.setattr(stages, "evolve", lambda *_: pytest.fail("The search began."))
    (tmp_path / "t.csv").write_text(table)
    (tmp_path / "s.toml").write_text('data = "t.csv"\nmechanism = "sadil2022"')
    status, out, err = run(line)
    message = err[err.index("error: ") :]
    assert (status, out) == (2, "")
    assert all(word in message for word in words), message
    assert "Traceback" not in err and "=None" not in err
    assert not (tmp_path / "out").exists()
    assert (tmp_path / "t.csv").read_text() == table


def test_predicting_on_a_warm_cache_loads_no_solver_or_optimiser(run, tmp_path):
    (tmp_path / "t.csv").write_text("days,temperature_c,soc\n0,40,0.8\n90,40,0.8\n")
    command = "predict sony-lfp t.csv --out p.csv"
    assert run(command)[0] == 0
    script = (
        f"import sys; from calibration.cli.main import main; main({command.split()}); "
        "print('loaded:', *{'pybamm', 'nevergrad', 'sklearn', 'matplotlib'} & sys.modules.keys())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.endswith("Wrote p.csv\nloaded:\n")
