"""All that the user has done. It outlives the page, so that reloading loses nothing."""

from pathlib import Path
from typing import Any

from nicegui import Event

from calibration.analysis.comparison.result import Comparison
from calibration.app.bundles import Bundle, File
from calibration.app.jobs import Job
from calibration.app.scenarios import Scenarios
from calibration.app.sources import Sources, stated, told_columns
from calibration.app.tasks import OWN_CELL, OWN_FIT, Building, Calibrating, Fitted, Gathering, Setup
from calibration.app.worker import Worker
from calibration.characterisation.result import BuiltCell
from calibration.data.checkups.reading import Checkups
from calibration.tables.options import ReadOptions
from cell_params.chemistries import CHEMISTRIES
from cell_params.errors import InputError


class Workspace:
    """Quick work has a process of its own, so that it goes on during a calibration."""

    def __init__(self, folder: Path, processes: int) -> None:
        self.workers = quick, slow = Worker(folder, 1), Worker(folder, processes)
        self.view: dict[str, Any] = {"step": "Data", "split": "late"}

        self.sources = Sources()
        self.sources_changed: Event[[]] = Event()
        self.reading: Job[Checkups] = Job(quick)

        self.choices: dict[str, Any] = {"cell": None, "design": None, "model": "spm"}
        self.ratings: dict[str, Any] = {"silicon": False}
        self.cell_files: dict[str, Bundle] = {}
        self.cells_changed: Event[[]] = Event()
        self.cell_logs: dict[str, File] = {}
        self.log_settings: dict[str, Any] = {}
        self.log_form: dict[str, Any] = {}
        self.building: Job[BuiltCell] = Job(slow)

        self.calibration: Job[Fitted] = Job(slow)
        self.comparison: Job[Comparison] = Job(slow, remembered=4)

        self.scenarios = Scenarios(quick)
        self.gathering: Job[bytes] = Job(quick)

        self.results: list[Job[Any]] = [self.building, self.calibration, self.comparison]
        self.building.changed.subscribe(self._adopt_cell)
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

    def build(self) -> None:
        settings = stated(self.log_settings)
        if not self.cell_logs:
            self.building.fail("Drop a log with a slow discharge of a new cell.")
        elif not dict(settings).keys() >= {"capacity_ah", "v_min", "v_max"}:
            self.building.fail("Give the nominal capacity and both voltage limits.")
        else:
            try:
                options = ReadOptions(columns=told_columns(self.log_form.get("columns")))
                self.building.request(Building(tuple(self.cell_logs.values()), settings, options))
            except InputError as error:
                self.building.fail(str(error))

    def setup(self) -> Setup:
        if not self.sources.by_name:
            raise InputError("There are no data yet. Drop some under Data, or pick the sample.")
        if not (cell := self.choices["cell"]):
            raise InputError("Choose the cell that is nearest to yours, or build your own.")
        design = {"design": self.choices["design"]} if cell in CHEMISTRIES else {}
        return Setup(
            self.sources.reading(),
            cell,
            self.cell_files.get(cell, Bundle()),
            stated(self.ratings | design),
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
        finished = sum((job.done.bundle for job in self.results if job.done), Bundle())
        return Gathering(finished, self.scenarios.reports())

    def _adopt_cell(self) -> None:
        done = self.building.done
        if done and done.bundle != self.cell_files.get(OWN_CELL):
            self.cell_files[OWN_CELL], self.choices["cell"] = done.bundle, OWN_CELL
            self.cells_changed.emit()

    def _adopt_fit(self) -> None:
        done = self.calibration.done
        if done and done.bundle[OWN_FIT] != self.scenarios.fit_files.get(OWN_FIT):
            self.comparison.clear()
            self.scenarios.use_own_fit(done.bundle[OWN_FIT])
            if self.view["step"] == "Calibrate":
                self.view["step"] = "Fit"
