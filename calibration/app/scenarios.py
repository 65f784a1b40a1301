"""The use whose life is asked for, and those that are pinned beside it."""

import dataclasses
import itertools
from pathlib import Path
from typing import Any, NamedTuple

from nicegui import Event

from calibration.app.bundles import File
from calibration.app.jobs import Job
from calibration.app.sources import stated, told_columns
from calibration.app.tasks import OWN_FIT, Forecasted, Forecasting
from calibration.app.worker import Worker
from calibration.tables.options import ReadOptions
from cell_params.errors import InputError
from p2d_ageing.lifetime.forecasting.results import Forecast
from p2d_ageing.lifetime.scenarios.scenario import Scenario

_OF_A_CAR = ("km_per_year", "charge_to", "fast_share", "warranty_km")
_REMEMBERED = 200


class Pin(NamedTuple):
    task: Forecasting
    forecast: Forecast


class Scenarios:
    """`settings` are by the names of `lifetime`'s flags."""

    def __init__(self, worker: Worker) -> None:
        usual = Scenario()
        self.choices: dict[str, Any] = {
            "fit": "sony-lfp",
            "usage": "",
            "logged_temperature": True,
        }
        self.log_form: dict[str, Any] = {"discharge_sign": None, "gaps": None, "date_order": None}
        self.settings: dict[str, Any] = {
            "temperature_c": usual.temperature_c,
            "km_per_year": 15_000.0,
            "charge_to": usual.charging.target,
            "fast_share": usual.charging.fast_share,
            "warranty": None,
        }
        self.fit_files: dict[str, File] = {}
        self.usage_files: dict[str, File] = {}
        self.files_changed: Event[[]] = Event()
        self.forecast: Job[Forecasted] = Job(worker, _REMEMBERED)
        self.pins: list[Pin] = []
        self._named: dict[str, File] = {}

    def ask(self) -> None:
        """Forecast the scenario as it now stands."""
        fit, usage, settings = self.choices["fit"], self.choices["usage"], dict(self.settings)
        for name in self.unused():
            settings.pop(name, None)
        form = dict(stated(self.log_form)) if usage else {}
        try:
            columns = told_columns(form.pop("columns", ""))
        except InputError as error:
            self.forecast.fail(str(error))
            return
        task = Forecasting(
            self.fit_files.get(fit, fit),
            self.usage_files.get(usage, usage or None),
            stated(settings),
            ReadOptions(**form, columns=columns),
        )
        self.forecast.request(task)

    def unused(self) -> tuple[str, ...]:
        """The scenario's settings that a usage log takes the place of, or that need one."""
        if not self.choices["usage"]:
            return ("pack_ah",)
        return _OF_A_CAR + ("temperature_c",) * self.choices["logged_temperature"]

    def use_fit(self, file: File) -> None:
        self._use("fit", self.fit_files, self._distinct(file))

    def use_own_fit(self, file: File) -> None:
        """It replaces the last calibration's, of which pinned scenarios keep a copy."""
        for place, (task, forecast) in enumerate(self.pins):
            if isinstance(task.fit, File) and task.fit.name == OWN_FIT:
                kept = self._distinct(File("earlier-fit.json", task.fit.content))
                self.pins[place] = Pin(dataclasses.replace(task, fit=kept), forecast)
        self._use("fit", self.fit_files, file)

    def use_log(self, file: File) -> None:
        self._use("usage", self.usage_files, self._distinct(file))

    def pin(self) -> None:
        job = self.forecast
        if job.done and job.task not in [each.task for each in self.pins]:
            self.pins.append(Pin(job.task, job.done.value.forecast))
            job.changed.emit()

    def unpin(self, pin: Pin) -> None:
        self.pins = [each for each in self.pins if each is not pin]
        self.forecast.changed.emit()

    def reports(self) -> tuple[Forecasting, ...]:
        """A report to write for each scenario that is on show."""
        shown = dict.fromkeys([*(each.task for each in self.pins), self.forecast.task])
        numbered = enumerate(filter(None, shown), 1)
        return tuple(dataclasses.replace(task, out=f"life-{number}") for number, task in numbered)

    def _use(self, choice: str, files: dict[str, File], file: File) -> None:
        files[file.name], self.choices[choice] = file, file.name
        self.files_changed.emit()
        self.ask()

    def _distinct(self, file: File) -> File:
        """Under a name that no other file of a scenario has had, since pins keep their files."""
        path = Path(file.name)
        for number in itertools.count(2):
            if self._named.setdefault(file.name, file) == file:
                break
            file = File(f"{path.stem}-{number}{path.suffix}", file.content)
        return file
