"""A log as one cell's state of charge and temperature, in a loop that closes."""

from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from cell_params.cell import Cell
from cell_params.constants import DAY, HOUR
from cell_params.errors import InputError
from p2d_ageing.equilibrium import electrodes
from p2d_ageing.lifetime.scenarios.scenario import Scenario
from p2d_ageing.lifetime.scenarios.seasons import hourly_air
from p2d_ageing.lifetime.scenarios.usage import Usage
from p2d_ageing.model import Array

FASTEST_PER_H = 12.0  # a quicker change in a logged state of charge is a jump of its estimate
MOST_IMBALANCE = 2.0  # of charging and discharging
MOST_CUT = 0.1  # of a load's throughput
NOTICEABLE = 0.02
UNRESOLVED = 0.08  # of the throughput
ROWS_FOR_A_CLIMATE = 200_000


@dataclass(frozen=True, eq=False)
class Trace:
    """Straight lines between points, of which the last has the first's state of charge.

    `time_s` starts at 0. A line's `per_hour` is how fast the cell moves along it, which for a jump
    is not its slope. A short log may sample a whole year: a second of it then `stands_for` more.
    """

    time_s: Array
    soc: Array
    temperature_c: Array
    per_hour: Array
    notes: tuple[str, ...]
    stands_for: float = 1.0


def trace_of(usage: Usage, scenario: Scenario, cell: Cell, full_ah: float) -> Trace:
    notes: list[str] = []
    time_s = usage.time_s - usage.time_s[0]
    time_s = np.append(time_s, max(usage.seconds, time_s[-1] + 1e-3))
    if usage.soc is None:
        at_1c = np.diff(time_s) / HOUR * cell.capacity_ah / full_ah
        soc = _integrated(usage, at_1c, scenario, cell, notes)
    else:
        soc = usage.soc
        notes += _on_sampling(soc, usage.name)
    soc = np.append(soc[: len(time_s) - 1], soc[0])
    per_hour = _speeds(time_s, soc, usage.name, notes)
    celsius = np.resize(0.0 if usage.temperature_c is None else usage.temperature_c, len(soc))
    trace = Trace(time_s, soc, celsius, per_hour, tuple(notes))
    if usage.temperature_c is None:
        trace = _in_climate(trace, usage.time_s[0], hourly_air(scenario).ravel())
    limits = scenario.conditioning
    kept = np.clip(trace.temperature_c, limits.heat_to_c, limits.cool_to_c)
    if not limits.parked:
        kept = np.where(np.resize(trace.per_hour, len(kept)) > 0.01, kept, trace.temperature_c)
    return replace(trace, temperature_c=kept)


def _on_sampling(soc: Array, name: str) -> list[str]:
    """If every other row would miss much of the cycling, these rows may miss some too."""
    moved = abs(np.diff(soc)).sum()
    missed = 1 - abs(np.diff(np.append(soc[::2], soc[-1]))).sum() / moved if moved else 0
    if missed < UNRESOLVED or len(soc) < 100:
        return []
    return [
        f"{name}: {missed:.0%} of its cycling turns from one row to the next. If that is real, a "
        "finer log would show more wear; if it is noise, the forecast shows too much."
    ]


def _speeds(time_s: Array, soc: Array, name: str, notes: list[str]) -> Array:
    """Jumps, and the way back to the start, go at the log's usual speed in their direction."""
    change = np.diff(soc)
    per_hour = abs(change) / np.diff(time_s) * HOUR
    jumps = per_hour > FASTEST_PER_H
    if abs(change[:-1]) @ jumps[:-1] > 0.5 * abs(change[:-1]).sum():
        raise InputError(
            f"{name}: the state of charge mostly changes at over {FASTEST_PER_H:g}C. Check the "
            "unit of its times and the size of the pack. If it is noisy, give power or current."
        )
    if jumps[:-1].any():
        notes.append(
            f"{name}: the state of charge jumps {jumps[:-1].sum():,} times at over "
            f"{FASTEST_PER_H:g}C. Those changes are made at the log's usual rate."
        )
    jumps[-1] = per_hour[-1] > per_hour[:-1].max(initial=0, where=~jumps[:-1])
    if abs(change[-1]) > NOTICEABLE and jumps[-1]:
        notes.append(
            f"{name} ends at {soc[-2]:.0%} state of charge and starts at {soc[0]:.0%}. The "
            "difference is made up at its usual rate each time that it repeats."
        )
    for way in (change > 0, change < 0):
        usual = next((each for each in (way, change != 0) if (each & ~jumps).any()), None)
        if usual is not None:
            per_hour[way & jumps] = np.average(per_hour, weights=abs(change) * (usual & ~jumps))
    return np.asarray(per_hour)


def _integrated(
    usage: Usage, at_1c: Array, scenario: Scenario, cell: Cell, notes: list[str]
) -> Array:
    """The state of charge under a load, each of whose rows would move `at_1c` at that rate."""
    load, size = _load(usage, scenario, cell)
    given = load * at_1c
    out, back = given.clip(min=0).sum(), -given.clip(max=0).sum()
    if max(out, back) > MOST_IMBALANCE * min(out, back):
        raise InputError(
            f"{usage.name} discharges {out:.3g} times the capacity and charges {back:.3g} times, "
            "so it cannot be repeated. Give a log that includes both, and ends near its start."
        )
    if abs(out - back) > NOTICEABLE * out:
        notes.append(
            f"{usage.name} discharges {out / back:.0%} of what it charges. Its charging is scaled "
            "to match, as for losses on the way to the cells."
        )
    level = np.append(0, -np.cumsum(np.where(given < 0, given * out / (back or 1), given)))
    grid = np.linspace(0, 1, 101)
    levels = grid
    if usage.power_w is not None:  # the upper half of the charge holds more than half the energy
        energy = np.cumsum(electrodes(cell).open_circuit_voltage((grid[1:] + grid[:-1]) / 2))
        levels = np.append(0, energy / energy[-1])
    if usage.start_soc is None:
        level += 1 - level.max()
        notes.append(
            f"{usage.name} has no state of charge, so the battery is taken to be full at its "
            "highest. If it is not, give --start-soc."
        )
    else:
        level += np.interp(usage.start_soc, grid, levels)
    if level.min() < -1e-9 or level.max() > 1 + 1e-9:
        level = _saturated(level, usage.name, size, notes)
    return np.interp(level, levels, grid)


def _load(usage: Usage, scenario: Scenario, cell: Cell) -> tuple[Array, str]:
    """As C-rates, and in words the battery that they refer to."""
    if usage.c_rate is not None:
        return usage.c_rate, "the cell"
    if usage.power_w is not None:
        if (kwh := scenario.rated_kwh(cell)) is not None:
            return usage.power_w / (1000 * kwh), f"a pack of {kwh:.4g} kWh"
        return usage.power_w / (cell.capacity_ah * cell.nominal_v), "one cell, without --pack-kwh,"
    assert usage.current_a is not None
    if ah := usage.pack_ah or (scenario.layout and scenario.layout.parallel * cell.capacity_ah):
        return usage.current_a / ah, f"a pack of {ah:.4g} Ah"
    return usage.current_a / cell.capacity_ah, "one cell, without --pack-ah,"


def _saturated(level: Array, name: str, size: str, notes: list[str]) -> Array:
    """A full battery takes no more, and an empty one gives no more."""
    changes, start = np.diff(level), float(np.clip(level[0], 0, 1))
    steps = accumulate(changes.tolist(), lambda a, b: min(max(a + b, 0.0), 1.0), initial=start)
    held = np.fromiter(steps, float)
    cut = 1 - abs(np.diff(held)).sum() / abs(changes).sum()
    if cut > MOST_CUT:
        raise InputError(
            f"{name} spans {np.ptp(level):.3g} times the capacity, and {size} would be full or "
            f"empty for {cut:.0%} of its throughput. Check the pack's size, the unit, the sign of "
            "discharge and --start-soc."
        )
    if cut > 0.001:
        notes.append(f"{name}: {cut:.1%} of the load is cut off, as the battery is full or empty.")
    return held


def _in_climate(trace: Trace, start_s: float, air: Array) -> Trace:
    """With the air's temperature. The log's days, repeated, are spread over whole years."""
    if not np.ptp(air):
        return replace(trace, temperature_c=np.full(len(trace.soc), air[0]))
    length, year = trace.time_s[-1], len(air) * HOUR
    copies = max(min(round(year / length), max(ROWS_FOR_A_CLIMATE // len(trace.soc), 4)), 1)
    time_s = np.append(length * np.arange(copies)[:, None] + trace.time_s[:-1], copies * length)
    stands_for = max(round(time_s[-1] / year), 1) * year / time_s[-1]
    hourly = np.union1d(time_s, np.arange(0, time_s[-1], HOUR))
    days, seconds = np.divmod(start_s + hourly, DAY)
    dates = np.floor(days[0] + (days - days[0] + 0.5) * stands_for)
    celsius = np.interp(24 * dates + seconds / HOUR - 0.5, range(len(air)), air, period=len(air))
    soc = np.interp(hourly, time_s, np.append(np.tile(trace.soc[:-1], copies), trace.soc[0]))
    per_hour = np.tile(trace.per_hour, copies)[time_s.searchsorted(hourly[:-1], "right") - 1]
    return Trace(hourly, soc, celsius, per_hour, trace.notes, stands_for)
