"""Whether a study's tests are fast enough for its cells to warm themselves."""

from calibration.study.study import Study
from cell_params.constants import ZERO_CELSIUS
from cell_params.electrodes import Health
from p2d_ageing.calibrated.protocol_reader import activities_in
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Charge, Discharge
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Request, fetch

FAST_C = 2.0  # Up to this rate, how a cell was cooled matters more than the heat that it makes.
WARMING = 5.0  # K


def heats_itself(study: Study) -> bool:
    """Whether its fastest test is above FAST_C, and warms a new cell in the lumped SPM."""
    cycles = [each for each in activities_in(study.design.duties) if isinstance(each, Cycle)]
    fastest = max(cycles, key=_highest_rate, default=None)
    if fastest is None or _highest_rate(fastest) <= FAST_C:
        return False
    cell_model = CellModel(study.cell, "spm", self_heating=True)
    (record,) = fetch(cell_model, [Request(fastest, Health())]).values()
    if record is None:
        return False
    ambient = max(fastest.temperature_of(step) for step in fastest.steps)
    return record.highest_temperature - ZERO_CELSIUS - ambient > WARMING


def _highest_rate(cycle: Cycle) -> float:
    """Of its constant currents. The peaks of a drive are too short to count."""
    return max((s.c_rate for s in cycle.steps if isinstance(s, Charge | Discharge)), default=0.0)
