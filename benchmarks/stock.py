"""The peer for speed: one every-cycle simulation of a study in stock PyBaMM.

    python -m benchmarks.stock [DATA --cell CELL] [--model spm]

Stock PyBaMM runs its own "ec reaction limited" SEI and current-driven loss of active material in a
`pybamm.Experiment`. A few cycles of each activity are timed, and the time is scaled up. Where
there is a choice it goes PyBaMM's way: the faster solver, our coarse mesh, one cell for each
condition, power profiles as ready-made currents, no rest between cycles, no electrode balancing,
and each set-up counted once.
"""

import argparse
import time
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.examples import example
from calibration.study.sources import as_study
from calibration.study.study import Study
from cell_params.backend import pybamm
from cell_params.constants import DAY, ZERO_CELSIUS
from cell_params.electrodes import Health
from p2d_ageing.calibrated.pybamm_export import sized_values
from p2d_ageing.duty.schedule import Activity, Cycle, Duty, Storage
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.feasibility import checkup_of, fresh_records
from p2d_ageing.physics.recording.cycler import Segment
from p2d_ageing.physics.recording.discretised import MESH
from p2d_ageing.physics.recording.recorder import aged_cycler, settled_cycle
from p2d_ageing.physics.records import electrodes_of

MODELS = {"spm": "SPM", "spme": "SPMe", "dfn": "DFN"}
SOLVERS = ("DiffsolSolver", "IDAKLUSolver")
OPTIONS = {
    "SEI": ("ec reaction limited", "none"),
    "SEI porosity change": "true",
    "loss of active material": ("current-driven", "none"),
}
TIMED_CYCLES = {"storage": 4, "steps": 5, "profile": 1}  # after a first, which sets the solver up
STORAGE_DAYS = 30


@dataclass(frozen=True)
class Timing:
    """CPU seconds."""

    set_up: float
    cycle: float

    def total(self, cycles: float) -> float:
        return self.set_up + cycles * self.cycle


def stock_seconds(study: Study, model: str = "spm") -> float:
    """The estimated CPU time of one stock simulation of each of the study's conditions."""
    cell_model, seconds = CellModel(study.cell, model), 0.0
    fastest: dict[str, str] = {}
    for activity, cycles in workload(study).items():
        steps, soc, kind = _protocol(activity, CellModel(study.cell))
        # The first activity of each kind tries both solvers; the other is then only a fallback.
        timings = {}
        for solver in sorted(SOLVERS, key=lambda name: name != fastest.get(kind)):
            if timing := _timed(cell_model, steps, soc, TIMED_CYCLES[kind], solver):
                timings[solver] = timing.total(cycles)
                if kind in fastest:
                    break
        if not timings:
            raise RuntimeError(f"Stock PyBaMM cannot run {activity}.")
        fastest.setdefault(kind, min(timings, key=timings.__getitem__))
        seconds += min(timings.values())
    return seconds


def workload(study: Study) -> dict[Activity, float]:
    """How often each activity runs in the longest life of each condition. Check-ups are cycles."""
    frame, duties = study.checkups.frame, study.design.duties
    fresh = fresh_records(CellModel(study.cell), duties)

    def counted(duty: Duty) -> Counter[Activity]:
        counts: Any = Counter()  # of fractions too, which its type denies
        checkup = checkup_of(duty, study.cell)
        counts[checkup.cycle] += checkup.repeats * duty.rows
        for period in (*duty.history, *duty.periods):
            record = fresh[period.activity]
            if isinstance(period.activity, Storage):
                cycles = 1.0
            elif period.cycles is not None:
                cycles = period.cycles
            elif period.efc is not None:
                cycles = period.efc * study.cell.capacity_ah / record.fact("discharged_ah")
            else:
                cycles = (period.days or 0.0) * DAY / record.seconds
            counts[period.activity] += cycles
        return counts

    lives: dict[str, list[Counter[Activity]]] = {}
    cells = frame[["condition", "cell"]].drop_duplicates()
    for condition, duty in zip(cells.condition, duties, strict=True):
        lives.setdefault(condition, []).append(counted(duty))
    return dict(sum((max(each, key=Counter.total) for each in lives.values()), Counter()))


def _protocol(activity: Activity, cell_model: CellModel) -> tuple[list[Any], float, str]:
    """PyBaMM's steps, the state of charge to start from, and a key of TIMED_CYCLES.

    PyBaMM cannot end a step at a state of charge, so steps last as long as ours do.
    """
    if not isinstance(activity, Cycle):
        kelvin = activity.temperature_c + ZERO_CELSIUS
        rest = pybamm.step.rest(STORAGE_DAYS * DAY, temperature=kelvin)
        return [rest], float(np.clip(activity.soc, 0.01, 0.99)), "storage"
    cycler = aged_cycler(cell_model, electrodes_of(cell_model), Health())
    settled_cycle(cycler, activity)
    soc = float(np.clip(cycler.soc(np.array(cycler.cathode_stoichiometry)), 0.01, 0.99))
    segments = [
        (segment, activity.temperature_of(step) + ZERO_CELSIUS)
        for step in activity.steps
        for segment in cycler.run(step, activity.temperature_of(step))
        if segment.seconds.sum() > 1
    ]
    kind = "profile" if any(each.kind == "drive" for each, _ in segments) else "steps"
    return [_step(segment, kelvin, cell_model) for segment, kelvin in segments], soc, kind


def _step(segment: Segment, kelvin: float, cell_model: CellModel) -> Any:
    seconds, current = float(segment.seconds.sum()), float(segment.current[-1])
    if segment.kind == "rest":
        return pybamm.step.rest(seconds, temperature=kelvin)
    if segment.kind == "drive":
        load = np.column_stack([np.cumsum(segment.seconds), segment.current])
        return pybamm.step.current(
            load, temperature=kelvin, termination=f"< {cell_model.cell.v_min} V"
        )
    if "hold" in segment.kind:
        voltage = float(segment.signal("voltage")[-1])
        return pybamm.step.voltage(voltage, termination=f"{abs(current):f} A", temperature=kelvin)
    limit = f"{cell_model.cell.v_min if current > 0 else cell_model.cell.v_max} V"
    return pybamm.step.current(current, duration=seconds, termination=limit, temperature=kelvin)


def _values(cell_model: CellModel) -> Any:
    values = sized_values(cell_model)
    borrowed = pybamm.ParameterValues("Chen2020").items()
    values.update({name: value for name, value in borrowed if name not in values})
    values.update(
        {
            # Slow ageing, as in a real test, so that the timed cycles are like all the others.
            "SEI kinetic rate constant [m.s-1]": 1.5e-16,
            "EC diffusivity [m2.s-1]": 1e-21,
            "Negative electrode current-driven LAM rate": lambda current, _: -1e-12 * abs(current),
            # Steps carry their own limits; a drive that brushes the cell's must not end the run.
            "Lower voltage cut-off [V]": cell_model.cell.v_min - 0.5,
            "Upper voltage cut-off [V]": cell_model.cell.v_max + 0.5,
        }
    )
    return values


class _Stopwatch(pybamm.callbacks.Callback):
    def __init__(self) -> None:
        self.laps: list[float] = []
        self.failed = False

    def on_cycle_end(self, logs: Any) -> None:
        self.laps.append(time.process_time())

    def on_experiment_error(self, logs: Any) -> None:
        self.failed = True

    on_experiment_infeasible_event = on_experiment_infeasible_time = on_experiment_error


def _timed(
    cell_model: CellModel, steps: list[Any], soc: float, cycles: int, solver: str
) -> Timing | None:
    """None if this solver does not get through."""
    values, stopwatch = _values(cell_model), _Stopwatch()
    electrodes = electrodes_of(cell_model)
    empty, full = electrodes.window(Health())
    y = empty + soc * (full - empty)
    for side, filled in (
        ("negative", electrodes.anode_stoichiometry(y, Health())),
        ("positive", y),
    ):
        most = values[f"Maximum concentration in {side} electrode [mol.m-3]"]
        values[f"Initial concentration in {side} electrode [mol.m-3]"] = filled * most
    start = time.process_time()
    model = getattr(pybamm.lithium_ion, MODELS[cell_model.kind])(OPTIONS)
    if solver == "DiffsolSolver":
        model.convert_to_format = "rust"
    simulation = pybamm.Simulation(
        model,
        experiment=pybamm.Experiment([tuple(steps)] * (1 + cycles)),
        parameter_values=values,
        var_pts=model.default_var_pts | MESH,
        solver=getattr(pybamm, solver)(),
    )
    try:
        simulation.solve(calc_esoh=False, callbacks=[stopwatch])
    except pybamm.SolverError:
        return None
    if stopwatch.failed or len(stopwatch.laps) <= cycles:
        return None
    cycle = float(np.median(np.diff(stopwatch.laps)))
    return Timing(max(stopwatch.laps[0] - start - cycle, 0.0), cycle)


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", nargs="*", help="tables or a study (default: the built-in example)")
    parser.add_argument("--cell")
    parser.add_argument("--model", choices=MODELS, default="spm")
    arguments = parser.parse_args()
    study = as_study(arguments.data or example("sadil2022"), cell=arguments.cell)
    cycles = sum(count for each, count in workload(study).items() if isinstance(each, Cycle))
    seconds = stock_seconds(study, arguments.model)
    print(f"{study.name}: {cycles:.0f} cycles, about {seconds:.3g} s in stock PyBaMM (scaled up)")


if __name__ == "__main__":
    main()
