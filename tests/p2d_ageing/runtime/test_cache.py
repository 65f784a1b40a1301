import os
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
@given(st.integers(0, 400), st.booleans())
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
    assert cache.load(cache.key("record", cell_model, *request)) is not None


def test_other_code_or_content_has_another_key(monkeypatch):
    things = [Charge(1, cutoff_c=None), Discharge(1), Profile((1, 2), "A"), Profile((1, 3), "A")]
    keys = {cache.key(thing) for thing in things}
    assert len(keys) == len(things)
    monkeypatch.setattr(cache, "version", lambda name: "another PyBaMM")
    cache.code_digest.cache_clear()
    try:
        assert not keys & {cache.key(thing) for thing in things}
    finally:
        cache.code_digest.cache_clear()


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
