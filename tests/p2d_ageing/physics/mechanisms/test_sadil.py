"""The two laws of Sadil et al. 2022, against closed forms and the paper's tables."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import R, physical_constants

from calibration.examples.sadil2022 import paper_values
from cell_params.library import load_cell
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Duty, Period, Storage
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.anode_isolation import AnodeIsolation, SignedAnodeIsolation
from p2d_ageing.physics.mechanisms.base import Stress, Wear
from p2d_ageing.physics.mechanisms.library import with_values
from p2d_ageing.physics.model import ENGINES, PhysicsModel
from p2d_ageing.physics.records import electrodes_of

F = physical_constants["Faraday constant"][0]
CELL = load_cell("sony-lfp")
FILM_PER_SOLVENT = 0.162 / 1690 * 4541 / 2  # molar volume x concentration, at two to a unit
SECONDS = np.arange(4) * 100 * 86400.0
NEW = Wear(5e-9, 0.0, 1.0, 1.0, anode_volume_fraction=0.58)


def stored(engine, celsius, **values):
    named = {f"solvent_sei.{name}": value for name, value in values.items()}
    duty = Duty((Period(Storage(0.9, celsius), days=100),) * 3, checkups_age=False)
    model = PhysicsModel(CELL, ("solvent_sei",))
    return simulate(CalibratedModel(model=model, values=named), duty, engine=engine).columns


def arrhenius(energy, celsius):
    return math.exp(energy / R * (1 / 298.15 - 1 / (celsius + 273.15)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("celsius", [5, 45])
def test_film_grows_as_the_root_of_time_when_diffusion_limits(engine, celsius):
    run = stored(
        engine, celsius, diffusivity=1e-19, diffusion_activation_energy=3e4, rate_constant=1e-6
    )
    diffusivity = 1e-19 * 0.05**1.5 * arrhenius(3e4, celsius)
    thickness = np.sqrt(5e-9**2 + 2 * FILM_PER_SOLVENT * diffusivity * SECONDS)
    np.testing.assert_allclose(run["film_thickness_m"], thickness, rtol=5e-3)
    sized = electrodes_of(CellModel(CELL))
    moles = 2 * (thickness - 5e-9) * sized.anode_surface_m2 * 1690 / 0.162
    np.testing.assert_allclose(run["lli"] * sized.cyclable_ah, moles * F / 3600, rtol=5e-3)
    pores = (thickness - 5e-9) * 3 * 0.58 / 5e-6  # Prada et al.'s volume fraction and radius
    np.testing.assert_allclose(0.36 - run["anode_porosity"], pores, rtol=5e-3)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("celsius", [5, 45])
def test_film_grows_linearly_when_kinetics_limit(engine, celsius):
    run = stored(
        engine, celsius, diffusivity=1e-8, rate_constant=1e-17, reaction_activation_energy=4e4
    )
    plateau = 0.0920  # V: graphite above 70 % lithiation, in Chen et al. 2020's formula
    tafel = math.exp(-0.5 * F * (plateau - 0.4) / (R * (celsius + 273.15)))
    growth = FILM_PER_SOLVENT * 1e-17 * tafel * arrhenius(4e4, celsius) * SECONDS
    np.testing.assert_allclose(run["film_thickness_m"] - 5e-9, growth, rtol=5e-3)


def under_load(celsius, current_density, stoichiometry=0.5):
    return Stress(celsius + 273.15, 0.1, stoichiometry, current_density, 3.4, 0.5, 0.0, 0.0, 5e3)


@pytest.mark.parametrize(
    ("celsius", "c1", "c2"), [(5, 3.8e-8, 2.63e-8), (25, 1.8e-8, -3.61e-9), (45, 2.1e-8, -1.46e-8)]
)
@pytest.mark.parametrize("current_density", [0.2, 3.0])
def test_the_papers_values_give_equation_14(celsius, c1, c2, current_density):
    (law,) = with_values([SignedAnodeIsolation], paper_values().values)
    printed = 0.93 * (c1 * current_density + c2 * math.sqrt(current_density))
    rate = law.rates(under_load(celsius, current_density), NEW).anode
    assert math.isclose(rate * NEW.anode_volume_fraction, printed, rel_tol=1e-3)


def test_graphite_regrows_only_under_the_signed_law():
    gentle = under_load(25, 0.1)
    assert SignedAnodeIsolation(root_ratio=-0.7).rates(gentle, NEW).anode < 0
    assert AnodeIsolation(root_ratio=-0.7).rates(gentle, NEW).anode == 0


@given(st.sampled_from([5.0, 25.0, 45.0]) | st.floats(-20, 60))
def test_isolation_is_continuous_in_temperature(celsius):
    (law,) = with_values([SignedAnodeIsolation], paper_values().values)
    below, above = (law.rates(under_load(celsius + d, 3.0), NEW).anode for d in (-1e-3, 1e-3))
    assert math.isclose(below, above, rel_tol=1e-3)
