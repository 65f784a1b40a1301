"""Refusing, before any long work, duties that the new cell cannot perform."""

from collections.abc import Sequence

from cell_params.cell import Cell
from cell_params.electrodes import Health
from cell_params.errors import InputError
from p2d_ageing.duty.schedule import Activity, Checkup, Cycle, Duty, Storage
from p2d_ageing.duty.steps import Drive, Rest, Step
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Record, Request, fetch

_LEAST_DEPTH = 1e-4  # of nominal capacity
_MOST_STEPS_SHOWN = 6
_WORDINGS = {
    "c_rate": "at {:.3g}C",
    "repeats": "{:g} times",
    "ah": "for {:.3g} Ah",
    "to_soc": "to SOC {:g}",
    "to_v": "to {:g} V",
    "temperature_c": "at {:g} °C",
}


def checkup_of(duty: Duty, cell: Cell) -> Checkup:
    return duty.checkup or Checkup.of(cell)


def activities_of(duty: Duty) -> tuple[Activity, ...]:
    return tuple(dict.fromkeys(period.activity for period in (*duty.history, *duty.periods)))


def fresh_records(
    cell_model: CellModel, duties: Sequence[Duty]
) -> dict[Activity | Checkup, Record]:
    """What each activity and check-up does to the new cell. Raises InputError if it cannot."""
    origins: dict[Activity | Checkup, str] = {}
    for duty in duties:
        for period in (*duty.history, *duty.periods):
            origin = f"{period.origin}: " if period.origin else ""
            origins.setdefault(period.activity, origin)
        origins.setdefault(checkup_of(duty, cell_model.cell), "")
    for activity, origin in origins.items():
        if isinstance(activity, Cycle):
            _check_voltages(activity, cell_model.cell, origin)
    records = fetch(cell_model, [Request(activity, Health()) for activity in origins])
    return {
        activity: _checked(activity, record, cell_model, origins[activity])
        for (activity, _), record in records.items()
    }


def _check_voltages(cycle: Cycle, cell: Cell, origin: str) -> None:
    for step in cycle.steps:
        voltage = None if isinstance(step, Rest) else step.to_v
        if voltage is not None and not cell.v_min - 1e-6 <= voltage <= cell.v_max + 1e-6:
            raise InputError(
                f"{origin}A step ends at {voltage:g} V, but cell {cell.name} works from "
                f"{cell.v_min:g} to {cell.v_max:g} V. Choose another cell, or state its window "
                "(v_min, v_max)."
            )


def _checked(
    activity: Activity | Checkup, record: Record | None, cell_model: CellModel, origin: str
) -> Record:
    if record is None:
        problem = "PyBaMM finds no solution"
        if cell_model.kind == "spme":
            problem += " (the SPMe has none once the electrolyte runs dry; the DFN may)"
    elif isinstance(activity, Storage):
        return record
    elif record.fact("shortfall") > 0.01:
        problem = (
            f"it meets a voltage limit with {record.fact('shortfall'):.0%} of the charge to go"
        )
    elif record.fact("discharged_ah") < _least_ah(activity, cell_model.cell):
        problem = "it meets a limit at once, so almost no charge moves"
    else:
        return record
    raise InputError(
        f"{origin}A new {cell_model.cell.name} cannot perform {_in_words(activity)}: {problem}. "
        "Check the rates, the window and the temperature, and that this is the right cell."
    )


def _in_words(activity: Activity | Checkup) -> str:
    where = f"at {activity.temperature_c:g} °C"
    if isinstance(activity, Storage):
        return f"storage {where} and SOC {activity.soc:g}"
    kind, cycle = (
        ("cycle", activity) if isinstance(activity, Cycle) else ("check-up", activity.cycle)
    )
    steps = [_step_in_words(step) for step in cycle.steps if not isinstance(step, Rest)]
    shown = steps if len(steps) <= _MOST_STEPS_SHOWN else [*steps[:_MOST_STEPS_SHOWN], "..."]
    return f"the {kind} {where} ({'; '.join(shown)})"


def _step_in_words(step: Step) -> str:
    words = [f"profile {step.profile.name}" if isinstance(step, Drive) else step.kind]
    words += [
        wording.format(value)
        for name, wording in _WORDINGS.items()
        if (value := getattr(step, name, None)) is not None
    ]
    return " ".join(words)


def _least_ah(activity: Cycle | Checkup, cell: Cell) -> float:
    """A twentieth of the window that the steps ask for, where they state one."""
    steps = (activity.cycle if isinstance(activity, Checkup) else activity).steps
    ends = [step.to_soc for step in steps if not isinstance(step, Rest) and step.to_soc is not None]
    asked = max(ends) - min(ends) if ends else 0.0
    return max(asked / 20, _LEAST_DEPTH) * cell.capacity_ah
