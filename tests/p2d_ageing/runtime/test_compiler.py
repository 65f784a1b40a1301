"""Compiled arithmetic against NumPy's."""

import os
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p2d_ageing.runtime.compiler import machine_code
from p2d_ageing.runtime.compiler.machine_code import Compiled
from p2d_ageing.runtime.compiler.precision import DOUBLE, SINGLE
from p2d_ageing.runtime.compiler.program import VECTOR, Program
from p2d_ageing.runtime.compiler.values import FUNCTIONS

WIDTH = DOUBLE.width
RANDOM = np.random.default_rng(0)


def compiled(function, x, table=(0.0, 0.0), precision=DOUBLE):
    program, x = Program(precision), x.astype(precision.dtype)
    given, found = program.array("x", VECTOR), program.array("y", VECTOR)
    points = program.array("table", float)
    with program.loop(program.first, program.last) as i:
        found[i] = function(given[i], points)
    arrays = {"x": x, "y": np.empty_like(x), "table": np.array(table, precision.dtype)}
    Compiled(program)(0, len(x) // precision.width, arrays)
    return arrays["y"]


@pytest.mark.parametrize(
    ("function", "x"),
    [
        (np.exp, RANDOM.uniform(-200, 200, 4000)),
        (np.log, 10 ** RANDOM.uniform(-300, 300, 4000)),
        (np.log, 1 + RANDOM.uniform(-0.5, 0.5, 4000)),
        (lambda x: 2 + np.tanh(x), RANDOM.uniform(-30, 30, 4000)),
        (lambda x: x**1.7 + 2**x + x**3, RANDOM.uniform(0, 9, 4000)),
        (
            lambda x: np.sqrt(abs(-x)) / np.maximum(x, 0.1) - np.minimum(2, x),
            RANDOM.normal(size=80),
        ),
    ],
)
def test_it_agrees_with_numpy_and_passes_on_nan(function, x):
    x = np.append(x, [np.nan] * WIDTH)
    np.testing.assert_allclose(compiled(lambda x, _: function(x), x), function(x), rtol=1e-10)


@pytest.mark.parametrize(
    ("function", "x"),
    [
        (np.exp, RANDOM.uniform(-80, 80, 4000)),
        (np.expm1, RANDOM.uniform(-1, 1, 4000) ** 5),
        (np.log, 10 ** RANDOM.uniform(-44, 38, 4000)),
        (np.log, 1 + RANDOM.uniform(-0.5, 0.5, 4000)),
        (np.tanh, RANDOM.uniform(-5, 5, 4000) ** 3),
        (lambda x: x**1.7 + np.sqrt(x) / (1 + x), RANDOM.uniform(0.1, 9, 4000)),
    ],
)
def test_single_precision_agrees_to_a_millionth_and_at_the_edges(function, x):
    x = np.append(x, [np.nan, np.inf, -np.inf, 0, -1, 1, 89, -200] * 2).astype(np.float32)
    with np.errstate(all="ignore"):
        expected = function(x.astype(float)).astype(np.float32)
    found = compiled(lambda x, _: function(x), x, precision=SINGLE)
    np.testing.assert_allclose(found, expected, rtol=1e-6)


EDGES = np.array([0, 5e-324, 1e-310, 1e-20, 0.005, 0.5, 1, 2, 3, 40, 709.7, 710.3, 800, 1e300])
EDGES = np.r_[EDGES, -EDGES, np.inf, -np.inf, 2.0**53 + 2, np.nan]
ON_FLAGS = {np.bitwise_and, np.bitwise_or, np.bitwise_xor, np.invert}
UFUNCS = [each for each in FUNCTIONS if isinstance(each, np.ufunc) and each not in ON_FLAGS]
LAWS = {
    **{f.__name__: lambda x, y, f=f: f(*(x, y)[: f.nin]) for f in UFUNCS},
    **{f"x ** {c}": lambda x, y, c=c: x**c for c in (0, 2.0, 3, -3, 0.5, 0.005, -1.5, 101, np.inf)},
    **{f"{c} ** x": lambda x, y, c=c: c**x for c in (0.0, 1, -1, -2, 2.5)},
    **{f"maximum({c}, x)": lambda x, y, c=c: np.maximum(c, x) for c in (0, np.nan)},
    **{f"minimum(x, {c})": lambda x, y, c=c: np.minimum(x, c) for c in (0, np.nan)},
    "multiply and divide zero": lambda x, y: 0 * x + 0 / y,
    "ramp": lambda x, y: (x > 0) * x,
    "sum of flags": lambda x, y: (x > 0) + (y > 0) + 0.5 * ((x > 1) * (y > 1)),
    "logic": lambda x, y: ((x > 0) & ~(y > 0)) ^ ((x < y) | False),
    "where": lambda x, y: np.where(x > y, x, 2) + np.where(y, x > 1, y > 1),
    "clip": lambda x, y: np.clip(x, -1, y) + np.clip(y, None, 2) + np.clip(x, min=0.5),
}


@pytest.fixture(scope="module")
def all_laws():
    """One program for them all, since compiling takes longer than running."""
    program = Program()
    x, y, found = (program.array(name, VECTOR) for name in ("x", "y", "found"))
    with program.loop(program.first, program.last) as i:
        for number, law in enumerate(LAWS.values()):
            found[i * len(LAWS) + number] = law(x[i], y[i])
    return Compiled(program)


@settings(max_examples=40)
@given(st.lists(st.floats() | st.floats(-750, 750) | st.floats(-3, 3), min_size=8, max_size=8))
def test_every_operation_is_numpys_at_any_value(all_laws, drawn):
    x, y = (each.ravel() for each in np.meshgrid(*[np.r_[EDGES, drawn]] * 2))
    found = np.empty((len(x) // WIDTH, len(LAWS), WIDTH))
    all_laws(0, len(found), {"x": x, "y": y, "found": found})
    for (name, law), ours in zip(LAWS.items(), found.swapaxes(0, 1), strict=True):
        with np.errstate(all="ignore"):
            expected = np.asarray(law(x, y), float)
        # Subnormal numbers may count as zero, as a result or as a divisor.
        held = ~((abs(y) < sys.float_info.min) & (y != 0) & ("divide" in name))
        ours, expected = ours.ravel()[held], expected[held]
        np.testing.assert_allclose(ours, expected, rtol=1e-10, atol=1e-307, err_msg=name)


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (np.sin, "np.sin "),
        (lambda x: np.interp(x, [0, 1], [0, 1]), "np.interp "),
        (np.add.reduce, "np.add.reduce "),
        (lambda x: np.exp(x, where=False), "np.exp with where="),
        (lambda x: (x > 0) - (x > 1), "np.subtract of comparisons"),
        (lambda x: x & x, "only for comparisons"),
    ],
)
def test_anything_else_is_refused_by_name(law, name):
    with pytest.raises(TypeError, match=name):
        compiled(lambda x, _: law(x), np.ones(WIDTH))


@pytest.mark.parametrize(("precision", "tolerance"), [(DOUBLE, 1e-7), (SINGLE, 1e-6)])
def test_a_table_is_never_read_outside_itself(precision, tolerance):
    x, table = np.array([-1e30, 0, 0.3, 0.5, 0.9, 1, np.inf, np.nan] * 2), [3.0, 5.0, 4.0]
    found = compiled(lambda x, points: points.interpolate(x, 3), x, [*table, np.nan], precision)
    np.testing.assert_allclose(found, np.interp(x, [0, 0.5, 1], table), rtol=tolerance)


@pytest.mark.parametrize("law", [np.sin, lambda x: x if x > 0 else 0])
def test_what_cannot_be_compiled_says_what_can(law):
    with pytest.raises(TypeError, match="maximum"):
        compiled(lambda x, _: law(x), np.ones(WIDTH))


def test_code_is_compiled_once_and_an_unwritable_cache_only_costs_time(tmp_path, monkeypatch):
    sources, original = [], machine_code._compile
    monkeypatch.setattr(machine_code, "_compile", lambda s: sources.append(s) or original(s))
    (tmp_path / "file").touch()
    for folder, compilations in ((tmp_path, 1), (tmp_path / "file" / "cache", 3)):
        monkeypatch.setenv("P2D_AGEING_CACHE", str(folder))
        for _ in range(2):
            assert (compiled(lambda x, _: 3 * x, np.ones(WIDTH)) == 3).all()
        assert len(sources) == compilations


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize(
    ("folder_mode", "file_mode", "compilations"),
    [(None, None, 1), (0o775, None, 2), (0o1777, None, 2), (None, 0o646, 2)],
)
def test_no_code_is_loaded_that_others_could_write(
    tmp_path, monkeypatch, request, folder_mode, file_mode, compilations
):
    usual = os.umask(0o002)
    request.addfinalizer(lambda: os.umask(usual))
    sources, original = [], machine_code._compile
    monkeypatch.setattr(machine_code, "_compile", lambda s: sources.append(s) or original(s))
    monkeypatch.setenv("P2D_AGEING_CACHE", str(folder := tmp_path / "cache"))
    for _ in range(2):
        assert (compiled(lambda x, _: 3 * x, np.ones(WIDTH)) == 3).all()
        for path, mode in zip(
            [folder, *folder.glob("*.entry")], (folder_mode, file_mode), strict=True
        ):
            path.chmod(mode or path.stat().st_mode)
    assert len(sources) == compilations
