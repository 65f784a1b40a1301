"""All that the user has done. It outlives the page, so that reloading loses nothing."""

from pathlib import Path
from typing import Any

from nicegui import Event

from calibration.analysis.comparison.result import Comparison
from calibration.app.bundles import Bundle
from calibration.app.jobs import Job
from calibration.app.scenarios import OWN_FIT, Scenarios
from calibration.app.sources import Sources, stated
from calibration.app.tasks import Calibrating, Fitted, Gathering, Setup
from calibration.app.worker import Worker
from calibration.data.checkups.reading import Checkups
from cell_params.errors import InputError


class Workspace:
    """Quick work has a process of its own, so that it goes on during a calibration."""

    def __init__(self, folder: Path, processes: int) -> None:
        self.workers = quick, slow = Worker(folder, 1), Worker(folder, processes)
        self.view: dict[str, Any] = {"step": "Data", "split": "late"}

        self.sources = Sources()
        self.sources_changed: Event[[]] = Event()
        self.reading: Job[Checkups] = Job(quick)

        self.choices: dict[str, Any] = {"cell": None, "model": "spm"}
        self.ratings: dict[str, Any] = {"silicon": False, "design": None}
        self.cell_files: dict[str, Bundle] = {}
        self.calibration: Job[Fitted] = Job(slow)
        self.comparison: Job[Comparison] = Job(slow, remembered=4)

        self.scenarios = Scenarios(quick)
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

    def opened(self, step: str) -> None:
        """The first forecast waits until it is wanted, so that reading need not wait for it."""
        if step == "Life":
            self.scenarios.ask()

    def everything(self) -> Gathering:
        jobs: list[Job[Any]] = [self.calibration, self.comparison]
        finished = sum((job.done.bundle for job in jobs if job.done), Bundle())
        return Gathering(finished, self.scenarios.reports())

    def _adopt_fit(self) -> None:
        done = self.calibration.done
        if done and done.bundle[OWN_FIT] != self.scenarios.fit_files.get(OWN_FIT):
            self.comparison.clear()
            self.scenarios.use_own_fit(done.bundle[OWN_FIT])
            if self.view["step"] == "Calibrate":
                self.view["step"] = "Fit"
