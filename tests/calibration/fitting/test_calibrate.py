"""Whole calibrations of the physics model."""

import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from calibration.examples import example
from calibration.examples.named_fits import load_fit
from calibration.fitting.calibrate import best_fit, posterior_fit
from calibration.fitting.results.fit import Errors, Fit
from calibration.fitting.results.fit_file import save_fit
from calibration.fitting.results.prediction import predict
from calibration.study.sources import as_study
from calibration.study.study import Setting
from cell_params.errors import InputError
from cell_params.library import load_cell
from p2d_ageing.physics.model import PhysicsModel

TRUTH = {
    "solvent_sei.diffusivity": 6e-19,
    "solvent_sei.diffusion_activation_energy": 4e4,
    "solvent_sei.rate_constant": 5e-16,
    "solvent_sei.reaction_activation_energy": 8e4,
    "anode_isolation.linear": 8e-8,
}


@pytest.fixture(scope="module")
def synthetic():
    """Check-ups from the resolved engine, which the search never runs."""
    stored = [
        {"cell": f"{celsius} {soc}", "days": days, "temperature_c": celsius, "soc": soc}
        for celsius in (10, 40)
        for soc in (0.05, 0.9)
        for days in (0, 10, 40, 120)
    ]
    cycled = [
        {"cell": "cycled", "efc": efc, "temperature_c": 25, "charge_c": 1, "discharge_c": 1}
        for efc in (0, 15, 30, 45)
    ]
    table = pd.DataFrame(stored + cycled).assign(condition=lambda rows: rows.cell)
    model = PhysicsModel(load_cell("sony-lfp"))
    made = predict(Fit(name="truth", model=model, values=TRUTH), table, engine="resolved")
    # Cycles are whole in the resolved engine, so the table states what was really done.
    table["efc"] = table.efc.where(table.efc.isna(), made.column("efc"))
    table = table.assign(soh=made.soh, lam_ne=made.column("lam_ne"))
    return dataclasses.replace(
        as_study(table, cell=model.cell),
        mechanisms=("sadil2022",),
        provenance="synthetic",
        target_weights={"lam_ne": 0},
    )


def test_known_parameters_are_recovered(synthetic):
    """A discrepancy cannot be ruled out, so the prior keeps a little of its pull."""
    fit = posterior_fit(synthetic, seed=0)
    for name, value in TRUTH.items():
        low, high = fit.uncertainty.interval(name)
        assert low < value < high, name
    single = predict(dataclasses.replace(fit, uncertainty=None), synthetic)
    np.testing.assert_allclose(single.soh, synthetic.checkups.frame.soh, atol=1e-3)


def test_anode_loss_is_fitted_as_a_further_target(synthetic):
    frame = synthetic.checkups.frame
    doubled = dataclasses.replace(synthetic.checkups, frame=frame.assign(lam_ne=2 * frame.lam_ne))
    held = {name: Setting(value) for name, value in TRUTH.items() if name.startswith("solvent")}
    study = dataclasses.replace(
        synthetic,
        checkups=doubled,
        parameters=held,
        stages=("cycling",),
        generations=3,
        target_weights={"lam_ne": 1, "soh": 0.01},
    )
    fit = best_fit(study, seed=0)
    assert fit.values["anode_isolation.linear"] / 8e-8 == pytest.approx(2, rel=0.03)


def test_a_seed_repeats_exactly(synthetic):
    study = dataclasses.replace(synthetic, stages=("storage",), generations=2)
    assert best_fit(study, seed=3) == best_fit(study, seed=3)


@pytest.fixture(scope="module")
def sadil():
    study = example("sadil2022")
    fit = best_fit(study, seed=0)
    return fit, predict(fit, study)


@pytest.mark.parametrize(("celsius", "most"), [(25, 0.25), (45, 0.25), (5, 1.0)])
def test_the_example_is_fitted_about_as_closely_as_in_the_paper(sadil, celsius, most):
    fit, prediction = sadil
    frame = prediction.checkups.frame
    errors = 100 * (prediction.soh - frame.soh)[(frame.temperature_c == celsius) & (frame.days > 0)]
    assert (fit.provenance, frame.cell.nunique()) == ("reconstructed", 9)
    assert np.sqrt(np.mean(errors.to_numpy() ** 2)) <= most


def test_a_fit_comes_back_whole_from_its_file(sadil, tmp_path):
    fit, prediction = sadil
    save_fit(fit, tmp_path / "fit.json")
    loaded = load_fit(tmp_path)
    assert loaded == fit
    rows = prediction.checkups.frame[["cell", "condition", "days"]]  # its protocols are in the file
    np.testing.assert_array_equal(predict(loaded, rows).soh, prediction.soh)


def test_the_papers_values_ship_by_name():
    assert load_fit("sadil2022-paper").values["solvent_sei.diffusivity"] == 1.366e-19


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda content: content.update(version=99), "Upgrade p2d-ageing"),
        (lambda content: content.pop("format"), "not a fit"),
        (lambda content: content.pop("values"), "damaged at values"),
        (lambda content: content["values"].update(x=1), "Unknown parameter 'x'"),
        (lambda content: content["model"]["cell"].update(v_max=40), "voltage window"),
    ],
)
def test_a_damaged_fit_is_refused(tmp_path, damage, message):
    path = tmp_path / "fit.json"
    save_fit(Fit(name="new", model=PhysicsModel(load_cell("lg-hg2")), values={}), path)
    content = json.loads(path.read_text())
    damage(content)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_fit(path)


def test_errors_are_in_points_and_a_failure_is_not_skipped():
    measured = np.array([0.9, 0.8, np.nan])
    errors = Errors.of(np.array([0.93, 0.76, 0.5]), measured)
    assert dataclasses.astuple(errors) == pytest.approx((2, 12.5**0.5, 3.5, 4))
    assert np.isnan(Errors.of(np.array([0.9, np.nan, 0.5]), measured).rmse)
