"""The steps of a cycle.

State of charge (SOC) is a fraction of what the cell holds now, at equilibrium between its voltage
limits. C-rates refer to its nominal capacity. A step ends at the first limit that it meets, and
the cell's own voltage limits always count. A step without a temperature takes its cycle's.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from cell_params.errors import InputError

TEMPERATURE_RANGE_C = (-40.0, 90.0)
MAX_C_RATE = 50.0


def check_temperature(temperature_c: float | None) -> None:
    """Refuse what cannot be a cell's temperature in °C."""
    low, high = TEMPERATURE_RANGE_C
    if temperature_c is not None and not low <= temperature_c <= high:
        hint = " It looks like kelvin: subtract 273.15." if 230 < temperature_c < 370 else ""
        raise InputError(f"temperature_c is {temperature_c:g}; give {low:g} to {high:g} °C.{hint}")


def check_fraction(name: str, value: float | None) -> None:
    """Refuse what is not a fraction."""
    if value is not None and not 0 <= value <= 1:
        raise InputError(f"{name} is {value:g}; give a fraction from 0 to 1.")


def check_positive(**values: float | None) -> None:
    """Refuse amounts that are given but are not above zero."""
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; give a number above 0.")


@dataclass(frozen=True)
class Profile:
    """A load on one cell, each value held for `step_s`. Discharge is positive."""

    values: tuple[float, ...] = field(repr=False)
    unit: Literal["A", "W", "C"]
    step_s: float = 1.0
    name: str = "profile"

    def __post_init__(self) -> None:
        check_positive(step_s=self.step_s)
        if not any(self.values) or not all(map(math.isfinite, self.values)):
            raise InputError(f"Profile {self.name} must hold finite values, not all of them zero.")

    def __hash__(self) -> int:
        """From a few of the values, since a profile has thousands and is looked up often."""
        return hash((self.values[:: len(self.values) // 16 + 1], self.unit, self.step_s))

    @property
    def duration_s(self) -> float:
        return len(self.values) * self.step_s


@dataclass(frozen=True)
class Rest:
    """Open circuit."""

    hours: float
    temperature_c: float | None = None
    kind: Literal["rest"] = field(default="rest", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        check_positive(hours=self.hours)
        check_temperature(self.temperature_c)


@dataclass(frozen=True)
class _Sweep:
    c_rate: float
    to_soc: float | None = None
    to_v: float | None = None
    ah: float | None = None
    cutoff_c: float | None = None
    temperature_c: float | None = None

    def __post_init__(self) -> None:
        check_positive(c_rate=self.c_rate, to_v=self.to_v, ah=self.ah, cutoff_c=self.cutoff_c)
        check_fraction("to_soc", self.to_soc)
        check_temperature(self.temperature_c)
        if self.c_rate > MAX_C_RATE:
            raise InputError(f"A rate of {self.c_rate:g}C is above {MAX_C_RATE:g}C. Is it in A?")


@dataclass(frozen=True)
class Charge(_Sweep):
    """Constant current; then, with `cutoff_c`, constant voltage down to that current."""

    cutoff_c: float | None = 0.05
    kind: Literal["charge"] = field(default="charge", kw_only=True, repr=False)


@dataclass(frozen=True)
class Discharge(_Sweep):
    """Constant current; then, with `cutoff_c`, constant voltage down to that current."""

    kind: Literal["discharge"] = field(default="discharge", kw_only=True, repr=False)


@dataclass(frozen=True)
class Drive:
    """A profile, played `repeats` times or else until a limit. Regeneration stops at v_max."""

    profile: Profile
    repeats: float | None = None
    to_soc: float | None = None
    to_v: float | None = None
    temperature_c: float | None = None
    kind: Literal["drive"] = field(default="drive", kw_only=True, repr=False)

    def __post_init__(self) -> None:
        check_positive(repeats=self.repeats, to_v=self.to_v)
        check_fraction("to_soc", self.to_soc)
        check_temperature(self.temperature_c)
        if self.repeats is None and sum(self.profile.values) <= 0:
            raise InputError(
                f"Profile {self.profile.name} does not discharge the cell, so it would never end. "
                "Check its sign, or give a number of repeats."
            )


Step: TypeAlias = Rest | Charge | Discharge | Drive
