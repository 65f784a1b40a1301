"""What was done to the cells, beyond what a check-up table can say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from calibration.study.cadence import Cadence
from cell_params.errors import InputError, unknown
from p2d_ageing.duty.schedule import Activity, Checkup, Duty, Period


@dataclass(frozen=True)
class Protocol:
    """A condition's activity, and its number of cycles between check-ups if that is fixed."""

    activity: Activity
    cycles: float | None = None


@dataclass(frozen=True)
class Protocols:
    """`by_condition` replaces the table's description of those conditions.

    With `checkup_from_table`, `checkup` is only the usual one of a table's cells, and gives way to
    what any cell's rows state.
    """

    by_condition: Mapping[str, Protocol] = field(default_factory=dict)
    checkup: Checkup | None = None
    history: tuple[Period, ...] = ()
    soc_mode: Literal["held", "reset", "drifting"] = "held"
    cadence: Cadence = field(default_factory=dict)  # the table's own unless stated
    checkup_from_table: bool = False

    def activity(self, condition: str) -> Activity:
        if not self.by_condition:
            raise InputError(
                "There are no named protocols for --condition to choose from. Describe the duty "
                "with flags, or give a --study that has [protocols]."
            )
        if condition not in self.by_condition:
            raise unknown("protocol", condition, self.by_condition)
        return self.by_condition[condition].activity

    def duty(self, whole: Period, rows: int = 1, checkups_age: bool = False) -> Duty:
        """A cell with this history and check-up, through a period cut into equal parts."""
        amounts = (whole.days, whole.efc, whole.cycles)
        part = Period(whole.activity, *(each and each / rows for each in amounts))
        return Duty((part,) * rows, self.checkup, self.history, checkups_age)
