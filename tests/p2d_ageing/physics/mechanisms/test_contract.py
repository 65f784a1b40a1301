"""What every mechanism must do, whatever its law."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.examples import example
from calibration.fitting.problem import evidence
from cell_params.backend import pybamm
from cell_params.errors import InputError
from cell_params.library import load_cell
from cell_params.parameters import declared
from p2d_ageing.physics.mechanisms.base import Rates, Stress, Wear
from p2d_ageing.physics.mechanisms.library import MECHANISMS, mechanism_names

every_mechanism = pytest.mark.parametrize("kind", MECHANISMS.values(), ids=MECHANISMS)

STRESSES = st.builds(
    Stress,
    temperature=st.floats(233, 363),
    anode_potential=st.floats(-0.3, 3),
    anode_stoichiometry=st.floats(0, 1),
    current_density=st.floats(0, 100),
    cathode_potential=st.floats(2, 4.6),
    cathode_stoichiometry=st.floats(0, 1),
    charging_density=st.floats(0, 100),
    charge_depth=st.floats(0, 1),
    site_density=st.floats(1e3, 2e4),
)
WEARS = st.builds(
    Wear,
    film_thickness=st.floats(2e-9, 2e-6),
    film_growth=st.floats(0, 1e-12),
    anode_left=st.floats(0.25, 1),
    cathode_left=st.floats(0.25, 1),
    anode_volume_fraction=st.floats(0.4, 0.8),
    lithium_in_film=st.floats(0, 0.6),
    dead_lithium=st.floats(0, 0.6),
    plating=st.floats(0, 1e-5),
    electrolyte_used=st.floats(0, 3),
    added_resistance=st.floats(0, 1),
)
CHARGING = Stress(288.0, 0.02, 0.37, 2.0, 4.1, 0.4, 2.0, 0.3, 5e3)
WORN = Wear(5e-8, 1e-15, 0.9, 0.95, 0.6, 0.1, 0.02, 1e-9, 0.24, 0.01)


def filled(rates):
    return {name: value for name, value in vars(rates).items() if value is not None}


def candidates(kind, seed, count=16):
    """Values anywhere within the bounds, and at both ends."""
    positions = np.random.default_rng(seed).uniform(-0.2, 1.2, (len(declared(kind)), count))
    pairs = zip(declared(kind), positions.clip(0, 1), strict=True)
    return {each.name: each.from_unit(position) for each, position in pairs}


@every_mechanism
def test_every_field_is_a_parameter_with_a_unit_a_meaning_and_a_source(kind):
    parameters = declared(kind)
    assert [each.name for each in parameters] == [each.name for each in dataclasses.fields(kind)]
    for each in parameters:
        assert each.unit and each.meaning and each.source, each.name
        assert each.bounds[0] <= each.default <= each.bounds[1], each.name
    assert kind.driven_by in ("time", "current")


def test_every_need_is_one_that_some_data_can_lack():
    """A misspelt need would always count as met."""
    study = example("sadil2022")
    stored = study.select(~study.design.cycled)
    can_lack = set(evidence.evidence(stored).lacking)
    can_lack |= set(
        evidence.evidence(dataclasses.replace(stored, cell=load_cell("lg-m50"))).lacking
    )
    for kind in MECHANISMS.values():
        needs = {*(kind.needs or ()), *(need for each in declared(kind) for need in each.needs)}
        assert needs <= can_lack, kind.name


@every_mechanism
def test_it_fills_just_the_accounts_that_it_declares(kind):
    rates = kind().rates(CHARGING, WORN)
    assert isinstance(rates, Rates)
    assert filled(rates).keys() - {"relaxation"} == set(kind.accounts)


@every_mechanism
@given(STRESSES, WEARS, st.integers(0, 1000))
def test_rates_are_finite_and_nothing_regrows(kind, stress, wear, seed):
    for account, rate in filled(kind(**candidates(kind, seed)).rates(stress, wear)).items():
        assert np.isfinite(rate).all(), account
        if account != "stored" and kind.name != "signed_isolation":
            assert np.min(rate) >= 0, account


@every_mechanism
def test_what_current_drives_stops_at_rest(kind):
    resting = dataclasses.replace(CHARGING, current_density=0.0, charging_density=0.0)
    rates = filled(kind().rates(resting, WORN))
    working = any(rates[account] != 0 for account in kind.accounts)
    assert working == (kind.driven_by == "time" and bool(kind.accounts))


@every_mechanism
def test_one_law_serves_numbers_populations_and_pybamm_symbols(kind):
    population = candidates(kind, seed=1, count=4)
    together = filled(kind(**population).rates(CHARGING, WORN))
    for index in range(4):
        values = {name: float(each[index]) for name, each in population.items()}
        stresses = {each.name: getattr(CHARGING, each.name) for each in dataclasses.fields(Stress)}
        symbolic = kind(**symbols(values)).rates(
            Stress(**symbols(stresses)), Wear(**symbols(vars(WORN)))
        )
        for account, rate in filled(kind(**values).rates(CHARGING, WORN)).items():
            assert math.isclose(np.broadcast_to(together[account], 4)[index], rate, rel_tol=1e-9)
            evaluated = getattr(symbolic, account).evaluate(inputs=values | stresses | vars(WORN))
            assert math.isclose(np.asarray(evaluated).item(), rate, rel_tol=1e-9)


def symbols(names):
    return {name: pybamm.InputParameter(name) for name in names}


@every_mechanism
def test_a_relaxation_is_the_slope_of_the_rate_against_its_own_account(kind):
    """The averaged engine's long steps rest on this."""
    before = kind().rates(CHARGING, WORN)
    after = kind().rates(CHARGING, dataclasses.replace(WORN, own_stored=1e-8, own_anode=1e-8))
    own = [account for account in ("stored", "anode") if account in kind.accounts]
    slope = sum(getattr(before, account) - getattr(after, account) for account in own) / 1e-8
    assert math.isclose(slope, before.relaxation or 0.0, rel_tol=1e-4)


def test_sets_of_mechanisms_have_names():
    assert mechanism_names("sadil2022") == ("film", "solvent_sei", "anode_isolation")
    assert mechanism_names(["anode_isolation", "solvent_sei"]) == mechanism_names("sadil2022")
    with pytest.raises(InputError, match="Did you mean 'solvent_sei'"):
        mechanism_names("solvent")
    with pytest.raises(InputError, match="forms of one law"):
        mechanism_names(["sadil2022", "signed_isolation"])
