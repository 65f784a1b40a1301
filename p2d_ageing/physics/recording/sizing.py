"""Sizing a cell so that its simulated check-up gives its measured capacity."""

import dataclasses

import numpy as np

from cell_params.backend import pybamm
from cell_params.constants import REFERENCE_TEMPERATURE
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Checkup
from p2d_ageing.physics.electrodes import STOICHIOMETRY, Electrodes, Rig
from p2d_ageing.physics.mechanisms.film import Film
from p2d_ageing.physics.mechanisms.ledger import Health
from p2d_ageing.physics.recording.discretised import bench
from p2d_ageing.physics.recording.recorder import aged_cycler, settled_cycle
from p2d_ageing.physics.recording.stepper import SolveError


def sized_electrodes(rig: Rig) -> Electrodes:
    """A larger area lowers the current density and so gains more than its share: iterate."""
    cell, base = rig.cell, _base_electrodes(rig)
    empty, full = base.window(Health())
    if empty - full < 0.05:
        raise InputError(f"Cell {cell.name} holds nothing between {cell.v_min} and {cell.v_max} V.")
    scale = cell.measured_ah / (base.cathode_ah * (empty - full))
    for _ in range(30):
        trial = _scaled(base, scale)
        try:
            segments = settled_cycle(aged_cycler(rig, trial, Health()), Checkup.of(cell).cycle)
        except SolveError as error:
            raise InputError(f"Cell {cell.name} cannot do its check-up: {error}.") from error
        ratio = sum(segment.discharged_ah for segment in segments) / cell.measured_ah
        if abs(ratio - 1) < 1e-5:
            return trial
        scale /= max(ratio, 0.2) ** 0.9
    raise InputError(
        f"No size of cell {cell.name} gives {cell.measured_ah:g} Ah at {cell.checkup_c:g}C. "
        "Check its voltage window and its check-up rate."
    )


def _scaled(base: Electrodes, scale: float) -> Electrodes:
    extensive = ("anode_ah", "cathode_ah", "lithium_ah", "anode_surface_m2", "anode_volume_m3")
    changes = {name: getattr(base, name) * scale for name in extensive}
    return dataclasses.replace(base, scale=scale, **changes)


def _base_electrodes(rig: Rig) -> Electrodes:
    built = bench(rig, (Film,))
    param, values, number = built.param, built.values, built.number
    stoichiometry = pybamm.Vector(np.clip(STOICHIOMETRY, 1e-7, 1 - 1e-7))
    anode, cathode = (
        values.process_symbol(side.prim.U(stoichiometry, REFERENCE_TEMPERATURE)).evaluate().ravel()
        for side in (param.n, param.p)
    )
    volume = number(param.n.L * param.A_cc)
    return Electrodes(
        anode_table=anode,
        cathode_table=cathode,
        anode_ah=number(param.n.Q_init),
        cathode_ah=number(param.p.Q_init),
        lithium_ah=number(param.Q_Li_particles_init),
        anode_surface_m2=3 * built.new["anode"] / number(param.n.prim.R_typ) * volume,
        anode_volume_m3=volume,
        anode_volume_fraction=built.new["anode"],
        anode_porosity=built.new["porosity"],
        v_min=rig.cell.v_min,
        v_max=rig.cell.v_max,
        scale=1.0,
    )
