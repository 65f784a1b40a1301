"""One cell's record, reduced to its check-ups."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.data.cyclers import curves, interruptions
from calibration.data.cyclers.capacity import find_capacity_tests
from calibration.data.cyclers.curves import Discharge
from calibration.data.cyclers.modes import HalfCells, degradation_modes
from calibration.data.cyclers.pulses import find_pulses, half_charge_resistance
from calibration.data.cyclers.record import DAY_S, Record
from calibration.data.cyclers.segments import STEADY, find_segments
from cell_params.errors import InputError

MAX_CURVES = 200
OTHER_CELL = 10  # times the capacity: no ageing or partial discharge explains this
LONGEST_TEST_H = 250


@dataclass(frozen=True)
class Settings:
    """What a record cannot say about itself. Each is an option of the `checkups` command."""

    capacity_ah: float | None = None
    test_current_a: float | None = None
    test_v_min: float | None = None
    pulse_s: float = 10.0
    graphite_soc: float = curves.GRAPHITE_SOC
    interruption_hours: float = 24.0
    interruption_fade: float | None = None


@dataclass(frozen=True, eq=False)
class Extraction:
    """Rows of `pulses` and `peaks`, and keys of `discharges`, name their row of `table`."""

    table: pd.DataFrame
    pulses: pd.DataFrame
    peaks: pd.DataFrame
    discharges: dict[int, Discharge]
    notes: tuple[str, ...]

    def curves(self) -> pd.DataFrame:
        """Both differential curves of each check-up, laid out like the peaks."""
        return pd.concat(
            pd.DataFrame({"checkup": checkup, "curve": name, "position": x, "height": y})
            for checkup, discharge in self.discharges.items()
            for name, (x, y) in (
                ("ic", discharge.incremental_capacity()),
                ("dv", discharge.differential_voltage()),
            )
        )


def extract_checkups(
    record: Record, settings: Settings, half_cells: HalfCells | None = None
) -> Extraction:
    """Find the check-ups in a record. Degradation modes need the cell's `half_cells`."""
    segments, net_ah = find_segments(record)
    found = find_capacity_tests(record.name, segments, settings.test_current_a, settings.test_v_min)
    tests = found.tests[found.tests.counts]
    nominal_ah = settings.capacity_ah or tests.charge_ah.iloc[0]
    notes = [*found.notes, *_doubts(record, tests, nominal_ah)]
    table = _capacities(record, segments, found.tests, nominal_ah)

    pulses = find_pulses(record, segments, net_ah, tests, settings.pulse_s)
    table["resistance_ohm"] = half_charge_resistance(pulses, nominal_ah)

    rows = np.unique(np.linspace(0, len(tests) - 1, MAX_CURVES).round().astype(int))
    if len(rows) < len(tests):
        notes.append(f"curves, peaks and modes are taken at {len(rows)} evenly spread check-ups.")
    discharges = [_discharge(record, net_ah, tests.iloc[row]) for row in rows]
    peaks = curves.track_peaks(discharges)
    q1_ah = curves.graphite_peak_ah(peaks, discharges[0].capacity_ah, settings.graphite_soc)
    table["q1_ah"] = q1_ah.set_axis(rows[q1_ah.index.to_numpy(int)])
    table["q2_ah"] = table.capacity_ah - table.q1_ah
    peaks["checkup"] = rows[peaks.checkup.to_numpy(int)]
    if q1_ah.empty:
        notes.append("no Q1 or Q2: there is no differential voltage peak near --graphite-soc.")
    if half_cells is not None:
        modes, mode_notes = degradation_modes(discharges, half_cells)
        table = table.join(modes.set_axis(rows))
        notes += mode_notes

    if settings.interruption_fade is not None:
        stopped_days = interruptions.interrupted_days(
            segments, tests.end_s.to_numpy(), settings.interruption_hours * 3600
        )
        table = interruptions.correct(table, stopped_days, settings.interruption_fade)
        notes.append(f"corrected for {stopped_days[-1]:.2f} days of interruptions.")
    table.insert(3, "soh", table.capacity_ah / table.capacity_ah[0])
    return Extraction(
        table.dropna(axis="columns", how="all"),
        pulses,
        peaks,
        dict(zip(rows.tolist(), discharges, strict=True)),
        (*record.notes, *(f"{record.name}: {note}" for note in notes)),
    )


def _doubts(record: Record, tests: pd.DataFrame, nominal_ah: float) -> Iterator[str]:
    first = tests.iloc[0]
    mismatch = (
        f"the first test gives {first.charge_ah:.4g} Ah from a cell of {nominal_ah:.4g} Ah. Check "
        "--capacity-ah, the units of current and time, and that these are full discharges."
    )
    if not 1 / OTHER_CELL < first.charge_ah / nominal_ah < OTHER_CELL:
        raise InputError(f"{record.name}: {mismatch}")
    if not 0.7 < first.charge_ah / nominal_ah < 1.3:
        yield mismatch
    if (hours := (first.end_s - first.start_s) / 3600) > LONGEST_TEST_H:
        yield f"the first test lasts {hours:,.0f} hours. Check the unit of time."
    # A counter that falls has restarted from zero.
    counts = np.abs(record.counter_ah[max(first["first"] - 1, 0) : first["last"] + 1])
    counted_ah = np.where(np.diff(counts) < 0, counts[1:], np.diff(counts)).sum()
    if abs(counted_ah / first.charge_ah - 1) > 0.01:
        yield (
            f"the logged current gives {first.charge_ah:.4g} Ah in the first test, but the cycler "
            f"counted {counted_ah:.4g} Ah. Export the current with more digits or more often."
        )
    if tests["last"].iloc[-1] == len(record.time_s) - 1:
        yield "the log ends during the last test. Check that it had finished."


def _capacities(
    record: Record, segments: pd.DataFrame, tests: pd.DataFrame, nominal_ah: float
) -> pd.DataFrame:
    """What each counted test measured, and what the cell has been through since the first."""
    # The models run the check-ups themselves, so their discharges are not ageing cycles.
    ageing_ah = segments.charge_ah * (segments.direction > 0)
    ageing_ah[tests.index[~tests.ages]] = 0
    tests = tests[tests.counts]

    def since_first(values: pd.Series) -> pd.Series:
        return values[tests.index] - values[tests.index[0]]

    temperatures = [
        pd.Series(record.temperature_c[first : last + 1], dtype=float).mean()
        for first, last in zip(tests["first"], tests["last"], strict=True)
    ]
    return pd.DataFrame(
        {
            "checkup": range(len(tests)),
            "days": since_first(segments.end_s) / DAY_S,
            "efc": since_first(ageing_ah.cumsum()) / nominal_ah,
            "capacity_ah": tests.charge_ah,
            "energy_wh": tests.energy_wh,
            "coulombic_efficiency": tests.coulombic_efficiency,
            "energy_efficiency": tests.energy_efficiency,
            "throughput_ah": since_first(segments.charge_ah.cumsum()),
            "throughput_wh": since_first(segments.energy_wh.cumsum()),
            "test_current_a": tests.current_a,
            "test_temperature_c": temperatures,
        }
    ).reset_index(drop=True)


def _discharge(record: Record, net_ah: np.ndarray, test: pd.Series) -> Discharge:
    rows = np.arange(test["first"], test["last"] + 1)
    steady = rows[np.abs(record.current_a[rows] / test.current_a - 1) <= STEADY]
    charge_ah = net_ah[steady] - (net_ah[rows[-1]] - test.charge_ah)
    return Discharge.from_samples(
        charge_ah, record.voltage_v[steady], test.current_a, test.charge_ah
    )
