import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.analysis.mechanisms.driving import drive_against_constant, matched_loads
from calibration.analysis.mechanisms.losses import sei_control, split_losses
from calibration.analysis.mechanisms.maps import fade_maps
from calibration.analysis.mechanisms.removal import judge, remove_each
from calibration.analysis.mechanisms.scenario import MechanismScenario
from calibration.analysis.mechanisms.sensitivity import global_sensitivity
from calibration.fitting.results.prediction import predict
from calibration.study.sources import as_study
from calibration.study.study import Setting
from cell_params.library import load_cell
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.duty.steps import Profile

SHORT = MechanismScenario(temperatures_c=(25,), days=60, efc=30)
STORED = {"stored": SHORT.duties()["storage 25 °C"]}
KINETIC = {"solvent_sei__diffusivity": 1e-14, "solvent_sei__rate_constant": 2e-17}
DIFFUSIVE = {"solvent_sei__diffusivity": 2e-20, "solvent_sei__rate_constant": 1e-11}
# 20 s at 2C, then 10 s of regeneration at 1C: mean 1, outward mean 4/3, RMS root 3.
SQUARE = Profile((2.0, 2.0, -1.0), "C", step_s=10)


def test_causes_add_up_to_the_loss_that_a_plain_simulation_gives(fit_with):
    fit, duties = fit_with(), SHORT.duties()
    table = split_losses(fit, duties).table
    cycled = table[table.duty == "cycling 25 °C"]
    alone = simulate(fit, duties["cycling 25 °C"]).columns["soh"]
    assert list(cycled.filter(regex="^loss_").sum(axis=1)) == pytest.approx(1 - alone, abs=1e-6)
    aged = table[table.days > 0]
    assert np.allclose(aged.filter(regex="^share_").sum(axis=1), 1)
    assert np.allclose(aged.filter(regex="^lli_").sum(axis=1), aged.lli)
    assert cycled.lam_ne.iloc[-1] > 0
    assert (table[table.duty == "storage 25 °C"].lam_ne == 0).all()


@pytest.mark.parametrize(("values", "control"), [(KINETIC, "kinetic"), (DIFFUSIVE, "diffusion")])
def test_the_limits_of_sei_growth_are_named(fit_with, values, control):
    shares = split_losses(fit_with(**values), STORED).table.sei_diffusion_share
    assert set(shares[1:].map(sei_control)) == {control}


def test_mixed_control_matches_the_closed_form(fit_with):
    """dL/dt = a / (1/k + L/D), so diffusion's share is 1 - (dL/dt) / (a k).

    With a diffusivity so high that kinetics alone limit it, the film grows at a k.
    """
    slow = fit_with(solvent_sei__diffusivity=2e-20, solvent_sei__rate_constant=2e-17)
    mixed, free = (split_losses(fit, STORED).table for fit in (slow, fit_with(**KINETIC)))
    expected = 1 - mixed.film_thickness_m.diff() / free.film_thickness_m.diff()
    assert 0.1 < expected.iloc[-1] < 0.9
    assert list(mixed.sei_diffusion_share[1:]) == pytest.approx(list(expected[1:]), abs=0.01)


def test_under_kinetic_control_at_25_degrees_only_the_rate_constant_matters(fit_with):
    table = global_sensitivity(fit_with(**KINETIC), STORED).table.set_index("parameter")
    indices = table[["first_order", "total"]]
    assert list(indices.loc["solvent_sei.rate_constant"]) == pytest.approx([1, 1], abs=0.03)
    assert indices.drop("solvent_sei.rate_constant").abs().max(axis=None) < 0.01
    assert list(table.loc["solvent_sei.rate_constant", ["low", "high"]]) == [1e-17, 4e-17]


def test_the_storage_map_follows_arrhenius(fit_with):
    fit = fit_with(**KINETIC, solvent_sei__reaction_activation_energy=0.0)
    hot = fit_with(**KINETIC, solvent_sei__reaction_activation_energy=5e4)
    scenario = dataclasses.replace(SHORT, temperatures_c=(45,), days=10)
    grid = {"socs": (0.3, 0.8), "c_rates": (0.5,), "depths": ()}
    flat, steep = (fade_maps(each, scenario, **grid).table for each in (fit, hot))
    factor = np.exp(5e4 / 8.314 * (1 / 298.15 - 1 / 318.15))
    assert list((steep.loss / flat.loss)[:2]) == pytest.approx([factor] * 2, rel=0.01)
    assert flat.loss[1] > flat.loss[0]
    assert list(flat.efc) == pytest.approx([0, 0, 30])


def test_maps_say_where_a_cycle_is_impossible_or_cut_short(fit_with):
    cold = dataclasses.replace(SHORT, temperatures_c=(-40,), efc=1)
    found = fade_maps(fit_with(), cold, socs=(), c_rates=(50,), depths=(1e-5,))
    assert list(found.table.loss.isna()) == [False, True, True, True]
    assert "cannot perform 3 cycles" in found.warnings[-2]
    assert found.table.efc_per_cycle[0] < 0.3
    assert "well short of the depth" in found.warnings[-1]


def test_maps_mark_conditions_that_were_not_tested(fit_with, monkeypatch):
    fit = fit_with()
    reached = {"days": np.array([5.0]), "efc": np.zeros(1), "soh": np.ones(1)}
    tested = Tested.of(fit.model.cell, list(STORED.values()), reached)
    monkeypatch.setattr(type(fit), "tested", tested)
    table = fade_maps(fit, SHORT, socs=(0.3, 0.8), c_rates=(0.5,), depths=()).table
    assert list(table.extrapolated) == [True, False, True]


def test_constant_currents_are_matched_as_their_names_say():
    loads = matched_loads(MechanismScenario(profile=SQUARE, depth=0.5), load_cell("sony-lfp"))
    found = {name: load[1:] for name, load in loads.items()}
    assert found["drive"] == found["rms"] == pytest.approx((3**0.5, 0.5), rel=0.015)
    assert found["depth"] == pytest.approx((1, 0.5), rel=0.015)
    assert found["throughput"] == pytest.approx((4 / 3, 2 / 3), rel=0.015)


@given(st.floats(0.05, 1), st.floats(0.1, 3), st.sampled_from(["wltc3b", "nedc", SQUARE]))
def test_every_match_holds_for_any_profile(depth, rms_c, profile):
    cell = load_cell("sony-lfp")
    loads = matched_loads(
        MechanismScenario(profile=profile, depth=depth, profile_rms_c=rms_c), cell
    )
    drive, rms, same_depth, throughput = (step for step, *_ in loads.values())
    played = np.resize(drive.profile.values, round(drive.repeats * len(drive.profile.values)))
    ah = played * cell.capacity_ah * drive.profile.step_s / 3600
    assert ah[:-1].sum() < depth * cell.capacity_ah <= ah.sum() + 1e-6
    assert rms.c_rate == pytest.approx(np.sqrt(np.mean(played**2)))
    assert [rms.ah, same_depth.ah] == pytest.approx([ah.sum()] * 2)
    assert throughput.ah == pytest.approx(ah[ah > 0].sum())
    assert throughput.ah / throughput.c_rate == pytest.approx(same_depth.ah / same_depth.c_rate)


def test_ageing_by_time_alone_costs_the_same_per_day_under_any_load(fit_with):
    """Diffusion-limited SEI ignores the current: the same time gives the same fade."""
    fit = fit_with(**DIFFUSIVE, anode_isolation__linear=0.0)
    scenario = dataclasses.replace(SHORT, profile=SQUARE, depth=0.5)
    table = drive_against_constant(fit, scenario).table.set_index("match")
    assert table.drive_ratio_per_day["depth"] == pytest.approx(1, abs=0.01)
    assert table.drive_ratio_per_cycle["depth"] == pytest.approx(1, abs=0.01)
    assert table.drive_ratio_per_ah["depth"] == pytest.approx(3 / 4, abs=0.015)
    assert table.discharged_ah["throughput"] == pytest.approx(table.discharged_ah["drive"], 0.005)
    assert table.drive_ratio_per_cycle["rms"] > 1 > table.drive_ratio_per_day["rms"]


def test_a_match_deeper_than_the_cell_is_left_out_with_a_warning(fit_with):
    found = drive_against_constant(
        fit_with(), dataclasses.replace(SHORT, profile=SQUARE, depth=0.8, profile_rms_c=0.5)
    )
    assert list(found.table.match) == ["drive", "rms", "depth"]
    assert "matched on throughput" in found.warnings[0]


@pytest.fixture(scope="module")
def stored(fit_with):
    """Storage, where the SEI does the work and isolation has only the check-ups to act on."""
    days = [*range(0, 260, 20), 300, 400]
    table = pd.DataFrame({"cell": "a", "temperature_c": 25, "soc": 0.8, "days": days})
    study = as_study(table.assign(soh=predict(fit_with(), table).soh), cell="sony-lfp")
    setting = {"solvent_sei.diffusivity": Setting(bounds=(1e-21, 1e-17))}
    return dataclasses.replace(study, mechanisms=("sadil2022",), parameters=setting, generations=2)


def test_refits_find_the_mechanism_that_made_the_data(stored):
    table = remove_each(stored).table.set_index("removed")
    assert table.held_out_rmse["nothing"] < 0.1
    assert table.verdict["solvent_sei"] == "needed"
    assert table.verdict["anode_isolation"] == "not needed"


def test_refits_never_see_the_held_out_checkups(stored):
    stored = dataclasses.replace(stored, mechanisms=("solvent_sei",))
    frame = stored.checkups.frame
    spoilt = frame.assign(soh=frame.soh - 0.03 * (frame.days > 280))
    other = dataclasses.replace(stored, checkups=dataclasses.replace(stored.checkups, frame=spoilt))
    before, after = (remove_each(each).table.iloc[0] for each in (stored, other))
    assert after.fitted_rmse == before.fitted_rmse
    assert after.held_out_rmse == pytest.approx(3, abs=0.1)


def test_too_few_checkups_give_a_warning_and_no_refits(stored):
    found = remove_each(stored.select(stored.checkups.frame.days < 30))
    assert found.table.empty
    assert "too few" in found.warnings[0]


@pytest.mark.parametrize(
    ("without", "with_all", "verdict"),
    [
        (1.2, 1.0, "needed"),
        (1.08, 1.0, "not needed"),
        (0.04, 0.01, "not needed"),
        (1.0, 1.2, "harmful"),
        (np.nan, 1.0, "unknown"),
    ],
)
def test_a_verdict_needs_a_change_that_matters(without, with_all, verdict):
    assert judge(without, with_all) == verdict
