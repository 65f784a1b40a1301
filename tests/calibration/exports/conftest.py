"""A law with fixed values, whose closed form the exports can be held to."""

import numpy as np
import pytest

from calibration import Fit
from cell_params import load_cell
from p2d_ageing import Scenario, Usage, forecast_lifetime, law_model

# At 25 °C it loses 0.02 exp(soc - 0.5) years^0.5 + 0.04 exp(depth - 0.8) EFC / 1000.
VALUES = {
    "sem1.reference_loss": 0.02,
    "sem1.soc_slope": 1.0,
    "sem1.exponent": 0.5,
    "gao-cycle.reference_loss": 0.04,
    "gao-cycle.exponent": 1.0,
    "gao-cycle.depth_slope": 1.0,
    "gao-cycle.charge_slope": 0.0,
    "gao-cycle.discharge_slope": 0.0,
    "gao-cycle.soc_weight": 0.0,
}
LABEL = '=1+1 <b a="&"> */ #error \x00\x1b {{ 7 * 7 }} 电池'


@pytest.fixture(scope="session")
def law():
    return Fit(model=law_model("sem1+gao-cycle", load_cell("sony-lfp")), values=VALUES, name=LABEL)


@pytest.fixture(scope="session")
def daily():
    """An hourly day with a deep cycle and a shallow one inside it."""
    hours = np.arange(24.0)
    soc = np.interp(hours, [0, 6, 10, 12, 14, 17, 22], [0.1, 0.1, 0.7, 0.5, 0.9, 0.9, 0.1])
    return Usage(3600 * hours, soc=soc, temperature_c=np.full(24, 25.0), name="daily")


@pytest.fixture(scope="session")
def forecast_loss(law):
    def loss(usage, years):
        forecast = forecast_lifetime(law, Scenario(usage=usage, years=years))
        return 100 * (1 - np.array(forecast.soh_by_year))

    return loss
