import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.study.sources import as_study
from cell_params import InputError, load_cell
from cell_params.electrodes import Health
from cell_params.sense import check_electrodes
from cell_params.values import base_electrodes
from p2d_ageing import Checkup
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Request, fetch


def held_ah(electrodes, health=Health()):  # noqa: B008
    empty, full = electrodes.window(health)
    return (empty - full) * electrodes.cathode_ah


@settings(max_examples=2)
@given(capacity_ah=st.floats(0.01, 300), more_v=st.floats(-0.1, 0.15), silicon=st.booleans())
@pytest.mark.parametrize(
    ("name", "v_max", "nominal_v"),
    [("nmc", 4.2, 3.7), ("NCA", 4.2, 3.7), ("Lfp", 3.65, 3.25), ("lco", 4.2, 3.8)],
)
def test_a_generic_cell_is_sound_at_any_size(name, v_max, nominal_v, capacity_ah, more_v, silicon):
    cell = load_cell(name, capacity_ah=capacity_ah, v_max=v_max + more_v, silicon=silicon)
    electrodes = base_electrodes(cell)
    assert check_electrodes(name, electrodes) == []
    assert held_ah(electrodes) == pytest.approx(capacity_ah, rel=0.01)
    assert 1.1 < electrodes.anode_ah / capacity_ah < 1.4
    assert (cell.silicon, cell.nominal_v) == (silicon, pytest.approx(nominal_v, abs=0.12))


def test_a_power_cell_has_about_half_the_resistance():
    def resistance(design):
        cell = load_cell("nmc", design=design)
        (record,) = fetch(CellModel(cell), [Request(Checkup.of(cell), Health())]).values()
        return record.fact("resistance_ohm")

    assert 0.4 < resistance("power") / resistance("energy") < 0.7


def test_the_capacity_comes_from_the_table():
    table = {"days": [0, 50], "capacity_ah": [52.0, 51.0], "temperature_c": 25, "soc": 0.5}
    found = as_study(pd.DataFrame(table), cell="LFP")
    assert (found.cell.capacity_ah, found.cell.measured_ah) == (52, 52)
    assert "taken as nominal" in " ".join(found.checkups.notes)
    rated = as_study(pd.DataFrame(table), cell="lfp", ratings={"capacity_ah": 50}).cell
    assert (rated.capacity_ah, rated.measured_ah) == (50, 52)


def test_marquis2019_loses_capacity_with_its_lithium():
    cell = load_cell("Marquis2019")
    held = [held_ah(base_electrodes(cell), Health(lli)) for lli in (0, 0.01, 0.05, 0.1)]
    assert held == sorted(held, reverse=True) and "lithium is taken out" in cell.source


def test_an_anode_that_overfills_gets_a_warning():
    (warning,) = check_electrodes("x", base_electrodes(load_cell("lg-m50", v_max=4.5)))
    assert "plate lithium" in warning


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("nmx", {}, r"Did you mean 'nmc'\? Give a chemistry \(nmc, nca, lfp, lco\)"),
        ("lfp", {"v_min": 3.6, "v_max": 4.2}, "holds little between 3.6 and 4.2 V"),
        ("nmc", {"capacity_ah": 0}, "capacity above 0"),
        ("nmc", {"design": "fast"}, "Unknown design"),
        ("lg-m50", {"design": "power"}, "Only a generic chemistry"),
    ],
)
def test_what_cannot_be_made_is_refused(name, changes, message):
    with pytest.raises(InputError, match=message):
        load_cell(name, **changes)
