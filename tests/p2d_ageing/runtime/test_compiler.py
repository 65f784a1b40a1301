"""Compiled arithmetic against NumPy's."""

import numpy as np
import pytest

from p2d_ageing.runtime.compiler import machine_code
from p2d_ageing.runtime.compiler.machine_code import Compiled
from p2d_ageing.runtime.compiler.program import VECTOR, Program
from p2d_ageing.runtime.compiler.values import WIDTH

RANDOM = np.random.default_rng(0)


def compiled(function, x, table=(0.0, 0.0)):
    program = Program()
    given, found = program.array("x", VECTOR), program.array("y", VECTOR)
    points = program.array("table", float)
    with program.loop(program.first, program.last) as i:
        found[i] = function(given[i], points)
    arrays = {"x": x, "y": np.empty_like(x), "table": np.array(table)}
    Compiled(program)(0, len(x) // WIDTH, arrays)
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


def test_a_table_is_never_read_outside_itself():
    x, table = np.array([-1e300, 0, 0.3, 0.5, 0.9, 1, np.inf, np.nan]), [3.0, 5.0, 4.0]
    found = compiled(lambda x, points: points.interpolate(x, 3), x, table)
    np.testing.assert_allclose(found, np.interp(x, [0, 0.5, 1], table))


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
