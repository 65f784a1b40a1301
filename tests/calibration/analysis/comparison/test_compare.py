"""On synthetic check-ups from formulas written out here, so that the truth is known."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from calibration.analysis.comparison import trials
from calibration.analysis.comparison.compare import compare
from calibration.analysis.comparison.law_fits import Training, fit_law
from calibration.cli.main import main
from calibration.examples.named_fits import load_fit
from calibration.fitting.calibrate import best_fit, calibrate
from calibration.fitting.problem.likelihood import Likelihood
from calibration.fitting.problem.objective import Objective
from calibration.fitting.problem.observations import Observations
from calibration.fitting.results.fit_file import save_fit
from calibration.fitting.results.prediction import predict
from calibration.study.sources import as_study
from calibration.study.study import Setting
from cell_params.errors import InputError
from p2d_ageing.empirical.library import law_kinds

RIVALS = ["sem1", "wang-calendar", "redondo1"]


def calendar_loss(days, celsius, soc):
    warmth = np.exp(30e3 / 8.314462 * (1 / 298.15 - 1 / (celsius + 273.15)))
    return 0.02 * warmth * np.exp(0.8 * (soc - 0.5)) * (days / 365.25) ** 0.6


def stored(temperatures=(25, 35, 50), socs=(0.2, 0.9), days=range(0, 401, 50), noise=3e-4):
    table = pd.DataFrame(
        {"condition": f"{t} C {s}", "temperature_c": t, "soc": s, "days": day}
        for t in temperatures
        for s in socs
        for day in days
    )
    scatter = np.random.default_rng(1).normal(0, noise, len(table)) * (table.days > 0)
    return table.assign(soh=1 - calendar_loss(table.days, table.temperature_c, table.soc) + scatter)


def cycled():
    table = pd.DataFrame(
        {"condition": f"{t} C {name}", "temperature_c": t, "days": day, "efc": 3 * day, **load}
        for t, name, load in [
            (25, "steady", {"discharge_c": 1}),
            (40, "steady", {"discharge_c": 1}),
            (32, "driven", {"discharge_c": 1, "profile": "wltc3b"}),
        ]
        for day in range(0, 301, 75)
    ).assign(charge_c=1, soc_min=0.2, soc_max=0.8)
    wear = 0.04 * np.exp(0.02 * (table.temperature_c - 25)) * (table.efc / 1000) ** 0.8
    return table.assign(soh=1 - calendar_loss(table.days, table.temperature_c, 0.5) - wear)


@pytest.fixture(scope="module")
def result():
    return compare(stored(), "sony-lfp", models=RIVALS, folds=3)


def test_the_true_law_wins_every_split_at_the_level_of_the_noise(result):
    assert result.best.model.name == "sem1"
    assert list(result.splits) == ["late", "random", "conditions"]
    errors = result.errors.pivot(index="model", columns="split", values="rmse")
    assert (errors.idxmin() == "sem1").all()
    assert errors.loc["sem1"].between(0.01, 0.06).all()
    assert result.ranking.delta_bic[0] == 0 < result.ranking.delta_bic[1]
    sizes = result.ranking.set_index("model").parameters.to_dict()
    assert sizes == {"sem1": 4, "wang-calendar": 2, "redondo1": 3}


def test_measures_are_those_of_the_held_out_rows(result):
    table = stored()
    late = table.days > 280
    errors = abs(result.soh["late"]["redondo1"] - table.soh)[late]
    row = result.to_frame().set_index(["model", "split"]).loc["redondo1", "late"]
    expected = [
        np.sqrt((errors**2).mean()),
        errors.mean(),
        (errors / table.soh).mean(),
        errors.max(),
    ]
    assert row[["rmse", "mae", "mape", "max_error"]].tolist() == pytest.approx(
        100 * np.array(expected)
    )
    assert row["count"] == 18


def test_ten_years_and_stress_factors_follow_the_formula(result):
    ends = result.ten_years[result.ten_years.year == 10]
    truth = [1 - calendar_loss(3652.5, 25, 0.5), 1 - calendar_loss(3652.5, 35, 0.9)]
    assert ends.sem1.tolist() == pytest.approx(truth, abs=0.003)
    assert result.spread().spread_points.tolist() == pytest.approx(100 * np.ptp(ends[RIVALS], 1))
    factors = result.stress_factors
    assert factors.factor.tolist() == ["temperature in storage", "state of charge in storage"]
    by_heat = calendar_loss(400, 50, 0.2) - calendar_loss(400, 25, 0.2)
    by_charge = calendar_loss(400, 35, 0.9) - calendar_loss(400, 35, 0.2)
    assert factors.sem1.tolist() == pytest.approx([100 * by_heat, 100 * by_charge], rel=0.02)
    assert factors["wang-calendar"][1] == 0  # it has no term for SOC


@pytest.mark.parametrize("split", ["late", "random", "conditions"])
def test_a_held_out_measurement_cannot_move_its_own_prediction(result, split):
    table = stored()
    rows = result.held[split] & ((table.condition == "50 C 0.9") | (split != "conditions"))
    table.loc[rows, "soh"] -= 0.03
    again = compare(table, "sony-lfp", models=["sem1"], splits=[split], folds=3)
    assert (again.soh[split]["sem1"][rows] == result.soh[split]["sem1"][rows]).all()
    assert (again.soh["fitted"]["sem1"][rows] != result.soh["fitted"]["sem1"][rows]).all()


@pytest.mark.parametrize("law", ["sem7", "grolleau"])
def test_a_law_is_fitted_as_well_as_calibrate_fits_it(law):
    study = dataclasses.replace(as_study(stored(), cell="sony-lfp"), model=law)
    slow, quick = best_fit(study, 0), fit_law(Training(study), law, 0)
    free = [each for each in slow.model.parameters if each.name in slow.bounds]
    likelihood = Likelihood.of(Observations(study), slow.model, slow.values)
    objective = Objective.of(likelihood, free, slow.values)
    positions = np.array([objective.prior.position(fit.values) for fit in (quick, slow)])
    ours, theirs = objective.cost(positions, objective.residuals(positions))
    assert quick.bounds == slow.bounds
    assert ours < theirs + 0.1


@pytest.mark.parametrize(("law", "kind"), law_kinds().items())
def test_every_law_is_calibrated_stored_and_predicted(law, kind, tmp_path):
    table = stored((25, 50), days=(0, 100, 200, 400))
    if kind != "calendar":
        table = pd.concat([table, cycled().query("profile != 'wltc3b'")], ignore_index=True)
    study = dataclasses.replace(as_study(table, cell="sony-lfp"), generations=1)
    fit = calibrate(study, model=f"sem1+{law}" if kind == "cycling" else law)
    save_fit(fit, tmp_path / "fit.json")
    errors = (predict(load_fit(tmp_path), table.drop(columns="soh")).soh - table.soh)[
        table.days > 0
    ]
    assert 100 * np.sqrt(np.mean(errors**2)) == pytest.approx(fit.errors["all"].rmse)
    assert fit.errors["all"].rmse < 100 * table.soh[table.days > 0].std()


def test_what_cannot_apply_is_named():
    found = compare(stored((40,), (0.5,), (0, 100)), "sony-lfp", models=["laws"])
    assert "2 parameters to fit, but there are only 1 check-ups" in found.skipped["sem7"]
    assert found.skipped["wang"] == "No cell is cycled."
    assert "the temperature never varies from 40 °C" in " ".join(found.notes["wang-calendar"])
    assert "The temperature in storage never varies from 40 °C." in found.warnings
    assert any("only one condition" in each for each in found.warnings)
    assert any("ranking is by the information criterion" in each for each in found.warnings)


def test_a_law_too_large_for_a_training_set_is_ranked_last():
    table = stored((40,), (0.5,), (0, 100, 200), noise=0)
    found = compare(table, "sony-lfp", models=["sem1", "wang-calendar"], splits=["late"])
    assert found.ranking.model.tolist() == ["wang-calendar", "sem1"]
    assert np.isnan(found.ranking.held_out_rmse[1])
    assert "cannot be fitted in the late split" in found.notes["sem1"][-1]


def test_a_studys_settings_bind_its_own_law():
    settings = {"model": "sem1", "parameters": {"sem1.exponent": Setting(0.5)}, "generations": 2}
    study = dataclasses.replace(as_study(stored(), cell="sony-lfp"), **settings)
    fits = compare(study, models=["sem1", "sem4"], splits=[]).fits
    assert fits["sem1"].values["sem1.exponent"] == 0.5
    assert fits["sem4"].values["sem4.exponent"] == pytest.approx(0.6, abs=0.01)


def test_mixed_data_pair_the_best_calendar_law_and_predict_drive_cycles(monkeypatch):
    few = {"wang-calendar": "calendar", "sem1": "calendar", "micari-driving": "cycling"}
    monkeypatch.setattr("calibration.analysis.comparison.entrants.law_kinds", lambda: few)
    found = compare(pd.concat([stored(), cycled()]), "sony-lfp", models=["laws"], splits=["drive"])
    assert list(found.fits) == ["sem1+micari-driving"]
    assert list(found.skipped) == ["wang-calendar"]
    assert found.held["drive"].sum() == 4
    assert found.ranking.drive_rmse[0] < 0.1
    assert "temperature in cycling" in found.stress_factors.factor.tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"models": ["sem8"]}, "sem8"),
        ({"models": []}, "at least one model"),
        ({"models": ["wang"]}, "nothing to say about storage"),
        ({"splits": ["early"]}, "early"),
        ({"folds": 1}, "2 or more"),
        ({"min_soh": 80}, "fraction"),
        ({"min_soh": 0.9999}, "lower min_soh"),
        ({"seed": -1}, "0 or more"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        compare(stored(), "sony-lfp", **options)


def test_the_command_compares_physics_with_a_law(tmp_path, capsys):
    table = stored((25, 45), (0.9,), range(0, 401, 100))
    table["condition"] = "<b>" + table.condition
    table.to_csv(tmp_path / "data.csv", index=False)
    flags = "--cell sony-lfp --mechanisms solvent_sei --generations 2 --splits late --workers 1"
    command = ["compare", str(tmp_path / "data.csv"), *flags.split()]
    assert main([*command, "--models", "spm,sem1", "--json", "--out", str(tmp_path)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert {row["model"] for row in printed["ranking"]} == {"spm", "sem1"}
    assert max(row["late_rmse"] for row in printed["ranking"]) < 2
    saved = pd.read_csv(tmp_path / "comparison.csv").query("split == 'late'")
    assert saved.rmse.tolist() == pytest.approx([row["late_rmse"] for row in printed["ranking"]])
    page = (tmp_path / "comparison.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;45 C" in page
    assert "<b>45 C" not in page
    assert main([*command, "--models", "sem1,wang"]) == 0
    text = capsys.readouterr().out
    assert "sem1 predicts best" in text
    assert "Left out: wang." in text


def test_a_law_that_regains_capacity_is_kept_out_of_the_spread():
    found = compare(stored(), "sony-lfp", models=["sem1", "gao-quadratic"], splits=[])
    assert found.ten_years["gao-quadratic"].max() > 1
    assert found.spread().spread_points.tolist() == [0, 0]
    assert any("gao-quadratic regains capacity" in each for each in found.warnings)


def test_an_interrupted_comparison_repeats_only_the_fit_in_hand(tmp_path, monkeypatch, capsys):
    def interrupted_once(trial, run=trials._run):
        begun.append(trial.held.tolist())
        if len(begun) == 2:
            raise KeyboardInterrupt
        return run(trial)

    def results():
        printed = json.loads(capsys.readouterr().out)
        return [printed[name] for name in ("errors", "ten_years", "values", "skipped")]

    monkeypatch.chdir(tmp_path)
    stored().to_csv("data.csv", index=False)
    command = "compare data.csv --cell sony-lfp --models sem1,wang --splits late,random --json"
    command, begun = [*command.split(), "--workers", "1"], []
    assert main(command) == 0
    unbroken = results()
    monkeypatch.setattr(trials, "_run", interrupted_once)
    assert main([*command, "--out", "out"]) == 1
    assert main([*command, "--resume"]) == 2
    assert main([*command, "--out", "out", "--resume", "--models", "sem1"]) == 2
    assert main([*command, "--out", "out", "--resume"]) == 0
    assert results() == unbroken
    assert len(begun) == 4 and begun[1] == begun[2]
    assert not list(tmp_path.glob("out/*.jsonl"))
