"""Sizing a cell so that its simulated check-up gives its measured capacity."""

from cell_params.electrodes import Electrodes, Health
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Checkup
from p2d_ageing.equilibrium import electrodes
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.film import Film
from p2d_ageing.physics.recording.discretised import discretise
from p2d_ageing.physics.recording.recorder import aged_cycler, settled_cycle
from p2d_ageing.physics.recording.stepper import SolveError


def sized_electrodes(cell_model: CellModel) -> Electrodes:
    """A larger area lowers the current density and so gains more than its share: iterate."""
    discretise(cell_model, (Film,), False)  # which names whatever parameters the cell lacks
    cell, base = cell_model.cell, electrodes(cell_model.cell)
    empty, full = base.window(Health())
    if empty - full < 0.05:
        raise InputError(f"Cell {cell.name} holds nothing between {cell.v_min} and {cell.v_max} V.")
    scale = cell.measured_ah / (base.cathode_ah * (empty - full))
    for _ in range(30):
        trial = base.scaled(scale)
        try:
            segments = settled_cycle(
                aged_cycler(cell_model, trial, Health()), Checkup.of(cell).cycle
            )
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
