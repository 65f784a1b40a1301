"""Recording what a storage condition, a cycle or a check-up does to a cell of a given health."""

import numpy as np

from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Activity, Checkup, Cycle, Storage
from p2d_ageing.model import Array
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.mechanisms.film import Film
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.recording.cycler import Cycler, Segment
from p2d_ageing.physics.recording.sampling import stress_samples
from p2d_ageing.physics.recording.stepper import SolveError
from p2d_ageing.runtime.watchdog import watched_together

_SETTLED = 2e-3  # change of surface stoichiometry over a cycle
_MOST_PASSES = 8


def aged_cycler(cell_model: CellModel, electrodes: Electrodes, health: Health) -> Cycler:
    """A cell of the given health that ages no further."""
    film = Film(initial_thickness=1e-7, resistivity=health.film_resistance / 1e-7)
    ledger = Ledger([film], electrodes.proportions)
    return Cycler(cell_model, electrodes, ledger, health._replace(film_resistance=0.0))


def settled_cycle(cycler: Cycler, cycle: Cycle) -> list[Segment]:
    """One run of a cycle that ends where it began."""
    cycler.settle(cycle)
    with cycler.ageing_at(0.0):
        for _ in range(_MOST_PASSES):
            segments = cycler.run_cycle(cycle)
            drift = (
                segments[-1].signal(name)[-1] - segments[0].signal(name)[0]
                for name in ("anode_surface", "cathode_surface")
            )
            if max(map(abs, drift)) < _SETTLED:
                break
    return segments


def measure(cycler: Cycler, checkup: Checkup) -> tuple[list[Segment], float]:
    """A check-up's cycle and its pulse resistance, neither of which ages the cell."""
    segments = settled_cycle(cycler, checkup.cycle)
    with cycler.ageing_at(0.0):
        return segments, cycler.pulse(checkup.pulse_s, checkup.temperature_c)


def states_of_charge(cycler: Cycler, segments: list[Segment]) -> tuple[float, float]:
    """The lowest state of charge of a cycle, and the mean over time."""
    row = STRESSES.index("cathode_stoichiometry")
    soc = cycler.soc(np.concatenate([segment.stresses[row, 0] for segment in segments]))
    seconds = np.concatenate([segment.seconds for segment in segments])
    return float(soc.min()), float((soc @ seconds / max(seconds.sum(), 1e-9)).clip(0, 1))


def shortfall(segments: list[Segment]) -> float:
    """The share of the charge asked for that the cell could not deliver or accept."""
    missed = sum(segment.missed_ah for segment in segments)
    moved = sum(segment.discharged_ah for segment in segments)
    return missed / (missed + moved) if missed > 1e-4 * moved else 0.0


def record(
    cell_model: CellModel, electrodes: Electrodes, activity: Activity | Checkup, health: Health
) -> dict[str, Array]:
    """The arrays of a `Record`, or none if PyBaMM fails at this health."""
    try:
        return watched_together(
            lambda: _record(aged_cycler(cell_model, electrodes, health), activity)
        )
    except SolveError:
        return {}


def _record(cycler: Cycler, activity: Activity | Checkup) -> dict[str, Array]:
    resistance, cycle = 0.0, None
    segments: list[Segment] = []
    if isinstance(activity, Storage):
        lowest = mean = activity.soc
    else:
        if isinstance(activity, Checkup):
            cycle, (segments, resistance) = activity.cycle, measure(cycler, activity)
        else:
            cycle, segments = activity, settled_cycle(cycler, activity)
        lowest, mean = states_of_charge(cycler, segments)
    discharged = sum(segment.discharged_ah for segment in segments)
    facts = np.array([discharged, resistance, lowest, shortfall(segments)])
    log = [cycler.standing(mean, activity.temperature_c), *segments]
    coarse, fine = stress_samples(log, cycle, brief=isinstance(activity, Checkup))
    arrays = {"facts": facts, "coarse": coarse, "fine": fine}
    # In the order in which the cache gives them back, or sums over them would differ by rounding.
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}
