"""What the app asks of the library. Each task knows the command that would do the same.

A task holds its files' content and works in a folder of its own. So it can be sent to a process,
its result can be remembered, and no later upload can change what it did.
"""

import contextlib
import dataclasses
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import pandas as pd

from calibration.analysis.comparison.compare import compare
from calibration.analysis.comparison.result import Comparison
from calibration.analysis.lifetime import forecast_scenarios
from calibration.app.bundles import Bundle, File, command, files_in, reading_flags
from calibration.characterisation.build import build_cell
from calibration.characterisation.result import BuiltCell
from calibration.data.checkups.reading import Checkups, read_checkups
from calibration.data.cyclers.tabulation import LoggedTest, tabulate_logs
from calibration.examples.named_fits import load_fit
from calibration.fitting.calibrate import run_calibration
from calibration.fitting.results.fit import Fit
from calibration.report.fits.rows import checkup_rows
from calibration.report.measurements.diagnostics import diagnostics_figure
from calibration.report.measurements.log_panels import Panel, log_panels
from calibration.report.present import present
from calibration.report.results import fit as fit_results
from calibration.study.scenario_file import ScenarioReader
from calibration.study.sources import as_study
from calibration.study.study import Study
from calibration.tables.options import AUTOMATIC, ReadOptions
from p2d_ageing.lifetime.forecasting.results import Forecast
from p2d_ageing.lifetime.scenarios.warranty import Warranty

Value = TypeVar("Value")
Settings: TypeAlias = tuple[tuple[str, Any], ...]
"""Values by the names of a command's flags."""

OWN_CELL, OWN_FIT = "built/cell.json", "results/fit.json"
_SIGNS = {"positive": "discharge-positive", "negative": "charge-positive"}
_SCENARIO_KEYS = {
    "charge_to": "charging.target",
    "fast_share": "charging.fast_share",
    "pack_kwh": "vehicle.pack_kwh",
    "pack_ah": "usage.pack_ah",
    "warranty_soh": "warranty.soh",
    "warranty_years": "warranty.years",
    "warranty_km": "warranty.km",
    "warranty_cycles": "warranty.cycles",
}


class Task(Generic[Value]):
    """Subclass as a frozen dataclass."""

    def inputs(self) -> Bundle:
        return Bundle()

    def work(self) -> Value:
        """Called in a folder that holds the inputs."""
        raise NotImplementedError

    def commands(self) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Done(Generic[Value]):
    """`bundle` has what was written, with the inputs; it is empty if nothing was."""

    value: Value
    bundle: Bundle


def perform(task: Task[Value]) -> Done[Value]:
    inputs = task.inputs()
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as scratch:
        folder = Path(scratch, "study")  # a checkups.csv lends the study its folder's name
        folder.mkdir()
        inputs.unpack(folder)
        with contextlib.chdir(folder):
            value = task.work()
        made = Bundle(files_in(folder), inputs.commands + task.commands())
    return Done(value, made if len(made.files) > len(inputs.files) else Bundle())


_remembered = lru_cache(maxsize=64)(perform)


@dataclass(frozen=True)
class Tabulating(Task[tuple[str, ...]]):
    """One cell's exports become the check-up table `out`. Gives notes on how they were read."""

    exports: tuple[File, ...]
    label: str
    conditions: Settings
    options: ReadOptions
    out: str

    def inputs(self) -> Bundle:
        return Bundle(self.exports)

    def work(self) -> tuple[str, ...]:
        paths = [Path(file.name) for file in self.exports]
        test = LoggedTest(paths, dict(self.conditions), label=self.label)
        return tabulate_logs(test, Path(self.out), diagnostics_figure, self.options).notes

    def commands(self) -> tuple[str, ...]:
        flags = dict(self.conditions) | reading_flags(self.options)
        flags["dates"] = flags.pop("date_order")
        flags["sign"] = _SIGNS.get(str(flags.pop("discharge_sign")))
        names = (file.name for file in self.exports)
        return (command("checkups", *names, label=self.label, **flags, out=self.out),)


@dataclass(frozen=True)
class Reading(Task[Checkups]):
    tables: tuple[File, ...]
    profiles: tuple[File, ...]
    logged: tuple[Tabulating, ...]
    options: ReadOptions

    @property
    def names(self) -> list[str]:
        return [*(file.name for file in self.tables), *(each.out for each in self.logged)]

    def inputs(self) -> Bundle:
        tabulated = (_remembered(each).bundle for each in self.logged)
        return sum(tabulated, Bundle(self.tables + self.profiles))

    def work(self) -> Checkups:
        options = dataclasses.replace(self.options, beside_only=True)
        checkups = read_checkups(*self.names, options=options)
        earlier = [note for each in self.logged for note in _remembered(each).value]
        return dataclasses.replace(checkups, notes=(*earlier, *checkups.notes))


@dataclass(frozen=True)
class Building(Task[BuiltCell]):
    logs: tuple[File, ...]
    settings: Settings
    options: ReadOptions = AUTOMATIC

    def inputs(self) -> Bundle:
        return Bundle(self.logs)

    def work(self) -> BuiltCell:
        names = [file.name for file in self.logs]
        built = build_cell(names, **dict(self.settings), options=self.options)
        present(built).write_as({name: Path("built", name) for name in ("cell.json", "cell.png")})
        return built

    def commands(self) -> tuple[str, ...]:
        flags = dict(self.settings) | reading_flags(self.options)
        return (command("cell", *map(str, self.logs), **flags, out=OWN_CELL),)


@dataclass(frozen=True)
class Setup:
    """A study. `cell` is a name, or that of a file in `cell_files`."""

    reading: Reading
    cell: str
    cell_files: Bundle
    ratings: Settings
    model: str

    def inputs(self) -> Bundle:
        return self.reading.inputs() + self.cell_files

    def study(self) -> Study:
        """Its notes are those on the cell."""
        checkups = dataclasses.replace(self.reading.work(), notes=())
        study = as_study(checkups, cell=self.cell, ratings=dict(self.ratings))
        return dataclasses.replace(study, model=self.model)

    def command(self, name: str, **more: object) -> str:
        flags = {"cell": self.cell, **dict(self.ratings), "model": self.model}
        flags |= reading_flags(self.reading.options)
        return command(name, *self.reading.names, **flags, **more)


class Fitted(NamedTuple):
    fit: Fit
    rows: pd.DataFrame
    outlook: pd.DataFrame | None
    cell_notes: tuple[str, ...]


@dataclass(frozen=True)
class Calibrating(Task[Fitted]):
    setup: Setup

    def inputs(self) -> Bundle:
        return self.setup.inputs()

    def work(self) -> Fitted:
        result = run_calibration(self.setup.study(), seed=0)
        fit_results.report(result).write("results")
        rows, outlook = checkup_rows(result.prediction), result.prediction.outlook
        return Fitted(result.fit, rows, outlook, result.study.checkups.notes)

    def commands(self) -> tuple[str, ...]:
        return (self.setup.command("calibrate", out="results"),)


@dataclass(frozen=True)
class Comparing(Task[Comparison]):
    setup: Setup
    split: str

    def inputs(self) -> Bundle:
        return self.setup.inputs()

    def work(self) -> Comparison:
        result = compare(self.setup.study(), splits=[self.split])
        present(result).write("compared")
        return result

    def commands(self) -> tuple[str, ...]:
        return (self.setup.command("compare", splits=self.split, out="compared"),)


class Forecasted(NamedTuple):
    forecast: Forecast
    notes: tuple[str, ...]
    log: tuple[Panel, ...]


@dataclass(frozen=True)
class Forecasting(Task[Forecasted]):
    """The fit and the usage log are files, or built-in names. `out` is for a report, if wanted."""

    fit: File | str
    usage: File | str | None
    settings: Settings
    options: ReadOptions = AUTOMATIC
    out: str | None = None

    def inputs(self) -> Bundle:
        return Bundle(tuple(each for each in (self.fit, self.usage) if isinstance(each, File)))

    def work(self) -> Forecasted:
        sizes = {name: value for name, value in self.settings if name in ("pack_kwh", "pack_ah")}
        reader = ScenarioReader(self.options, **sizes)
        changes = {_SCENARIO_KEYS.get(name, name): value for name, value in self.settings}
        if "warranty" in changes:
            changes["warranty"] = Warranty.named(changes["warranty"])
        if self.usage:
            changes["usage"] = reader.usage(str(self.usage))
        scenarios = reader.scenarios([], changes)
        result = forecast_scenarios(load_fit(str(self.fit)), scenarios, habits=bool(self.out))
        if self.out:
            present(result).write(self.out)
        notes = (*reader.notes, *result.notes)
        panels = tuple(panel for log in reader.logs for panel in log_panels(log))
        return Forecasted(result.forecasts[0], notes, panels)

    def commands(self) -> tuple[str, ...]:
        flags = {"usage": self.usage, **dict(self.settings), **reading_flags(self.options)}
        return (command("lifetime", str(self.fit), **flags, out=self.out),)


@dataclass(frozen=True)
class Gathering(Task[bytes]):
    """Finished work, and some that is still to do, as a zip file."""

    finished: Bundle
    remaining: tuple[Task[Any], ...]

    def work(self) -> bytes:
        return sum((_remembered(each).bundle for each in self.remaining), self.finished).zipped()
