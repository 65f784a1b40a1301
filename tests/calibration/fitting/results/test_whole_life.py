"""Lives through a knee, on synthetic cells whose pace depends on something that no law knows."""

import dataclasses
import itertools
import re

import numpy as np
import pandas as pd
import pytest

from calibration import Fit, Study, calibrate, load_fit, predict, save_fit
from calibration.cli.main import main
from calibration.study.protocols import Protocols
from calibration.study.sources import as_study
from cell_params import load_cell
from p2d_ageing import PhysicsModel, to_pybamm
from p2d_ageing.calibrated.crossings import age_at

CELL, MECHANISMS = load_cell("lg-m50"), ("solvent_sei", "fatigue")
TRUTH = Fit(
    name="truth",
    model=PhysicsModel(CELL, MECHANISMS),
    protocols=Protocols(cadence={"cycling days": (15.0,)}),
    values={
        "fatigue.loss": 2e-4,
        "fatigue.crowding": 12.0,
        "fatigue.depth_exponent": 0.5,
        "solvent_sei.diffusivity": 2e-19,
    },
)


def cycled(conditions, days):
    rows = [
        {
            "condition": f"{t} {c}",
            "cell": f"{t} {c}",
            "temperature_c": t,
            "discharge_c": c,
            "days": d,
        }
        for (t, c), d in itertools.product(conditions, days)
    ]
    return pd.DataFrame(rows).assign(charge_c=0.5, soc_min=0.1, soc_max=0.9)


def measured(conditions, days):
    """Cells that are discharged faster age sooner, as the power 0.5 of their rate."""
    table = cycled(conditions, days)
    sooner = table.assign(days=table.days * table.discharge_c**0.5)
    return table.assign(soh=predict(TRUTH, sooner).soh)


@pytest.fixture(scope="module")
def fit():
    table = measured(itertools.product((15, 25, 35), (0.4, 1, 2)), np.arange(0, 900, 15))
    noise = np.random.default_rng(0).normal(0, 0.001, len(table)) * (table.days > 0)
    study = as_study(table.assign(soh=table.soh + noise)[table.soh > 0.55], cell=CELL)
    return calibrate(dataclasses.replace(study, mechanisms=MECHANISMS, provenance="synthetic"))


def test_the_life_of_an_untested_condition_is_predicted_through_its_knee(fit):
    table = measured([(30, 1.6)], np.arange(0, 500, 4))
    found, days = predict(fit, table), table.days.to_numpy()
    real, ours, physics = (
        age_at(days, soh, 0.7) for soh in (table.soh.to_numpy(), found.soh, found.physics_soh)
    )
    assert abs(ours / real - 1) < min(0.06, abs(physics / real - 1))
    assert age_at(days, found.low, 0.7) < real < age_at(days, found.high, 0.7)


def test_untested_lives_follow_the_power_of_the_rate_that_made_the_data(fit):
    days = np.arange(0, 900, 4)

    def life(calibrated, rate):
        return age_at(days, predict(calibrated, cycled([(20, rate)], days)).soh, 0.85)

    gentle, fast = (life(fit, rate) / life(TRUTH, rate) for rate in (0.5, 1.8))
    assert np.log(gentle / fast) / np.log(1.8 / 0.5) == pytest.approx(0.5, abs=0.05)


def test_each_tested_life_is_given_beside_the_measured_one(fit):
    lives = fit.lives()
    assert len(lives) == 18 and set(lives.unit) == {"days"}
    lives = lives.dropna(subset="measured")  # some fell from 0.8 to below 0.55 between check-ups
    assert len(lives) >= 10
    # A measured life is a straight line across the knee, so the truth is read more finely.
    days = np.arange(0, 300, 1.0)
    curves = (measured([tuple(map(float, name.split()))], days).soh for name in lives.condition)
    true = [age_at(days, c.values, level) for c, level in zip(curves, lives.soh, strict=True)]
    np.testing.assert_allclose(lives.measured, true, atol=15)
    assert np.mean(abs(lives.predicted / true - 1)) < 0.04
    assert ((lives.low < true) & (true < lives.high)).all()


def test_the_band_is_wider_far_from_the_tests(fit):
    def ratio_of_lives(celsius):
        days = np.append(0, np.geomspace(1, 5000, 60))
        found = predict(fit, cycled([(celsius, 1)], days))
        return age_at(days, found.high, 0.85) / age_at(days, found.low, 0.85)

    assert ratio_of_lives(25) < 1.6 < 2.5 < ratio_of_lives(65)


def test_a_stored_fit_keeps_its_correction_and_physics_only_leaves_it_out(fit, tmp_path):
    save_fit(fit, tmp_path / "fit.json")
    assert load_fit(tmp_path).uncertainty == fit.uncertainty
    cycled([(25, 2)], [0, 40, 80]).to_csv(tmp_path / "asked.csv", index=False)
    tables = []
    for flags in ([], ["--physics-only"]):
        main(
            [
                "predict",
                str(tmp_path),
                str(tmp_path / "asked.csv"),
                "--out",
                str(tmp_path / "p.csv"),
                "--workers=1",
                *flags,
            ]
        )
        tables.append(pd.read_csv(tmp_path / "p.csv"))
    both, alone = tables
    assert "soh_physics" not in alone and abs(both.soh_predicted - both.soh_physics).max() > 0.005
    np.testing.assert_allclose(alone.soh_predicted, both.soh_physics, atol=1e-3)


@pytest.mark.parametrize(
    "command",
    [["simulate", "--charge-c=0.5", "--discharge-c=2", "--days=60"], ["lifetime", "--years=1"]],
)
def test_other_commands_show_the_physics_beside_the_correction(fit, tmp_path, capsys, command):
    save_fit(fit, tmp_path / "fit.json")
    for flags, shown in (([], True), (["--physics-only"], False)):
        main([command[0], str(tmp_path), *command[1:], "--workers=1", *flags])
        assert bool(re.search("soh_physics|[Pp]hysics alone", capsys.readouterr().out)) == shown


def test_the_resolved_engine_follows_the_correction(fit):
    table = cycled([(25, 2)], [0, 5])
    averaged, resolved = predict(fit, table), predict(fit, table, engine="resolved")
    extra = [each.physics_soh[1] - each.soh[1] for each in (averaged, resolved)]
    assert abs(extra[0]) > 5e-4
    assert extra[1] == pytest.approx(extra[0], rel=0.1)


def test_the_export_says_that_it_leaves_the_correction_out(fit):
    with pytest.warns(UserWarning, match="learned correction is left out"):
        to_pybamm(fit)


@pytest.mark.parametrize("size", [0.0, 0.08])
def test_a_causes_interval_holds_its_true_share(size):
    cell = load_cell("sony-lfp")
    truth = Fit(
        name="truth",
        model=PhysicsModel(cell, ("solvent_sei", "overhang")),
        values={"overhang.size": size},
    )
    tests = itertools.product((25, 45), (0.1, 0.5, 0.9), range(0, 400, 40))
    table = pd.DataFrame(tests, columns=["temperature_c", "soc", "days"])
    noise = np.random.default_rng(1).normal(0, 0.001, len(table)) * (table.days > 0)
    found = calibrate(
        Study(
            as_study(table.assign(soh=predict(truth, table).soh + noise), cell=cell).checkups, cell
        )
    )
    ends = predict(truth, table[table.days.isin([0, 360])])
    true = ends.column("loss_overhang").sum() / (1 - ends.soh).sum()
    share = found.causes["storage"]["overhang"]
    assert share.low - 0.01 <= true <= share.high + 0.01 < true + 0.25
