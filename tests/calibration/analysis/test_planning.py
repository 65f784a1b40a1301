"""Plans of several tests, against closed forms, a brute-force search and our own reader."""

import dataclasses
import itertools
import json

import numpy as np
import pandas as pd
import pytest

from calibration import calibrate, load_fit, plan_tests, present, read_checkups, save_fit
from calibration.analysis.planning.choice import Choice
from calibration.analysis.planning.lives import LOSSES, READ_AT, Lives
from calibration.cli.main import main
from calibration.study.sources import as_study
from cell_params.errors import InputError
from p2d_ageing import Duty, Period, Scenario, Storage
from p2d_ageing.calibrated.discrepancy import Discrepancy

SAMPLES = 4000
CHECKUPS = np.linspace(0, 1, 7)[1:]
COLD_STORE = Duty((Period(Storage(0.5, 15), 3650),))


def storage(**celsius):
    return pd.DataFrame(
        {"condition": name, "cell": name, "temperature_c": t, "soc": 0.5, "days": 360}
        for name, t in celsius.items()
    )


def suggest(capsys, *words):
    status = main(["suggest", *map(str, words), "--workers", "1", "--quiet"])
    return status, *capsys.readouterr()


def test_the_band_is_that_of_normal_theory():
    life, *noises = np.random.default_rng(0).standard_normal((3, SAMPLES))
    choice = Choice(np.transpose([life + each for each in noises])[:, :, None], life[:, None])
    for count in range(3):
        band = choice.band(range(count), np.arange(SAMPLES))
        assert np.log(band) == pytest.approx(2 * 1.645 / np.sqrt(1 + count), rel=0.04)


def test_chance_correlations_do_not_narrow_the_band():
    random, draws = np.random.default_rng(0), np.arange(SAMPLES) % 100
    choice = Choice(random.normal(size=(100, 20, 3))[draws], random.normal(size=(100, 1))[draws])
    assert choice.band(range(20), draws) == pytest.approx(choice.band([], draws))


def test_exchange_finds_the_pair_that_a_brute_force_search_does():
    """The best single test is not in the best pair, of which one corrects the other."""
    life, bias, *noises = np.random.default_rng(0).standard_normal((5, SAMPLES))
    readings = np.transpose(
        [life + 0.6 * noises[0], life + bias, bias + 0.1 * noises[1], noises[2]]
    )
    lives = life[:, None]

    def left(tests):
        x = readings[:, tests]
        return (lives - x @ np.linalg.lstsq(x, lives)[0]).std(axis=0).mean()

    choice = Choice(readings[:, :, None], lives)
    best = min(itertools.combinations(range(4), 2), key=left)
    assert choice.best(1) == [min(range(4), key=lambda n: left([n]))] == [0]
    assert sorted(choice.best(2)) == list(best) == [1, 2]


def root_law(log_paces):
    """Lives under loss = 0.2 sqrt(pace × age)."""
    return Lives(2 * np.log(LOSSES / 0.2) - log_paces[:, None], Discrepancy.typical(), seed=0)


def test_a_life_is_read_off_the_checkups_of_a_root_law():
    readings = root_law(np.full(SAMPLES, 0.2)).readings(CHECKUPS, cells=4)
    assert np.median(readings[:, -1]) == pytest.approx(
        2 * np.log(READ_AT[-1] / 0.2) - 0.2, abs=0.02
    )


def test_a_test_that_ruins_its_cell_at_once_or_barely_ages_it_is_passed_over():
    paces = 0.5 * np.random.default_rng(0).standard_normal(SAMPLES)
    readings = [root_law(paces + faster).readings(CHECKUPS, 2) for faster in (7, -11, 0)]
    choice = Choice(np.stack(readings, axis=1), root_law(paces).of_a_new_cell(0.2)[:, None])
    before, ruined, idle, ordinary = (
        np.log(choice.band(tests, np.arange(SAMPLES))) for tests in ([], [0], [1], [2])
    )
    assert choice.best(1) == [2]
    assert min(ruined, idle) > 0.9 * before > 3 * ordinary


def test_a_fit_at_one_temperature_is_sent_to_another(one_temperature):
    plan = plan_tests(one_temperature[1], 1, storage(again=45, hotter=50, cool=20), use=COLD_STORE)
    assert list(plan.tests.condition) == ["cool"]
    assert 1 < plan.band_after < 0.7 * plan.band_before
    assert "SOH" in str(present(plan))


@pytest.mark.parametrize(("celsius", "nearest"), [(10, "cool"), (58, "hot")])
def test_a_scenario_draws_the_plan_towards_its_climate(one_temperature, celsius, nearest):
    parked = Scenario(km_per_year=0, temperature_c=celsius, years=8)
    offered = storage(cool=15, again=45, hot=58).assign(soc=0.9)
    assert list(plan_tests(one_temperature[1], 1, offered, use=parked).tests.condition) == [nearest]


def test_a_grid_leaves_out_what_the_model_cannot_do():
    rows = pd.DataFrame(itertools.product((25, 45), range(0, 801, 100)), columns=["cell", "efc"])
    rows = rows.assign(temperature_c=rows.cell, charge_c=1, discharge_c=1)
    rows["soh"] = 1 - 1e-4 * rows.cell * np.sqrt(rows.efc)
    plan = plan_tests(calibrate(rows, "sony-lfp", model="wang"), 2, chambers_c=[25], rates_c=[1])
    assert "3 of the grid's 6 tests are left out" in plan.warnings[0]
    assert plan.tests.charge_c.notna().all()


def test_a_grid_keeps_within_the_lab_and_more_testing_narrows_the_band(one_temperature):
    plan = plan_tests(one_temperature[1], 2, chambers_c=[20, 30], rates_c=[1], days=90, cells=3)
    assert set(plan.checkups.temperature_c) <= {20, 30}
    assert plan.checkups.days.max() == 90
    assert plan.checkups.cell.nunique() == 6
    bands = plan.bands.pivot(index="tests", columns="length", values="band")
    assert bands.loc[4, 1] < bands.loc[2, 1] == plan.band_after < bands.loc[1, 1]
    assert bands.loc[2, 4] < bands.loc[2, 0.5]


def test_a_cell_alone_gives_a_table_that_is_read_once_filled_in(tmp_path, capsys):
    offered, blank = tmp_path / "offered.csv", tmp_path / "blank.csv"
    cycling = {"condition": "=1+1", "cell": "c", "temperature_c": 25, "days": 120}
    cycling |= {"charge_c": 0.5, "discharge_c": 0.5}
    pd.concat([storage(warm=40, twin=40), pd.DataFrame([cycling])]).to_csv(offered, index=False)
    status, out, _ = suggest(
        capsys, "--cell", "lg-m50", "--candidates", offered, "--tests", 2, "--json", "--out", blank
    )
    plan = json.loads(out)["plan"]
    assert status == 0 and len(plan) == 2 and "=1+1" in plan
    table = pd.read_csv(blank)
    assert "'=1+1" in set(table.condition) and table.capacity_ah.isna().all()
    table.assign(capacity_ah=5 - table.days / 1000).to_csv(blank, index=False)
    study = as_study(read_checkups(blank), cell="lg-m50")
    assert set(study.checkups.frame.condition) == set(plan)
    assert np.allclose(study.checkups.frame.soh, 1 - table.days / 5000)
    assert len(study.design.duties) == 4 and study.design.cycled.mean() == 0.5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--cell lg-m50", "--tests N"),
        ("--cell lg-m50 --tests 0", "tests is 0"),
        ("--cell lg-m50 --tests 2 --cells 0", "cells is 0"),
        ("--cell lg-m50 --tests 2 --months nan", "cannot last"),
        ("--cell lg-m50 --tests 2 --rates-c -1", "rates above 0"),
        ("--cell lg-m50 --tests 2 --chambers-c 298", "kelvin"),
        ("--cell lg-m50 --tests 2 --soc 0.5", "how long"),
        ("--cell lg-m50 --tests 2 --usage home-solar --soc 0.5", "not both"),
        ("fit.json --tests 2 --cell lg-m50", "a FIT has its own"),
        ("fit.json --tests 3 --candidates two.csv --out new.csv", "from 2 candidates"),
        ("fit.json --tests 1 --candidates two.csv --rates-c 1", "replaces the grid"),
        ("fit.json --tests 1 --candidates two.csv --out two.csv", "overwrite"),
        ("fit.json --tests 1 --out two.csv", "may have measurements"),
        ("fit.json --tests 1 --candidates brief.csv", "no length"),
    ],
)
def test_bad_input_is_explained(words, message, one_temperature, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    save_fit(one_temperature[1], "fit.json")
    storage(a=25, b=40).to_csv("two.csv", index=False)
    storage(a=25, b=40).assign(days=[0, 90]).to_csv("brief.csv", index=False)
    status, _, errors = suggest(capsys, *words.split())
    assert status == 2 and message in errors
    assert len(list(tmp_path.iterdir())) == 3


def test_a_fit_without_draws_cannot_be_planned_from():
    with pytest.raises(InputError, match="no posterior draws"):
        plan_tests(dataclasses.replace(load_fit("sadil2022-paper"), uncertainty=None), 2)
