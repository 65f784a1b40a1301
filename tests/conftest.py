import dataclasses
import os

import numpy as np
import pytest
from hypothesis import settings

from p2d_ageing import Duty, Period, Storage
from p2d_ageing.calibrated import tested as ranges
from p2d_ageing.calibrated.discrepancy import KNOTS, PRIORS, Discrepancy
from p2d_ageing.calibrated.posterior import PACE_UNIT, Posterior
from p2d_ageing.calibrated.stress_features import FEATURES

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=30)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Tests share one cache of records, never the user's."""
    root = tmp_path_factory.getbasetemp()
    shared = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    os.environ["P2D_AGEING_CACHE"] = str(shared / "cache")


@pytest.fixture(scope="session")
def with_pace():
    """Makes a model's draws all alike, and `pace` times as fast as its physics everywhere."""

    def made(calibrated, pace):
        life = Duty((Period(Storage(0.5, 25), 3650),))
        reached = {"days": np.array([3650.0]), "efc": np.zeros(1), "soh": np.array([0.5])}
        tested = ranges.Tested.of(calibrated.model.cell, [life], reached)
        # Only the level that all sites share is left, so one site of each kind fixes it.
        scales = {name: 1e-4 if "_" in name else 1e-9 for name in PRIORS}
        scales |= {"common_level": 1.0, "storage_ratio": 1.0, "memory": 1.0}
        sites = tuple((kind, *[0.0] * len(FEATURES)) for kind in (0.0, 1.0))
        paces = ((round(np.log(pace) / PACE_UNIT),) * 2 * len(KNOTS),) * 16
        posterior = Posterior({}, Discrepancy(scales), tested, sites, paces)
        return dataclasses.replace(calibrated, uncertainty=posterior)

    return made
