"""One discharge of an aged cell in PyBaMM, from full to its voltage limit."""

import numpy as np

from cell_params.constants import HOUR
from cell_params.electrodes import Health
from p2d_ageing.duty.schedule import Checkup
from p2d_ageing.duty.steps import Step
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.recording.recorder import aged_cycler, settled_cycle
from p2d_ageing.physics.recording.stepper import SolveError
from p2d_ageing.physics.records import electrodes_of


def discharged(
    cell_model: CellModel, load: tuple[Step, ...], state: tuple[Health, float]
) -> dict[str, Array]:
    """The check-up's Ah and the net Wh under a load, as `amounts`; nothing if PyBaMM fails.

    The state is a health and a pulse resistance. The film takes whatever part of that resistance
    the rest of the health does not explain.
    """
    (health, ohms), electrodes = state, electrodes_of(cell_model)
    checkup = Checkup.of(cell_model.cell)
    celsius, (charge, rest, *_) = checkup.temperature_c, checkup.cycle.steps
    try:
        bare = aged_cycler(cell_model, electrodes, health).pulse(checkup.pulse_s, celsius)
        film = max(ohms - bare, 0) * electrodes.anode_surface_m2 * (1 - health.lam_ne)
        cycler = aged_cycler(cell_model, electrodes, health._replace(film_resistance=film))
        amp_hours = sum(each.discharged_ah for each in settled_cycle(cycler, checkup.cycle))
        with cycler.ageing_at(0.0):
            for step in (charge, rest):
                cycler.run(step, celsius)
            segments = [each for step in load for each in cycler.run(step, celsius)]
    except SolveError:
        return {}
    joules = sum((each.current * each.signal("voltage")) @ each.seconds for each in segments)
    return {"amounts": np.array([amp_hours, joules / HOUR])} if amp_hours > 0 else {}
