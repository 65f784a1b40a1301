"""The resolved engine: PyBaMM solves every cycle. It is the reference for the averaged one."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise

import numpy as np

from cell_params.constants import DAY, HOUR
from cell_params.electrodes import Electrodes, Health
from p2d_ageing.duty.schedule import Activity, Checkup, Cycle, Duty, Period, Storage
from p2d_ageing.duty.steps import Rest
from p2d_ageing.model import Accuracy, Array, Columns, Pace, Population, Simulator
from p2d_ageing.pace import PHASES, factors
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.feasibility import activities_of, checkup_of, fresh_records
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.ledger import Ledger
from p2d_ageing.physics.mechanisms.library import with_values
from p2d_ageing.physics.recording.cycler import Cycler, Segment
from p2d_ageing.physics.recording.recorder import measure, shortfall, states_of_charge
from p2d_ageing.physics.recording.stepper import SolveError
from p2d_ageing.physics.recording.submodels import ageing_values
from p2d_ageing.physics.records import Request, electrodes_of, fetch
from p2d_ageing.physics.results import Results
from p2d_ageing.runtime import progress
from p2d_ageing.runtime.workers import spread

_CLOCKS = ("days", "efc", "cycles", "throughput_ah")
_COLUMNS = (*_CLOCKS, "capacity_ah", "resistance_ohm", "lowest_soc", "shortfall")
_PARTS = 12  # of a spell of storage whose charge is not held
_REMEASURED = 2e-3  # a pace follows the SOH, which is found again once health moves this far
_TOP_UP = 3e-4  # a held state of charge is restored whenever about this much lithium is lost


@dataclass
class _Life:
    """One cell on the cycler. Moves between activities are instant and do not age it."""

    cycler: Cycler
    duty: Duty
    checkup: Checkup
    log_paces: Mapping[Activity, Array]  # of the activities whose pace is not 1
    pace_is_shared: bool
    seconds: float = 0.0
    cycled_ah: float = 0.0
    cycles: float = 0.0
    throughput_ah: float = 0.0
    lowest_soc: float = math.nan
    shortfall: float = 0.0
    checkup_seconds: float = 0.0
    owed_cycles: float = 0.0  # cycles are whole, so what one period rounds off goes to the next
    drifted: tuple[Storage, float] | None = None
    rows: list[list[float]] = field(default_factory=list)
    capacities: list[tuple[Health, float]] = field(default_factory=list)  # found for the pace

    def live(self) -> None:
        duty, due = self.duty, 0.0
        self._measure(keep=not duty.history)
        for index, period in enumerate((*duty.history, *duty.periods)):
            measured = index >= len(duty.history) - 1
            due += (measured and duty.checkups_age) * period.ageing_checkups
            checkups = max(round(due), 0)
            due -= checkups
            seconds = max((period.days or 0.0) * DAY - checkups * self.checkup_seconds, 0.0)
            if isinstance(period.activity, Storage):
                self._store(period.activity, seconds)
            else:
                self._cycle(period.activity, period, seconds)
            if checkups:
                with self.cycler.ageing_at(self._paces(period.activity, 1.0)[0]):
                    self.cycler.settle(self.checkup.cycle)
                    for _ in range(checkups * self.checkup.repeats):
                        self._count(self.cycler.run_cycle(self.checkup.cycle))
            self._measure(keep=measured)

    def _paces(self, activity: Activity, working_share: float) -> list[float]:
        """The factor on ageing in each phase."""
        if activity not in self.log_paces:
            return [1.0] * len(PHASES)
        health, state = self.cycler.health, self.cycler.state
        if abs(np.subtract(health, self.capacities[-1][0])).max() > _REMEASURED:
            self._capacity()
            self.cycler.state = state
        soh = self.capacities[-1][1] / self.capacities[0][1]
        return factors(self.log_paces[activity], soh, working_share * self.pace_is_shared)

    def _capacity(self) -> tuple[list[Segment], float]:
        segments, resistance = measure(self.cycler, self.checkup)
        self.capacities.append((self.cycler.health, sum(s.discharged_ah for s in segments)))
        return segments, resistance

    def _count(self, segments: list[Segment]) -> tuple[float, float]:
        seconds = float(sum(segment.seconds.sum() for segment in segments))
        discharged = sum(segment.discharged_ah for segment in segments)
        self.seconds += seconds
        self.throughput_ah += discharged
        return seconds, discharged

    def _measure(self, keep: bool) -> None:
        segments, resistance = self._capacity()
        once = float(sum(segment.seconds.sum() for segment in segments))
        self.checkup_seconds = self.checkup.repeats * once
        if keep:
            efc = self.cycled_ah / self.cycler.cell.capacity_ah
            clocks = [self.seconds / DAY, efc, self.cycles, self.throughput_ah]
            facts = [self.capacities[-1][1], resistance, self.lowest_soc, self.shortfall]
            self.rows.append([*clocks, *facts, *self.cycler.accounts.values()])

    def _store(self, storage: Storage, seconds: float) -> None:
        self.lowest_soc, self.shortfall = storage.soc, 0.0
        if storage.soc_mode == "held":
            self._hold(storage.soc, storage.temperature_c, seconds, lambda: self._pace_in(storage))
            return
        if storage.soc_mode == "drifting" and self.drifted and self.drifted[0] == storage:
            self.cycler.place(self.drifted[1], storage.temperature_c)
        else:
            self.cycler.equilibrate(storage.soc, storage.temperature_c)
        if seconds > 0:
            self._stand(storage, seconds)
        self.drifted = (storage, self.cycler.cathode_stoichiometry)

    def _pace_in(self, storage: Storage) -> float:
        return self._paces(storage, 0.0)[2]

    def _stand(self, storage: Storage, seconds: float) -> None:
        """A pace follows the loss, so it is looked up anew for each part of the time."""
        parts = _PARTS if storage in self.log_paces else 1
        for hours in np.diff(np.linspace(0, 1, parts + 1) ** 2) * seconds / HOUR:
            with self.cycler.ageing_at(self._pace_in(storage)):
                self._count(self.cycler.run(Rest(hours), storage.temperature_c))

    def _hold(
        self, soc: float, temperature_c: float, seconds: float, pace: Callable[[], float]
    ) -> None:
        self.drifted, stretch = None, HOUR
        while seconds > 1e-3:
            self.cycler.equilibrate(soc, temperature_c)
            before, stretch = self.cycler.health.lli, min(stretch, seconds)
            with self.cycler.ageing_at(pace()):
                self._count(self.cycler.run(Rest(stretch / HOUR), temperature_c))
            seconds -= stretch
            stretch *= min(_TOP_UP / (abs(self.cycler.health.lli - before) + 1e-12), 4)

    def _cycle(self, cycle: Cycle, period: Period, seconds: float) -> None:
        cycler, capacity = self.cycler, self.cycler.cell.capacity_ah
        self.drifted, start = None, self.seconds
        cycler.settle(cycle)
        ready = cycler.state
        with cycler.ageing_at(0.0):
            segments = cycler.run_cycle(cycle)
        cycler.state = ready

        def share() -> float:
            """Of the period, that the last cycle stands for."""
            if period.cycles is not None:
                return 1 / max(period.cycles, 1e-9)
            if period.efc is not None:
                return sum(s.discharged_ah for s in segments) / max(period.efc * capacity, 1e-9)
            return float(sum(s.seconds.sum() for s in segments)) / max(seconds, 1e-9)

        def paces() -> list[float]:
            working = sum(s.seconds.sum() for s in segments if s.kind != "rest")
            whole = max(sum(s.seconds.sum() for s in segments), share() * seconds)
            return self._paces(cycle, float(working / whole))

        def run_cycle() -> Iterator[Segment]:
            under_load, at_rest, _ = paces()
            for step in cycle.steps:
                with cycler.ageing_at(at_rest if isinstance(step, Rest) else under_load):
                    yield from cycler.run(step, cycle.temperature_of(step))

        def rest_until(fraction: float) -> None:
            left = start + fraction * seconds - self.seconds
            self._hold(mean_soc, cycle.temperature_c, left, lambda: paces()[2])

        counted = period.cycles is not None or period.efc is not None
        done = -self.owed_cycles * share()
        self.lowest_soc, mean_soc = states_of_charge(cycler, segments)
        while done + share() / 2 < 1:
            segments = list(run_cycle())
            discharged = self._count(segments)[1]
            if discharged < 1e-4 * capacity:
                raise SolveError("the cell no longer takes or gives charge")
            self.cycled_ah, self.cycles, done = (
                self.cycled_ah + discharged,
                self.cycles + 1,
                done + share(),
            )
            self.lowest_soc, mean_soc = states_of_charge(cycler, segments)
            if counted and done * seconds - (self.seconds - start) > seconds / 20 > 0:
                rest_until(min(done, 1))
                cycler.settle(cycle)
        self.shortfall, self.owed_cycles = shortfall(segments), (1 - done) / share()
        if counted:
            rest_until(1.0)


def _simulate(
    task: tuple[CellModel, Electrodes, Ledger, Duty, Mapping[Activity, Array], bool],
) -> tuple[Array, str]:
    """A duty's rows, with NaN from wherever it failed, and the reason if it did."""
    cell_model, electrodes, ledger, duty, log_paces, shared = task
    cycler = Cycler(cell_model, electrodes, ledger, Health())
    life = _Life(cycler, duty, checkup_of(duty, cell_model.cell), log_paces, shared)
    reason = ""
    try:
        if not all(map(math.isfinite, ageing_values(ledger.mechanisms).values())):
            raise SolveError("a parameter is not a finite number")
        life.live()
    except SolveError as error:
        reason = (
            f"The simulation stopped after {life.seconds / DAY:.1f} days and "
            f"{life.cycles:.0f} cycles: {error}."
        )
    rows = np.full((duty.rows, len(_COLUMNS) + len(ledger.keys)), np.nan)
    if life.rows:
        rows[: len(life.rows)] = life.rows
    rows[:, : len(_CLOCKS)] -= rows[0, : len(_CLOCKS)].copy()
    return rows, reason


class ResolvedEngine(Simulator):
    """Takes one candidate and one duty at a time."""

    def __init__(
        self,
        cell_model: CellModel,
        mechanisms: Sequence[type[Mechanism]],
        duties: Sequence[Duty],
        pace: Pace | None = None,
    ) -> None:
        fresh_records(cell_model, duties)
        self.cell_model, self.mechanisms, self.duties = cell_model, mechanisms, duties
        self.electrodes, self.pace = electrodes_of(cell_model), pace
        self._lives: dict[tuple[object, Duty], tuple[Array, str]] = {}

    def _ledger(self, population: Population) -> Ledger:
        return Ledger(with_values(self.mechanisms, population), self.electrodes.proportions)

    def _log_paces(self, duty: Duty, values: Mapping[str, float]) -> dict[Activity, Array]:
        if self.pace is None:
            return {}
        found = {each: self.pace.logs(each, values)[..., 0] for each in activities_of(duty)}
        return {activity: logs for activity, logs in found.items() if logs.any()}

    def _live(self, values: Mapping[str, float]) -> list[tuple[Array, str]]:
        ledger, label = self._ledger(values), tuple(sorted(values.items()))
        duties = [duty for duty in dict.fromkeys(self.duties) if (label, duty) not in self._lives]
        shared = self.pace is not None and self.pace.shared_when_busy
        tasks = [
            (self.cell_model, self.electrodes, ledger, duty, self._log_paces(duty, values), shared)
            for duty in duties
        ]
        lives = {key: life for key, life in self._lives.items() if key[0] == label}
        for done, (duty, life) in enumerate(zip(duties, spread(_simulate, tasks), strict=True), 1):
            lives[label, duty] = life
            progress.report("Solving every cycle", done, len(duties))
        self._lives = lives
        return [lives[label, duty] for duty in self.duties]

    def run(self, population: Population) -> Columns:
        candidates = np.broadcast_arrays(*map(np.atleast_1d, population.values()))
        tables = [
            np.vstack([rows for rows, _ in self._live(dict(zip(population, values, strict=True)))])
            for values in np.transpose(candidates).tolist()
        ]
        table = np.transpose(tables, (2, 1, 0))
        columns: dict[str, Callable[[], Array]] = {
            name: partial(table.__getitem__, i) for i, name in enumerate(_COLUMNS)
        }
        ledger = self._ledger(population)
        accounts = dict(zip(ledger.keys, table[len(_COLUMNS) :], strict=True))
        starts = np.cumsum([0, *(duty.rows for duty in self.duties)])
        first = np.concatenate([np.full(b - a, a) for a, b in pairwise(starts)])
        return Results(ledger, self.electrodes, lambda: accounts, first, columns, self._capacity_at)

    def _capacity_at(self, health: Health) -> Array:
        states = np.stack(np.broadcast_arrays(*health), axis=-1)
        checkups = [checkup_of(d, self.cell_model.cell) for d in self.duties for _ in range(d.rows)]
        requests = {
            index: Request(checkups[index[0]], Health(*states[index].tolist()))
            for index in np.ndindex(states.shape[:2])
            if np.isfinite(states[index]).all()
        }
        records, capacities = (
            fetch(self.cell_model, requests.values()),
            np.full(states.shape[:2], np.nan),
        )
        for index, request in requests.items():
            if record := records[request]:
                capacities[index] = record.fact("discharged_ah")
        return capacities

    def refine(self, values: Mapping[str, float]) -> Accuracy:
        """There is nothing to refine. The warnings say why any run stopped early."""
        return Accuracy(warnings=tuple(reason for _, reason in self._live(values) if reason))
