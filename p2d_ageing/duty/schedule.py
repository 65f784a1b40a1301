"""A cell's life as periods of storage or cycling, each ending in a check-up."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cell_params.cell import Cell
from cell_params.errors import InputError
from p2d_ageing.duty.steps import (
    Charge,
    Discharge,
    Rest,
    Step,
    check_fraction,
    check_positive,
    check_temperature,
)

MAX_DAYS = 100 * 366.0
MAX_CYCLES = 1e7


@dataclass(frozen=True)
class Storage:
    """Standing at a state of charge that is held, reset at each check-up, or left to drift."""

    soc: float
    temperature_c: float
    soc_mode: Literal["held", "reset", "drifting"] = "held"

    def __post_init__(self) -> None:
        check_fraction("soc", self.soc)
        check_temperature(self.temperature_c)


@dataclass(frozen=True)
class Cycle:
    """Steps that repeat. It may be one laboratory cycle or a whole week of driving and parking."""

    steps: tuple[Step, ...]
    temperature_c: float

    def __post_init__(self) -> None:
        check_temperature(self.temperature_c)
        moving = [step for step in self.steps if not isinstance(step, Rest)]
        if len({isinstance(step, Charge) for step in moving}) < 2:
            raise InputError("A cycle needs a step that charges and a step that discharges.")
        if not any(isinstance(step, Charge | Discharge) and step.ah is None for step in moving):
            raise InputError(
                "This cycle would drift without end: let a charge or discharge end at a state of "
                "charge or a voltage, not after a number of Ah."
            )

    def temperature_of(self, step: Step) -> float:
        return self.temperature_c if step.temperature_c is None else step.temperature_c


Activity: TypeAlias = Storage | Cycle


@dataclass(frozen=True)
class Period:
    """One activity, from one check-up to the next.

    Storage lasts `days`. Cycling lasts for `cycles`, `efc` (discharged charge over nominal
    capacity) or `days`. Given days as well as cycles or EFC, the time left over is rest at the
    cycle's mean state of charge. `days` includes the check-up; `cycles` and `efc` do not.
    `checkups` counts the one at its end and any unreported ones on the way. `origin` says where
    the period was asked for, so that a refusal can point there.
    """

    activity: Activity
    days: float | None = None
    efc: float | None = None
    cycles: float | None = None
    checkups: float = field(default=1.0, kw_only=True)
    origin: str = field(default="", kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        amounts = {"days": MAX_DAYS} | dict.fromkeys(("efc", "cycles", "checkups"), MAX_CYCLES)
        for name, most in amounts.items():
            amount = getattr(self, name)
            if amount is not None and not (math.isfinite(amount) and 0 <= amount <= most):
                raise InputError(f"{name} is {amount:g}; give 0 to {most:g}.")
        if isinstance(self.activity, Storage) and (self.days is None or self.efc or self.cycles):
            raise InputError("Storage is measured in days alone.")
        if self.days is None and self.efc is None and self.cycles is None:
            raise InputError("A period needs days, efc or cycles.")
        if self.efc is not None and self.cycles is not None:
            raise InputError("Give a period efc or cycles, not both.")

    @property
    def ageing_checkups(self) -> float:
        """A period in which nothing happens has none."""
        return self.checkups if self.days or self.efc or self.cycles else 0.0


@dataclass(frozen=True)
class Checkup:
    """A capacity test: a CC-CV charge and a discharge, `repeats` times. The last one counts.

    Resistance is read `pulse_s` into a 1C discharge pulse at half charge.
    """

    discharge_c: float
    discharge_cutoff_c: float | None = None
    charge_c: float = 0.5
    charge_cutoff_c: float = 0.05
    rest_hours: float = 0.5
    repeats: int = 1
    temperature_c: float = 25.0
    pulse_s: float = 10.0

    def __post_init__(self) -> None:
        check_positive(repeats=self.repeats, pulse_s=self.pulse_s)
        _ = self.cycle  # building the steps checks the other fields

    @classmethod
    def of(cls, cell: Cell) -> "Checkup":
        """The check-up that the cell was sized on."""
        return cls(cell.checkup_c, cell.checkup_cutoff_c)

    @property
    def cycle(self) -> Cycle:
        rest = Rest(self.rest_hours)
        charge = Charge(self.charge_c, cutoff_c=self.charge_cutoff_c)
        discharge = Discharge(self.discharge_c, cutoff_c=self.discharge_cutoff_c)
        return Cycle((charge, rest, discharge, rest), self.temperature_c)


@dataclass(frozen=True)
class Duty:
    """A cell's life. Results have a row for day 0 and one for the end of each period.

    `history` is what happened before day 0. `checkup` defaults to the cell's own. Where
    `checkups_age` is false, as in a vehicle, the check-ups are only imagined and cost nothing.
    """

    periods: tuple[Period, ...]
    checkup: Checkup | None = None
    history: tuple[Period, ...] = ()
    checkups_age: bool = True

    def __post_init__(self) -> None:
        if not self.periods:
            raise InputError("A duty needs at least one period.")

    @property
    def rows(self) -> int:
        return len(self.periods) + 1

    @cached_property
    def timeline(self) -> "Timeline":
        """The history and then the periods, as arrays."""
        periods = self.history + self.periods
        numbers: dict[Activity, int] = {}
        which = [numbers.setdefault(period.activity, len(numbers)) for period in periods]
        amounts = [(p.days, p.efc, p.cycles) for p in periods]
        return Timeline(
            tuple(numbers), np.array(which), np.array(amounts, float), len(self.history)
        )


@dataclass(frozen=True, eq=False)
class Timeline:
    activities: tuple[Activity, ...]  # each once
    activity: NDArray[np.intp]  # of each period, as a place in `activities`
    amounts: NDArray[np.float64]  # each period's days, EFC and cycles; NaN where not given
    history: int  # how many of the periods lie before day 0
