import dataclasses
import json

import numpy as np
import pytest
from scipy.optimize import curve_fit

from calibration.analysis.identifiability import identify
from calibration.analysis.posterior import sample_posterior
from calibration.analysis.suggestions import suggest_tests
from calibration.cli.main import main
from calibration.examples.named_fits import load_fit
from calibration.fitting.calibrate import calibrate
from calibration.fitting.inference import convergence
from calibration.fitting.inference.sampler import Sampler
from calibration.fitting.results.fit_file import save_fit
from calibration.fitting.results.prediction import predict
from calibration.study.sources import as_study
from calibration.study.study import Setting
from p2d_ageing.duty.schedule import Duty, Period, Storage


def widths(table):
    return np.asarray(table.high - table.low)


def test_with_noise_alone_the_limits_are_wider_than_those_of_least_squares(make_table, truth):
    def law(rows, scale, energy, slope, power):
        warmth = energy / 8.314462 * (1 / 298.15 - 1 / (rows[0] + 273.15))
        return 1 - scale * np.exp(warmth + slope * (rows[1] - 0.5)) * (rows[2] / 365.25) ** power

    table = make_table()
    aged = table[table.days > 0]
    rows = aged[["temperature_c", "soc", "days"]].to_numpy().T
    textbook = 3.29 * np.diag(curve_fit(law, rows, aged.soh, list(truth.values()))[1]) ** 0.5
    found = identify(calibrate(table, "sony-lfp", model="sem1"), table).parameters
    assert set(found.verdict) == {"determined"}
    # They are wider, since nine conditions cannot rule out a discrepancy.
    assert (widths(found) > textbook).all()
    assert (widths(found) < np.array(list(truth.values())) / 2).all()


def test_profiles_find_what_one_temperature_cannot_separate(one_temperature):
    free = {"sem1.activation_energy": Setting(bounds=(1e4, 8e4))}
    study = as_study(one_temperature[0], cell="sony-lfp")
    study = dataclasses.replace(study, model="sem1", parameters=free)
    found = identify(calibrate(study), study)
    verdicts = found.parameters.set_index("parameter").verdict
    assert verdicts["sem1.activation_energy"] == "not determined"
    assert verdicts["sem1.exponent"] == "determined"
    assert found.correlations.at["sem1.activation_energy", "sem1.reference_loss"] < -0.95
    assert any("trade off" in each for each in found.findings)


def test_a_converged_chain_agrees_with_the_quick_intervals(fit, table):
    sampled = sample_posterior(fit, table)
    assert convergence.unconverged(sampled.uncertainty.convergence) == []
    assert sampled.values == fit.values
    assert widths(sampled.to_frame()) == pytest.approx(widths(fit.to_frame()), rel=0.3)
    assert widths(predict(sampled, table)) == pytest.approx(widths(predict(fit, table)), rel=0.2)


def test_a_second_temperature_is_suggested_where_there_is_only_one(one_temperature):
    found = suggest_tests(one_temperature[1], Duty((Period(Storage(0.5, 25), 720),)))
    more_of_the_same = found.tests.test.str.contains("45 °C")
    assert "25 °C" in found.tests.test[0]
    assert found.tests.narrowing[0] > 0.6
    assert found.tests.narrowing[more_of_the_same].max() < 0.1


@pytest.fixture
def run(table, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table.to_csv("data.csv", index=False)
    table[table.days < 300].to_csv("other.csv", index=False)
    save_fit(calibrate("data.csv", "sony-lfp", model="sem1"), "fit.json")
    return lambda line: (main([*line.split(), "--workers", "1"]), *capsys.readouterr())


def test_the_commands(run, tmp_path, monkeypatch):
    monkeypatch.setattr(convergence, "LEAST_EFFECTIVE_SAMPLES", 1000)
    status, out, err = run("posterior fit.json data.csv --out new.json --steps 20 --json")
    assert (status, json.loads(out)["converged"]) == (0, False)
    assert "has not converged after 20 steps" in err
    run("posterior fit.json data.csv --out same.json --steps 20")
    assert load_fit("new.json").uncertainty == load_fit("same.json").uncertainty
    status, out, _ = run("identify fit.json data.csv --out page.html --json")
    assert {each["verdict"] for each in json.loads(out)["parameters"]} == {"determined"}
    assert "Profile likelihoods" in (tmp_path / "page.html").read_text(encoding="utf-8")
    status, out, _ = run("suggest new.json --soc 0.9 --days 3650 --candidates other.csv --json")
    assert len(json.loads(out)["tests"]) == 9


def test_bad_input_is_refused(run):
    for line, words in {
        "identify fit.json other.csv": "not the check-ups",
        "identify fit.json": "Give the table",
        "identify sadil2022-paper data.csv": "no fitted parameters",
        "posterior fit.json data.csv --out new.json --steps 1": "steps is 1",
        "posterior fit.json data.csv --out data.csv": "data.csv",
        "suggest fit.json --soc 0.5": "how long",
        "suggest fit.json --days 100": "--soc",
        "suggest fit.json --soc 0.5 --days 100 --cells 0": "cells is 0",
        "suggest sadil2022-paper --soc 0.5 --days 100": "no uncertainty",
    }.items():
        status, _, err = run(line)
        assert (status, words in err) == (2, True), line


def test_few_scattered_data_still_hold_the_posterior_near_them(make_table):
    table = make_table(celsius=(25, 45), cells=1, scatter=0.3).query("soc != 0.5 and days < 200")
    fit = calibrate(table, "sony-lfp", model="sem1")
    quick, sampled = predict(fit, table), predict(sample_posterior(fit, table, steps=300), table)
    assert widths(sampled).mean() == pytest.approx(widths(quick).mean(), rel=0.35)


def test_an_interrupted_chain_resumes_to_the_same_samples(run, tmp_path, monkeypatch):
    stretch, made = Sampler._stretch, []

    def interrupted_once(*arguments):
        made.append(len(arguments[1].history))
        if len(made) == 3:
            raise KeyboardInterrupt
        return stretch(*arguments)

    command = "posterior fit.json data.csv --steps 45 --out"
    run(f"{command} unbroken.json")
    monkeypatch.setattr(Sampler, "_stretch", interrupted_once)
    assert run(f"{command} new.json")[0] == 1
    assert "another seed" in run(f"{command} new.json --resume --seed 1")[2]
    assert run(f"{command} new.json --resume")[0] == 0
    assert made == [1, 2, 3, 3]
    assert (tmp_path / "new.json").read_text() == (tmp_path / "unbroken.json").read_text()
    assert not list(tmp_path.glob("*.jsonl"))
