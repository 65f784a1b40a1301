import json

import pandas as pd
import pytest

from calibration.cli.main import main
from calibration.examples.named_fits import load_fit
from calibration.fitting.results.fit_file import save_fit

SHORT = ["--temperatures-c", "25", "--days", "60", "--efc", "30", "--workers", "1"]
TABLE = "cell,condition,temperature_c,soc,days,soh\n" + "".join(
    f"a,=1+1,25,0.8,{days},{1 - 0.002 * days**0.5:.4f}\n" for days in (*range(0, 195, 15), 300)
)


@pytest.fixture
def folder(tmp_path, fit_with, monkeypatch):
    save_fit(fit_with(), tmp_path / "fit.json")
    (tmp_path / "data.csv").write_text(TABLE)
    (tmp_path / "load.csv").write_text("time_s,c_rate\n0,2\n10,2\n20,-1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def test_a_fit_alone_gives_all_that_needs_no_data(folder, capsys):
    flags = ["--profile", "load.csv", "--depth", "0.5", "--out", "out", "--plots", "svg"]
    assert main(["mechanisms", "fit.json", *SHORT, *flags]) == 0
    names = {each.name for each in (folder / "out").iterdir()}
    tables = {"losses.csv", "sensitivity.csv", "maps.csv", "drive.csv"}
    assert names == {"mechanisms.html", "plots", *tables}
    assert (folder / "out" / "plots" / "maps.svg").exists()
    html = (folder / "out" / "mechanisms.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;made up" in html and "<b>" not in html
    ratio = pd.read_csv("out/drive.csv").set_index("match").drive_ratio_per_cycle["rms"]
    for text in (html, capsys.readouterr().out):
        assert f"{ratio - 1:+.0%} per cycle" in text


def test_a_fit_with_data_refits_its_own_mechanisms(folder, capsys):
    flags = ["--parts", "conditions,refits", "--generations", "2", "--json", "--out", "out"]
    assert main(["mechanisms", ".", "data.csv", *SHORT, *flags]) == 0
    found = strict(capsys.readouterr().out)
    removed = [row["removed"] for row in found["refits"]]
    assert removed == ["nothing", "solvent_sei", "anode_isolation"]
    assert found["conditions"][0]["duty"] == "=1+1"
    assert set(pd.read_csv("out/conditions.csv").duty) == {"'=1+1"}


def test_data_alone_are_calibrated_first_and_an_earlier_fit_is_kept(folder, capsys):
    before = (folder / "fit.json").read_bytes()
    flags = ["--cell", "sony-lfp", "--parts", "losses", "--generations", "2", "--out", "."]
    assert main(["mechanisms", "data.csv", *SHORT, *flags]) == 0
    assert load_fit("mechanisms-fit.json").errors["all"].rmse < 0.2
    assert (folder / "fit.json").read_bytes() == before
    assert "no cell was cycled" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Give a fit"),
        ("nonesuch", "There is no fit at nonesuch"),
        ("data.csv", "needs a cell"),
        ("data.csv --cell sony-lfp --model sem3", "not a physics model"),
        ("fit.json --model dfn", "--model cannot change the fit"),
        ("fit.json --parts refits", "needs check-ups"),
        ("fit.json --parts mpas", "maps"),
        ("fit.json --temperatures-c 298", "kelvin"),
        ("fit.json --depth 60", "depth is 60"),
        ("fit.json --days 0", "days is 0"),
        ("fit.json --profile wltp", "wltc3b"),
        ("fit.json --profile-rms-c 1e-7", "passes"),
        ("fit.json --plots png", "--out"),
        ("fit.json --out data.csv", "not a folder"),
        ("fit.json --seed -1", "seed is -1"),
    ],
)
def test_bad_input_is_refused(folder, capsys, arguments, message):
    assert main(["mechanisms", *arguments.split(), "--workers", "1"]) == 2
    assert message in capsys.readouterr().err


def test_an_input_is_never_overwritten(folder, capsys):
    (folder / "data.csv").rename(folder / "losses.csv")
    assert main(["mechanisms", "fit.json", "losses.csv", "--out", "."]) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert (folder / "losses.csv").read_text() == TABLE
