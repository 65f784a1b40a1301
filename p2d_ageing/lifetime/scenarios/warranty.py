"""What a warranty promises, and the two regulations that have a name here."""

from dataclasses import dataclass, replace
from typing import Literal

from cell_params.errors import InputError, unknown
from p2d_ageing.lifetime.scenarios.ranges import MOST_YEARS, require

MEASURES = ("capacity", "energy")
REGULATIONS = {"euro7": (0.80, 0.72), "gtr22": (0.80, 0.70)}
"""The usable energy that a passenger car must keep at 5 years or 100,000 km, and at 8 years or
160,000 km, under Regulation (EU) 2024/1257 and UN Global Technical Regulation No. 22."""


@dataclass(frozen=True)
class Warranty:
    """At least `soh` after `years`, `km`, `cycles` or `mwh`, whichever comes first.

    Cycles are equivalent full ones, and both they and the MWh count what is discharged. `soh` is a
    share of the new pack's capacity or of its usable energy, as `on` says. `earlier` holds steps
    that must be met as well, and they are on the same measure.
    """

    soh: float = 0.7
    years: float = 8.0
    km: float = 160_000.0
    cycles: float | None = None
    mwh: float | None = None
    on: Literal["capacity", "energy"] = "capacity"
    earlier: tuple["Warranty", ...] = ()

    def __post_init__(self) -> None:
        require(self, "warranty.", soh=(0.01, 0.999), years=(0.01, MOST_YEARS), km=(1, 1e8))
        require(self, "warranty.", cycles=(1, 1e7), mwh=(1e-6, 1e9))
        if self.on not in MEASURES:
            raise unknown("measure for a warranty", self.on, MEASURES)
        steps = (replace(step, on=self.on) for each in self.earlier for step in steps_of(each))
        object.__setattr__(self, "earlier", tuple(sorted(steps, key=lambda step: step.years)))
        if self.earlier and self.earlier[-1].years > self.years:
            raise InputError(
                f"An earlier step of the warranty lasts {self.earlier[-1].years:g} years, but the "
                f"warranty itself only {self.years:g}. Shorten the step, or lengthen the warranty."
            )

    @classmethod
    def named(cls, name: str) -> "Warranty":
        """What "euro7" or "gtr22" asks of a passenger car."""
        if name not in REGULATIONS:
            raise unknown("warranty", name, REGULATIONS)
        first, last = REGULATIONS[name]
        return cls(last, 8.0, 160_000.0, on="energy", earlier=(cls(first, 5.0, 100_000.0),))


def steps_of(warranty: Warranty) -> tuple[Warranty, ...]:
    """Each step on its own, with the last one at the end."""
    return (*warranty.earlier, replace(warranty, earlier=()))


def years_covered(step: Warranty, yearly_km: float) -> float:
    """When a step runs out by time or by distance."""
    return step.years if yearly_km * step.years <= step.km else step.km / yearly_km
