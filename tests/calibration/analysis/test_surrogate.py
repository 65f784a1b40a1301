import inspect
import json
import runpy
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from calibration.analysis.surrogate import fit_surrogate
from calibration.cli.main import main
from calibration.examples.named_fits import load_fit
from calibration.examples.published_laws import names_a_published_set, published_fit
from cell_params.errors import InputError
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Duty, Period, Storage

NAUMANN = "naumann-calendar+naumann-cycle:sony-lfp"


@pytest.fixture(scope="module")
def pair():
    return fit_surrogate(published_fit(NAUMANN), "sem7+gao-cycle", years=5, conditions=12)


def test_a_law_is_its_own_surrogate():
    fit = published_fit("sem7:sony-lfp")
    found = fit_surrogate(fit, "sem7", {"temperature_c": (15, 35)}, years=3)
    assert found.law.values == pytest.approx(fit.values, rel=1e-4)
    assert found.errors["held_out"].worst < 1e-4


def test_held_out_conditions_are_new_and_within_the_ranges(pair):
    tests = pair.table.drop_duplicates("condition")
    assert tests.held_out.value_counts().to_dict() == {False: 24, True: 12}
    assert not tests.duplicated(list(pair.ranges)).any()
    for name, ends in pair.ranges.items():
        assert tests[name][tests.depth > 0].between(ends[0] - 1e-9, ends[1] + 1e-9).all()


def test_exported_python_has_the_stated_error(pair, tmp_path):
    (tmp_path / "law.py").write_text(pair.source("python"), encoding="utf-8")
    soh = runpy.run_path(str(tmp_path / "law.py"))["soh"]
    rows = pair.table[pair.table.held_out]
    found = [soh(*row) for row in rows[list(inspect.signature(soh).parameters)].to_numpy().tolist()]
    rmse = 100 * np.sqrt(np.mean((found - rows.soh) ** 2))
    assert rmse == pytest.approx(pair.errors["held_out"].rmse)
    assert 0 < rmse < 1


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_exported_c_gives_the_same(pair, tmp_path):
    rows = pair.table.iloc[::37]
    names = ["days", "efc", "temperature_c", "soc", "depth", "charge_c", "discharge_c"]
    calls = "".join(
        f'printf("%.17g\\n", soh({", ".join(map(repr, row))}));'
        for row in rows[names].to_numpy().tolist()
    )
    program = f"{pair.source('c')}#include <stdio.h>\nint main(void) {{ {calls} return 0; }}\n"
    (tmp_path / "law.c").write_text(program, encoding="utf-8")
    build = ["cc", "-std=c99", "-Wall", "-Werror", "law.c", "-lm", "-o", "law"]
    subprocess.run(build, cwd=tmp_path, check=True)
    printed = subprocess.check_output(tmp_path / "law", text=True).split()
    assert list(map(float, printed)) == pytest.approx(rows.soh_law.tolist(), abs=1e-12)


def test_the_command_follows_a_physics_fit(tmp_path, capsys):
    flags = "--law sem1 --temperature-c 20 35 --soc 0.8 --years 2 --conditions 4 --workers 1"
    assert main(["surrogate", "sadil2022-paper", *flags.split(), "--out", str(tmp_path)]) == 0
    assert "never varies from 0.8" in capsys.readouterr().err
    stored = json.loads((tmp_path / "surrogate.json").read_text())
    assert (stored["version"], stored["ranges"]["soc"]) == (1, [0.8, 0.8])
    assert len(pd.read_csv(tmp_path / "surrogate.csv")) == 6 * 20
    fit = load_fit("sadil2022-paper")
    duty = Duty((Period(Storage(0.8, 28), 500),), fit.protocols.checkup, checkups_age=False)
    exported = runpy.run_path(str(tmp_path / "surrogate.py"))["soh"](500, 28, 0.8)
    assert 1 - exported == pytest.approx(1 - simulate(fit, duty).columns["soh"][-1], rel=0.1)


@pytest.mark.parametrize(
    ("law", "options", "message"),
    [
        ("spm", {}, "spm"),
        ("wang", {}, "Add a calendar law"),
        ("redondo-two-step", {}, "no closed form"),
        ("sem7", {"ranges": {"soc": (20, 80)}}, "from 0 to 1"),
        ("sem7", {"ranges": {"temperature_c": (40, 20)}}, "a low and then a high"),
        ("sem7", {"ranges": {"temperature_c": float("nan")}}, "nan"),
        ("sem7", {"ranges": {"depth": 0.5}}, "Add a cycling law"),
        ("sem7", {"ranges": {"soc": 0.5, "temperature_c": 25}}, "single condition"),
        ("sem7", {"ranges": {"temperature_c": (85, 90)}, "years": 50}, "fewer years"),
        ("sem7+wang", {"ranges": {"efc_per_year": 5000}}, "over a year"),
        ("sem7", {"years": 0}, "years is 0"),
    ],
)
def test_bad_requests_are_refused(law, options, message):
    with pytest.raises(InputError, match=message):
        fit_surrogate(published_fit("sem7:sony-lfp"), law, **options)


def test_published_sets_by_name():
    assert names_a_published_set(NAUMANN)
    assert not any(map(names_a_published_set, ["sem7", r"C:\fits", "out/sem7:a"]))
    assert published_fit("wang:a123-lfp").model.cell.name == "sony-lfp"
    assert published_fit("sem1:kokam-nmc@lg-m50").model.cell.name == "lg-m50"
    assert set(published_fit(NAUMANN).to_frame().origin) == {"borrowed"}
    with pytest.raises(InputError, match="sony-lfp"):
        published_fit("sem7:sony")
