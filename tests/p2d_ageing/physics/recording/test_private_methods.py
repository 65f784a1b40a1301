import re
import tomllib
from pathlib import Path

import pytest

from cell_params import backend
from p2d_ageing.physics.recording import submodels
from p2d_ageing.runtime.cache import PACKAGES

ROOT = Path(submodels.__file__).parents[3]


def test_one_module_calls_private_methods_of_pybamm_and_lists_them_all():
    paths = [path for package in PACKAGES for path in ROOT.glob(f"{package}/**/*.py")]
    texts = {path: path.read_text(encoding="utf-8") for path in paths}
    foreign = {
        (path, name)
        for path, text in texts.items()
        for name in re.findall(r"\.(_[a-z]\w+)\(", text)
        if "pybamm" in text and not re.search(rf"def (?!_get_){name}\(|\.{name} = ", text)
    }
    assert foreign == {(Path(submodels.__file__), name) for name in submodels.PRIVATE}


def test_a_release_without_one_is_named_with_what_to_install(monkeypatch):
    monkeypatch.delattr(backend.pybamm.porosity.BaseModel, "_get_standard_porosity_variables")
    with pytest.raises(ImportError, match=rf"PyBaMM {backend.pybamm.__version__} .* pip install"):
        submodels.Accounts(None, (), x_average=True)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"pybamm[bpx]>={backend.TESTED_RELEASE}" in project["dependencies"]
