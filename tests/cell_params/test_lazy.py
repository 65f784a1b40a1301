import pickle
import sys

import pytest

import calibration
from calibration.study.study import Study
from cell_params.lazy import lazy_imports


def imported(statement):
    names = {"lazy_imports": lazy_imports}
    exec(f"with lazy_imports():\n    {statement}", names)
    return names


@pytest.mark.parametrize(
    ("statement", "use"),
    [
        ("import colorsys as c", "c.rgb_to_hsv(1, 0, 0)"),
        ("from colorsys import rgb_to_hsv", "rgb_to_hsv(1, 0, 0)"),
    ],
)
def test_a_module_is_loaded_by_its_first_use(statement, use, monkeypatch):
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    names = imported(statement)
    assert "colorsys" not in sys.modules
    assert eval(use, names) == (0, 1, 1)


def test_a_submodule_can_be_deferred_and_a_function_sent_to_a_worker():
    assert imported("from wsgiref import util")["util"].is_hop_by_hop("upgrade")
    assert pickle.loads(pickle.dumps(imported("from sys import intern")["intern"])) is sys.intern


def test_a_missing_package_fails_only_when_used():
    absent = imported("import an_absent_package")["an_absent_package"]
    with pytest.raises(ImportError, match="an_absent_package"):
        absent.run()


def test_a_refused_statement_leaves_importing_as_it_was():
    with pytest.raises(ImportError, match="from package import module"):
        imported("import os.path")
    assert __import__("sys") is sys


def test_users_get_real_classes():
    assert calibration.Study is Study
    assert "Study" in dir(calibration)
    assert not hasattr(calibration, "Studies")
