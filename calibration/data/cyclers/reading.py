"""Reading one cycler export into a record, and saying how it was understood."""

from pathlib import Path

import numpy as np

from calibration.data.cyclers import counters, sign
from calibration.data.cyclers.clock import timeline
from calibration.data.cyclers.logs import read_log
from calibration.data.cyclers.record import Record
from calibration.data.cyclers.strays import without_strays
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.errors import InputError


def read_export(path: str | Path, options: ReadOptions = AUTOMATIC) -> Record:
    notes: list[str] = []
    log = without_strays(read_log(Path(path), options, notes), notes)
    voltage_v = log.values["voltage"]
    if not 0 < np.median(voltage_v) < 6:
        raise InputError(
            f"{log.name}: {log.header('voltage')} is about {np.median(voltage_v):.4g} V, "
            "which is not one cell's voltage. Put its unit in the header, as in 'Voltage (mV)'."
        )
    clock = timeline(log, notes)
    scales = counters.reconcile(log, clock, notes)

    def logged(role: str, scale: float = 1, otherwise: float = np.nan) -> np.ndarray:
        if role in log.values:
            return _scaled(log.values[role], scale)
        return np.broadcast_to(np.float32(otherwise), len(voltage_v))

    current_a = logged("current", scales.current)
    if given := options.discharge_sign:
        current_a = current_a if given == "positive" else -current_a
        how = f"discharge {given}, as given"
    else:
        modes, steps = logged("mode", otherwise=0), logged("step", otherwise=0)
        stated = {"the mode": modes, "the counters": counters.directions(log)}
        current_a, how = sign.discharge_positive(current_a, voltage_v, stated, steps)
    notes.append(f"{log.name}: {len(voltage_v):,} rows; current {how}.")
    # Under the same header, the time into a step is in whatever unit the test time proved to be.
    units = {log.columns[role].unit for role in ("time", "step-time") if role in log.columns}
    step_scale = clock.scale * scales.time if len(units) == 1 else 1
    return Record(
        name=str(path),
        time_s=_scaled(clock.time_s, scales.time),
        current_a=current_a,
        voltage_v=voltage_v,
        temperature_c=logged("temperature"),
        counter_ah=logged("discharged", scales.counter),
        step_s=logged("step-time", step_scale),
        resumed=clock.resumed,
        starts=clock.starts,
        notes=tuple(notes),
    )


def _scaled(values: np.ndarray, scale: float) -> np.ndarray:
    """A long log's column is not copied only to be multiplied by 1."""
    return values if scale == 1 else values * scale
