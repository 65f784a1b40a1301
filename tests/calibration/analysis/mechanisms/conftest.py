import pytest

from calibration.fitting.results.fit import Fit
from cell_params.library import load_cell
from p2d_ageing.physics.model import PhysicsModel


@pytest.fixture(scope="session")
def fit_with():
    """A fit of the paper's two mechanisms, with some values stated."""
    model = PhysicsModel(load_cell("sony-lfp"), ("solvent_sei", "anode_isolation"))

    def make(**values):
        named = {name.replace("__", "."): value for name, value in values.items()}
        return Fit(name="<b>made up</b>", provenance="synthetic", model=model, values=named)

    return make
