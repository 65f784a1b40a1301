"""What was done to the cells, beyond what a check-up table can say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from calibration.study.cadence import Cadence
from p2d_ageing.duty.schedule import Activity, Checkup, Period


@dataclass(frozen=True)
class Protocol:
    """A condition's activity, and its number of cycles between check-ups if that is fixed."""

    activity: Activity
    cycles: float | None = None


@dataclass(frozen=True)
class Protocols:
    """`by_condition` replaces the table's description of those conditions."""

    by_condition: Mapping[str, Protocol] = field(default_factory=dict)
    checkup: Checkup | None = None
    history: tuple[Period, ...] = ()
    soc_mode: Literal["held", "reset", "drifting"] = "held"
    cadence: Cadence = field(default_factory=dict)  # the table's own unless stated
