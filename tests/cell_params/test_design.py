import numpy as np
import pytest

from cell_params.backend import pybamm
from cell_params.bpx_writing import as_cell
from cell_params.chemistries import CHEMISTRIES
from cell_params.design import Design, Electrode
from cell_params.electrodes import Health
from cell_params.materials import material
from cell_params.values import parameter_values


def test_the_closed_form_is_pybamms_single_particle_model():
    nmc = CHEMISTRIES["nmc"]
    anode = Electrode(material("Peim graphite"), 6.0, nmc.anode)
    cathode = Electrode(material("NMC532"), 6.0, nmc.cathode)
    design = Design(anode, cathode, 5.3, 0.12, resistance_ohm=0.01, resistance_energy=2e4)
    values = parameter_values(as_cell(design, "test", 5, 2.8, 4.2, ""))
    values.update(dict.fromkeys(("Ambient temperature [K]", "Initial temperature [K]"), 283.0))
    model = pybamm.lithium_ion.SPM({"contact resistance": "true"})
    mesh = model.default_var_pts | {"r_n": 100, "r_p": 100}
    solution = pybamm.Simulation(model, parameter_values=values, var_pts=mesh).solve([0, 2400])
    seconds, written = np.geomspace(5, 2400, 30), design.as_written()
    full = written.at_rest(2.8, 4.2).window(Health())[1]
    expected = solution["Voltage [V]"](seconds)
    assert written.voltage(full, 5.0, seconds, 283.0) == pytest.approx(expected, abs=1e-3)
