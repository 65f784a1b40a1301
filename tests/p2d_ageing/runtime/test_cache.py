import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cell_params.builtin import BUILTIN
from cell_params.electrodes import Health
from p2d_ageing.duty.schedule import Storage
from p2d_ageing.duty.steps import Charge, Discharge, Profile
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Request, fetch
from p2d_ageing.runtime import cache


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("P2D_AGEING_CACHE", str(tmp_path))
    return tmp_path


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 200), st.booleans())
def test_any_damage_counts_as_missing(folder, place, cut):
    name = cache.key("entry")
    cache.store(name, {"a": np.arange(20.0)})
    assert cache.load(name)["a"].sum() == 190
    path = folder / f"{name}.entry"
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data[:place] if cut else data)
    assert cache.load(name) is None


def test_damaged_records_are_made_again(folder):
    cell_model, request = (
        CellModel(BUILTIN["sony-lfp"]),
        Request(Storage(0.5, 25), Health(lli=0.01)),
    )
    first = fetch(cell_model, [request])[request]
    for path in folder.iterdir():
        path.write_bytes(b"junk")
    assert np.array_equal(fetch(cell_model, [request])[request].fine, first.fine)
    assert any(cache.load(path.stem) for path in folder.iterdir())


def test_other_content_has_another_key():
    things = [Charge(1, cutoff_c=None), Discharge(1), Profile((1, 2), "A"), Profile((1, 3), "A")]
    things += [(1, (2,)), ((1,), 2), ("a", "b"), ("ab",), "1", 1, None]
    assert len({cache.key(thing) for thing in things}) == len(things)
    assert cache.key(Health(lli=np.float64(1), lam_ne=-0.0)) == cache.key(Health(lli=1))


def test_another_pybamm_is_other_code(monkeypatch):
    ours = cache.code_digest()
    monkeypatch.setattr(cache, "version", lambda name: "another")
    assert cache.code_digest.__wrapped__() != ours


def test_records_are_keyed_on_all_the_code_that_makes_them_and_on_no_rate_law():
    program = """
import sys
from cell_params import load_cell
from p2d_ageing.physics import records
records.electrodes_of(records.CellModel(load_cell("sony-lfp")))
print(*(name for name, module in sys.modules.items() if not hasattr(module, "__path__")))
"""
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    ours = {name.replace(".", "/") + ".py" for name in loaded if name.startswith(cache.PACKAGES)}
    keyed = cache.sources("p2d_ageing.physics.records")
    assert "p2d_ageing/physics/mechanisms/ledger.py" in ours
    assert ours <= keyed
    assert "p2d_ageing/physics/mechanisms/plating.py" not in keyed


def test_a_registered_set_that_was_edited_is_worked_out_again(folder, tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    (site / "mine-1.dist-info").mkdir()
    (site / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (site / "mine-1.dist-info/entry_points.txt").write_text("[pybamm_parameter_sets]\nm = mine:get")
    source = """
import pybamm
WIDTH, SHIFT = {}
def get():
    values = pybamm.parameter_sets["Chen2020"]
    ocp = values["Positive electrode OCP [V]"]
    values["Positive electrode OCP [V]"] = lambda y: ocp(y) + SHIFT
    values["Electrode width [m]"] = WIDTH
    return values
"""
    program = """
from cell_params import load_cell
from p2d_ageing.equilibrium import electrodes
found = electrodes(load_cell("m"))
print(found.anode_surface_m2, found.cathode_potential(0.5))
"""

    def run(line):
        (site / "mine.py").write_text(source.format(line))
        return subprocess.check_output([sys.executable, "-B", "-c", program], cwd=site)

    assert len({run("1.0, 0.0"), run("2.0, 0.0"), run("2.0, 0.05")}) == 3


def test_size_is_bounded_and_what_is_in_use_stays(folder, monkeypatch):
    monkeypatch.setenv("P2D_AGEING_CACHE_MB", "0.1")
    (folder / "notes.txt").write_text("not ours")
    used = cache.key("used")
    cache.store_bytes(used, b"kept")
    for number in range(200):
        name = cache.key(number)
        cache.store_bytes(name, bytes(2000))
        if (folder / f"{name}.entry").exists():
            os.utime(folder / f"{name}.entry", (number, number))
        assert cache.load_bytes(used) == b"kept"
        assert sum(path.stat().st_size for path in folder.iterdir()) < 103_000
    assert (folder / "notes.txt").exists()


def test_writers_of_one_entry_never_show_a_reader_half_of_it():
    name = cache.key("shared")
    cache.store_bytes(name, bytes(100_000))

    def write_and_read(number):
        cache.store_bytes(name, bytes([number]) * 100_000)
        return cache.load_bytes(name)

    with ThreadPoolExecutor(4) as pool:
        assert all(len(set(seen)) == 1 for seen in pool.map(write_and_read, range(60)))


def test_a_folder_that_cannot_be_written_only_costs_time(folder, monkeypatch):
    (folder / "file").touch()
    monkeypatch.setenv("P2D_AGEING_CACHE", str(folder / "file" / "cache"))
    cache.store_bytes(cache.key("a"), b"a")
    assert cache.load_bytes(cache.key("a")) is None
