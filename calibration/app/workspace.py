"""All that the user has done. It outlives the page, so that reloading loses nothing."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any, NamedTuple

from nicegui import Event

from calibration.analysis.comparison.result import Comparison
from calibration.app.bundles import Bundle, File
from calibration.app.jobs import Job
from calibration.app.sources import Sources, stated
from calibration.app.tasks import Calibrating, Fitted, Forecasting, Gathering, Setup
from calibration.app.worker import Worker
from calibration.data.checkups.reading import Checkups
from cell_params.errors import InputError
from p2d_ageing.lifetime.results import Forecast
from p2d_ageing.lifetime.scenario import Scenario

OWN_FIT = "results/fit.json"
_SCENARIOS_REMEMBERED = 200


class Pin(NamedTuple):
    task: Forecasting
    forecast: Forecast


class Workspace:
    """Quick work has a process of its own, so that it goes on during a calibration."""

    def __init__(self, folder: Path, processes: int) -> None:
        self.workers = quick, slow = Worker(folder, 1), Worker(folder, processes)
        self.view: dict[str, Any] = {"step": "Data", "split": "late"}

        self.sources = Sources()
        self.sources_changed: Event[[]] = Event()
        self.reading: Job[Checkups] = Job(quick)

        self.choices: dict[str, Any] = {"cell": None, "model": "spm", "fit": "sony-lfp"}
        self.ratings: dict[str, Any] = {"silicon": False, "design": None}
        self.cell_files: dict[str, Bundle] = {}
        self.calibration: Job[Fitted] = Job(slow)
        self.comparison: Job[Comparison] = Job(slow, remembered=4)

        self.fit_files: dict[str, File] = {}
        self.scenario = _first_scenario()
        self.forecast: Job[Forecast] = Job(quick, _SCENARIOS_REMEMBERED)
        self.pins: list[Pin] = []
        self._named: dict[str, File] = {}
        self.gathering: Job[bytes] = Job(quick)

        self.calibration.changed.subscribe(self._adopt_fit)

    async def read(self) -> None:
        """Read the sources again, after any change to them."""
        await self.sources.look()
        self.sources_changed.emit()
        self.reread()

    def reread(self) -> None:
        """After a change that leaves each file's columns as they were."""
        try:
            if self.sources.by_name:
                self.reading.request(self.sources.reading())
            else:
                self.reading.clear()
        except InputError as error:
            self.reading.fail(str(error))

    def setup(self) -> Setup:
        if not self.sources.by_name:
            raise InputError("There are no data yet. Drop some under Data, or pick the sample.")
        if not (cell := self.choices["cell"]):
            raise InputError("Choose the cell that is nearest to yours, or build your own.")
        return Setup(
            self.sources.reading(),
            self.sources.provenance,
            cell,
            self.cell_files.get(cell, Bundle()),
            stated(self.ratings),
            self.choices["model"],
        )

    def calibrate(self) -> None:
        try:
            self.calibration.request(Calibrating(self.setup()))
        except InputError as error:
            self.calibration.fail(str(error))

    def is_fit_current(self) -> bool:
        try:
            return bool(self.calibration.task == Calibrating(self.setup()))
        except InputError:
            return False

    def ask(self) -> None:
        """Forecast the scenario as it now stands."""
        fit = self.choices["fit"]
        self.forecast.request(Forecasting(self.fit_files.get(fit, fit), stated(self.scenario)))

    def distinct(self, file: File) -> File:
        """Under a name that no other file of a scenario has had, since pins keep their files."""
        path = Path(file.name)
        for number in itertools.count(2):
            if self._named.setdefault(file.name, file) == file:
                break
            file = File(f"{path.stem}-{number}{path.suffix}", file.content)
        return file

    def pin(self) -> None:
        job = self.forecast
        if job.done and job.task not in [each.task for each in self.pins]:
            self.pins.append(Pin(job.task, job.done.value))
            job.changed.emit()

    def unpin(self, pin: Pin) -> None:
        self.pins = [each for each in self.pins if each is not pin]
        self.forecast.changed.emit()

    def everything(self) -> Gathering:
        """What is finished, and a report to write for each scenario that is on show."""
        jobs: list[Job[Any]] = [self.calibration, self.comparison]
        finished = sum((job.done.bundle for job in jobs if job.done), Bundle())
        shown = dict.fromkeys([*(each.task for each in self.pins), self.forecast.task])
        reports = (
            dataclasses.replace(task, out=f"life-{number}")
            for number, task in enumerate(filter(None, shown), 1)
        )
        return Gathering(finished, tuple(reports))

    def _adopt_fit(self) -> None:
        """A new fit replaces the last. Scenarios pinned on that one keep a copy of it."""
        done, earlier = self.calibration.done, self.fit_files.get(OWN_FIT)
        if done is None or done.bundle[OWN_FIT] == earlier:
            return
        for place, (task, forecast) in enumerate(self.pins):
            if earlier and task.fit == earlier:
                kept = self.distinct(File("earlier-fit.json", earlier.content))
                self.pins[place] = Pin(dataclasses.replace(task, fit=kept), forecast)
        self.fit_files[OWN_FIT], self.choices["fit"] = done.bundle[OWN_FIT], OWN_FIT
        if self.view["step"] == "Calibrate":
            self.view["step"] = "Fit"
        self.comparison.clear()
        self.ask()


def _first_scenario() -> dict[str, Any]:
    usual = Scenario()
    return {
        "temperature_c": usual.temperature_c,
        "km_per_year": 15_000.0,
        "charge_to": usual.charging.target,
        "fast_share": usual.charging.fast_share,
    }
