"""The constant-current steps of a log that say something about a cell."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibration.data.cyclers.record import Record
from calibration.data.cyclers.segments import STEADY, find_segments
from cell_params.constants import HOUR
from cell_params.curves import Array
from cell_params.errors import InputError

MAX_RATE_C = 0.22  # of a slow discharge
FULL = (0.7, 1.5)  # what a full discharge gives, over the nominal capacity
LEAST_ROWS = 20
MAX_PULSE_S = 1800
MOST_FASTER, MOST_PULSES = 12, 60

_SAME_V = 0.05
_SETTLED_S = (120, 1200)  # a rest settles if as long as the step before it, within these limits


@dataclass(frozen=True, eq=False)
class Step:
    """`seconds` count from when the current began. What the log does not show is NaN.

    `rest_v` is the settled voltage before the step, and `from_full_ah` the charge taken out since
    the cell was last full. It was not `topped_up` if that charge ended without a voltage hold.
    """

    source: str
    current_a: float
    seconds: Array
    voltage_v: Array
    temperature_c: Array
    rest_v: float = np.nan
    from_full_ah: float = np.nan
    topped_up: bool = True

    @property
    def charge_ah(self) -> Array:
        return self.current_a * self.seconds / HOUR

    def at(self, seconds: Array) -> "Step":
        voltage_v, temperature_c = (
            np.interp(seconds, self.seconds, each) for each in (self.voltage_v, self.temperature_c)
        )
        return replace(self, seconds=seconds, voltage_v=voltage_v, temperature_c=temperature_c)

    def evenly(self, points: int) -> "Step":
        return self.at(np.linspace(self.seconds[0], self.seconds[-1], points))


@dataclass(frozen=True, eq=False)
class Measurements:
    """The slow discharge gives the electrodes' balance, and the others their speed."""

    slow: Step
    faster: tuple[Step, ...] = ()
    pulses: tuple[Step, ...] = ()

    @property
    def has_rates(self) -> bool:
        return bool(self.faster or self.pulses)

    @property
    def has_temperatures(self) -> bool:
        """Whether the tests of speed began at clearly different temperatures."""
        starts = [step.temperature_c[0] for step in (*self.faster, *self.pulses)]
        return bool(starts and np.ptp(starts) >= 8)


def steps_in(record: Record, v_max: float) -> Iterator[Step]:
    """The constant current with which each stretch of charge or discharge begins."""
    segments, net_ah = find_segments(record)
    full_ah, topped_up, before = np.nan, True, None
    for segment in segments.itertuples():
        rows = np.arange(segment.first, segment.last + 1)
        steady = np.abs(np.abs(record.current_a[rows]) / segment.current_a - 1) <= STEADY
        rows = rows[: np.flatnonzero(steady).max() + 1]
        if steady[: len(rows)].mean() > 0.9 and record.time_s[rows[-1]] > segment.start_s:
            rows, start_ah = rows[steady[: len(rows)]], net_ah[max(segment.first - 1, 0)]
            if before is None:
                settled = segment.first > 0
            else:
                needed_s = np.clip(before.end_s - before.start_s, *_SETTLED_S)
                settled = segment.first > before.last + 1
                settled &= segment.start_s - before.end_s >= needed_s
            yield Step(
                record.name,
                float(record.current_a[rows].mean()),
                record.time_s[rows] - segment.start_s,
                record.voltage_v[rows],
                record.temperature_c[rows].astype(float),
                record.voltage_v[segment.first - 1] if settled else np.nan,
                start_ah - full_ah,
                topped_up,
            )
        is_long = segment.end_s - segment.start_s > 180
        if segment.direction < 0 and is_long and segment.end_v >= v_max - _SAME_V:
            full_ah, topped_up = net_ah[segment.last], segment.held
        before = segment


def chosen_from(steps: Sequence[Step], capacity_ah: float) -> Measurements:
    """The slowest full discharge near room temperature, and the first of each other kind of step.

    The first, since a log may go on to age the cell.
    """
    discharges = [each for each in steps if each.current_a > 0 and len(each.seconds) >= LEAST_ROWS]
    slow = _slowest(discharges, capacity_ah)
    faster = [
        each
        for each in discharges
        if each.current_a > max(1.5 * slow.current_a, MAX_RATE_C * capacity_ah)
        and each.charge_ah[-1] > 0.4 * slow.charge_ah[-1]
        and _starts_full(each, slow)
    ]
    pulses = [
        each
        for each in steps
        if 1 <= each.seconds[-1] <= MAX_PULSE_S
        and abs(each.current_a) >= 0.09 * capacity_ah
        and abs(each.charge_ah[-1]) <= 0.12 * capacity_ah
        and 0.1 < depth_of(each, slow) < 0.85
    ]
    return Measurements(
        slow, _firsts(faster, slow, MOST_FASTER), _firsts(pulses, slow, MOST_PULSES)
    )


def depth_of(pulse: Step, slow: Step) -> float:
    """Where along the slow discharge a step from rest begins, from 0 to 1. NaN if not from rest."""
    if np.isnan(pulse.rest_v):
        return np.nan
    if np.isfinite(pulse.from_full_ah):
        return float(pulse.from_full_ah / slow.charge_ah[-1])
    return float((slow.evenly(200).voltage_v > pulse.rest_v).mean())


def _starts_full(step: Step, slow: Step) -> bool:
    if np.isfinite(step.from_full_ah):
        return bool(abs(step.from_full_ah) < 0.02 * slow.charge_ah[-1])
    return not depth_of(step, slow) > 0.03


def _slowest(discharges: Sequence[Step], capacity_ah: float) -> Step:
    low, high = (share * capacity_ah for share in FULL)
    full = [each for each in discharges if low <= each.charge_ah[-1] <= high]
    if slow := [each for each in full if each.current_a <= MAX_RATE_C * capacity_ah]:
        return min(slow, key=_preference)
    found = f"There is no constant-current discharge of {LEAST_ROWS} rows or more"
    if discharges:
        best = (
            min(full, key=_preference) if full else max(discharges, key=lambda s: s.charge_ah[-1])
        )
        found = (
            f"The {'slowest' if full else 'deepest'} discharge, in {best.source}, gives "
            f"{best.charge_ah[-1]:.4g} Ah at {best.current_a / capacity_ah:.2g}C"
        )
    raise InputError(
        f"No slow discharge was found. {found}. Give one from full to empty at C/5 or slower "
        f"({capacity_ah / 5:.3g} A), and check --capacity-ah, which is {capacity_ah:g}."
    )


def _preference(step: Step) -> tuple[float, ...]:
    from_room = abs(step.temperature_c.mean() - 25) // 8
    return from_room, round(5 * np.log(step.current_a)), -round(10 * np.log(step.charge_ah[-1]))


def _firsts(steps: Sequence[Step], slow: Step, most: int) -> tuple[Step, ...]:
    kinds: dict[tuple[float, ...], Step] = {}
    for step in steps:
        rate, depth = np.log(abs(step.current_a)), np.nan_to_num(depth_of(step, slow))
        kind = np.round([np.sign(step.current_a), 5 * rate, step.temperature_c[0] / 5, 10 * depth])
        kinds.setdefault(tuple(kind), step)
    firsts = list(kinds.values())
    picks = np.linspace(0, len(firsts) - 1, min(most, len(firsts))).round().astype(int)
    return tuple(firsts[pick] for pick in picks)
