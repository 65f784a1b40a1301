from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cell_params import load_cell
from cell_params.electrodes import Health
from cell_params.values import base_electrodes


@cache
def electrodes_of(name):
    return base_electrodes(load_cell(name))


@pytest.mark.parametrize("name", ["lg-m50", "sony-lfp", "Ramadass2004"])  # the last has poles
@given(lli=st.floats(0, 0.3), lam_ne=st.floats(0, 0.1), lam_pe=st.floats(0, 0.05))
def test_a_window_runs_from_one_voltage_limit_to_the_other(name, lli, lam_ne, lam_pe):
    electrodes, health = electrodes_of(name), Health(lli, lam_ne, lam_pe)
    voltages = electrodes.voltage(np.linspace(*electrodes.window(health), 200), health)
    assert voltages[[0, -1]] == pytest.approx([electrodes.v_min, electrodes.v_max], abs=1e-3)
    assert (voltages > electrodes.v_min - 1e-3).all() and (voltages < electrodes.v_max + 1e-3).all()
