"""The range of conditions behind a fit, and warnings for predictions that leave it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from cell_params.cell import Cell
from p2d_ageing.duty.schedule import Activity, Cycle, Duty, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest
from p2d_ageing.empirical.circuit import circuit_of
from p2d_ageing.model import Array, Columns

Ranges = Mapping[str, tuple[float, float]]

_COORDINATES = 5  # of a place


class _Stress(NamedTuple):
    """How a stress is worded, and how far past the tests it may go without a warning."""

    words: str
    unit: str
    factor: float = 1.0  # into that unit
    margin: float = 0.0
    relative_margin: float = 0.0
    gentle_when_low: bool = False

    def span(self, low: float, high: float) -> str:
        ends = (f"{float(f'{self.factor * end:.3g}'):,g}" for end in (low, high))
        return " to ".join(dict.fromkeys(ends)) + self.unit


_STRESSES = {
    "storage_temperature_c": _Stress("temperature in storage", " °C", margin=2),
    "storage_soc": _Stress("state of charge in storage", " %", 100, margin=0.05),
    "cycling_temperature_c": _Stress("temperature in cycling", " °C", margin=2),
    "cycling_soc": _Stress("state of charge in cycling", " %", 100, margin=0.05),
    "charge_c": _Stress("charge rate", "C", relative_margin=0.1),
    "discharge_c": _Stress("discharge rate (RMS)", "C", relative_margin=0.1),
    "days": _Stress("time", " days", relative_margin=0.05, gentle_when_low=True),
    "efc": _Stress("throughput", " EFC", relative_margin=0.05, gentle_when_low=True),
    "loss": _Stress("capacity loss", " points", 100, margin=0.02, gentle_when_low=True),
}
_KINDS = {
    Storage: (
        "storage_soc",
        "no cell was stored, so the fit cannot tell ageing with time from ageing with use.",
    ),
    Cycle: (
        "cycling_soc",
        "no cell was cycled, so wear from cycling is not calibrated.",
    ),
}


class Cycling(NamedTuple):
    """A cycle as the five numbers that a test plan would give."""

    temperature_c: float
    soc_min: float
    soc_max: float
    charge_c: float
    discharge_c: float


@dataclass(frozen=True)
class Gauge:
    """Reads rates and states of charge off a protocol, roughly and without simulating it.

    `open_circuit_v` is at even steps of charge. Without it, a voltage limit counts as the end of
    the cell's whole window.
    """

    capacity_ah: float
    nominal_v: float
    open_circuit_v: tuple[float, ...] = field(default=(), repr=False)

    @classmethod
    def of(cls, cell: Cell, duties: Sequence[Duty]) -> Self:
        curve: tuple[float, ...] = ()
        if any(isinstance(each, Cycle) for each in _activities(duties)):
            volts = circuit_of(cell).open_circuit_v(np.linspace(0, 1, 21))
            curve = tuple(np.maximum.accumulate(volts).round(4).tolist())
        return cls(cell.capacity_ah, cell.nominal_v, curve)

    def stresses(self, activity: Activity) -> dict[str, list[float]]:
        if isinstance(activity, Storage):
            return {
                "storage_temperature_c": [activity.temperature_c],
                "storage_soc": [activity.soc],
            }
        moving = [step for step in activity.steps if not isinstance(step, Rest)]
        socs = zip(activity.steps, self.states_of_charge(activity), strict=True)
        return {
            "cycling_temperature_c": [activity.temperature_of(step) for step in activity.steps],
            "cycling_soc": [soc for step, soc in socs if not isinstance(step, Rest)],
            "charge_c": [step.c_rate for step in moving if isinstance(step, Charge)],
            "discharge_c": [self._rate(step) for step in moving if not isinstance(step, Charge)],
        }

    def states_of_charge(self, cycle: Cycle) -> list[float]:
        """At the end of each step."""
        soc, path = 1.0, []
        for step in cycle.steps * 2:  # the first round settles the cycle
            path.append(soc := soc if isinstance(step, Rest) else self._after(step, soc))
        return path[len(cycle.steps) :]

    def place(self, activity: Activity) -> Array:
        """Coordinates in which one unit is a real change of ageing conditions.

        That is 10 K, a quarter of the charge in mean or depth, or about a factor of 1.6 in rate.
        """
        found = self.stresses(activity)
        if isinstance(activity, Storage):
            return np.array([activity.temperature_c / 10, 4 * activity.soc, 0, 0, 0])
        low, high = min(found["cycling_soc"]), max(found["cycling_soc"])
        rates = 2 * np.log1p(5 * np.array([max(found["charge_c"]), max(found["discharge_c"])]))
        warmth = np.mean(found["cycling_temperature_c"]) / 10
        return np.array([warmth, 2 * (low + high), 4 * (high - low), *rates])

    def cycling(self, cycle: Cycle) -> Cycling:
        """Steps of a charge count by the charge that each adds, and more so on a fuller cell."""
        found = self.stresses(cycle)
        socs = np.array(found["cycling_soc"])
        charging = [isinstance(step, Charge) for step in cycle.steps if not isinstance(step, Rest)]
        weights = np.maximum(socs**2 - np.roll(socs, 1) ** 2, 1e-9)[charging]
        return Cycling(
            float(np.mean(found["cycling_temperature_c"])),
            socs.min(),
            socs.max(),
            float(np.average(found["charge_c"], weights=weights)),
            max(found["discharge_c"]),
        )

    def _rate(self, step: Discharge | Drive) -> float:
        return step.c_rate if isinstance(step, Discharge) else self.moments(step.profile)[1]

    def moments(self, profile: Profile) -> Array:
        """The mean and the root mean square, as C-rates."""
        one_c = {"C": 1.0, "A": self.capacity_ah, "W": self.capacity_ah * self.nominal_v}
        return np.array(_moments(profile)) / one_c[profile.unit]

    def _after(self, step: Charge | Discharge | Drive, soc: float) -> float:
        """The state of charge at the first limit that a step meets."""
        charging = isinstance(step, Charge)
        limits = [float(charging)]
        if step.to_soc is not None:
            limits.append(step.to_soc)
        if step.to_v is not None and self.open_circuit_v:
            grid = np.linspace(0, 1, len(self.open_circuit_v))
            limits.append(float(np.interp(step.to_v, self.open_circuit_v, grid)))
        if isinstance(step, Drive):
            if step.repeats is not None:
                hours = step.repeats * step.profile.duration_s / 3600
                limits.append(min(soc - hours * float(self.moments(step.profile)[0]), 1.0))
        elif step.ah is not None:
            limits.append(soc + (step.ah if charging else -step.ah) / self.capacity_ah)
        return min(limits) if charging else max(limits)


@lru_cache(maxsize=64)
def _moments(profile: Profile) -> tuple[float, float]:
    values = np.array(profile.values)
    return float(values.mean()), float(np.sqrt(np.mean(values**2)))


@dataclass(frozen=True)
class Tested:
    """The lowest and highest value of each stress in the data, and of each of their `place`s."""

    __test__ = False  # pytest would take the name for a test class

    gauge: Gauge
    ranges: Ranges
    corners: tuple[tuple[float, ...], tuple[float, ...]] = field(repr=False)

    def __post_init__(self) -> None:
        if "days" not in self.ranges or {len(each) for each in self.corners} != {_COORDINATES}:
            raise ValueError(f"it needs a range of days, and corners of {_COORDINATES} numbers")

    @classmethod
    def of(cls, cell: Cell, duties: Sequence[Duty], columns: Columns) -> Self:
        """`columns` has the `days`, `efc` and `soh` of the check-ups."""
        gauge = Gauge.of(cell, duties)
        places = np.array([gauge.place(each) for each in _activities(duties)])
        corners = tuple(places.min(axis=0).tolist()), tuple(places.max(axis=0).tolist())
        return cls(gauge, _ranges(gauge, duties, columns), corners)

    def warnings(self, duties: Sequence[Duty], columns: Columns | None = None) -> tuple[str, ...]:
        """How these duties leave the tested range.

        With their simulated `columns`, time, throughput and capacity loss are judged on those.
        """
        asked = _ranges(self.gauge, duties, columns)
        found = self.never_tested(_activities(duties))
        for name, stress in _STRESSES.items():
            if name in asked and self.exceeds(name, *asked[name]):
                here, there, verb = asked[name], self.ranges[name], "covered"
                if stress.gentle_when_low:
                    here, there, verb = (here[1], here[1]), (there[1], there[1]), "reached"
                found.append(
                    f"{stress.words} is {stress.span(*here)} here, "
                    f"and the tests {verb} {stress.span(*there)}."
                )
        return tuple(f"Outside the tested range: {each}" for each in found)

    def never_tested(self, activities: Iterable[Activity]) -> list[str]:
        """A sentence for each kind of these activities that no test had."""
        kinds = set(map(type, activities))
        return [
            words
            for kind, (name, words) in _KINDS.items()
            if kind in kinds and name not in self.ranges
        ]

    def exceeds(self, name: str, low: float, high: float) -> bool:
        """Whether a span of a stress goes past that of the tests by more than its margin."""
        if name not in self.ranges:
            return False
        stress, (least, most) = _STRESSES[name], self.ranges[name]
        above = high > most * (1 + stress.relative_margin) + stress.margin + 1e-9
        below = low < least * (1 - stress.relative_margin) - stress.margin - 1e-9
        return bool(above or (below and not stress.gentle_when_low))

    def strayed(self, shares: Mapping[Activity, float]) -> Iterator[tuple[float, str]]:
        """For each stress, the shares of the activities that take it past the tests, and how."""
        stresses = {activity: self.gauge.stresses(activity) for activity in shares}
        for name, stress in _STRESSES.items():
            share, values = 0.0, []
            for activity, own in stresses.items():
                if outside := [x for x in own.get(name, ()) if self.exceeds(name, x, x)]:
                    share += shares[activity]
                    values += outside
            if values:
                here, there = stress.span(min(values), max(values)), stress.span(*self.ranges[name])
                yield share, f"at a {stress.words} of {here} (tested: {there})"

    def distance(self, places: Array) -> Array:
        """How far each place lies outside the box that holds the tests."""
        return np.asarray(np.linalg.norm(places - np.clip(places, *self.corners), axis=-1))


def _activities(duties: Iterable[Duty]) -> list[Activity]:
    """Leaving out the empty period of a cell that was checked only at day 0."""
    periods = [period for duty in duties for period in duty.periods]
    lasting = [each for each in periods if each.days or each.efc or each.cycles]
    return list(dict.fromkeys(each.activity for each in lasting or periods))


def _amounts(duties: Sequence[Duty], columns: Columns | None) -> Iterator[tuple[str, Array]]:
    if columns is not None:
        yield from ((name, columns[name]) for name in ("days", "efc"))
        yield "loss", 1 - columns["soh"]
        return
    yield "days", np.array([sum(each.days or 0.0 for each in duty.periods) for duty in duties])
    yield "efc", np.array([sum(each.efc or 0.0 for each in duty.periods) for duty in duties])


def _ranges(gauge: Gauge, duties: Sequence[Duty], columns: Columns | None) -> Ranges:
    found: dict[str, list[float]] = {}
    for activity in _activities(duties):
        for name, values in gauge.stresses(activity).items():
            found.setdefault(name, []).extend(values)
    for name, amounts in _amounts(duties, columns):
        # Check-ups add a little throughput even to storage.
        if name != "efc" or "cycling_soc" in found:
            found[name] = [0.0, *amounts[np.isfinite(amounts)].tolist()]
    return {name: (float(min(values)), float(max(values))) for name, values in found.items()}
