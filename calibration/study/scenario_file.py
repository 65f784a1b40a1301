"""Reading a lifetime scenario from TOML."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping, Sequence, Set
from pathlib import Path
from typing import Any

from calibration.data.series.climate import read_climate
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.data.series.synthetic_usage import EXAMPLE_LOGS, example_usage
from calibration.data.series.usage import UsageLog, read_log
from calibration.study.scenario_schema import (
    RouteSection,
    ScenarioSections,
    TripSection,
    WarrantySection,
)
from calibration.study.study_schema import read_sections
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.errors import InputError
from p2d_ageing.duty.drive_cycles import DriveCycle, drive_cycle
from p2d_ageing.duty.vehicle import KMH, vehicle
from p2d_ageing.lifetime.scenarios.routes import PackLog, Route
from p2d_ageing.lifetime.scenarios.scenario import (
    Charging,
    Conditioning,
    Layout,
    Parking,
    Scenario,
    Trip,
)
from p2d_ageing.lifetime.scenarios.usage import Usage
from p2d_ageing.lifetime.scenarios.warranty import Warranty

_OF_VEHICLES = ("vehicle", "route", "charging", "parking")


@dataclasses.dataclass
class ScenarioReader:
    """It keeps the `paths` and `logs` that it has read, and `notes` on how it understood them.

    `pack_kwh` and `pack_ah` are the size of the battery that any log belongs to.
    """

    options: ReadOptions = AUTOMATIC
    paths: list[Path] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)
    logs: list[UsageLog] = dataclasses.field(default_factory=list)
    pack_kwh: float | None = None
    pack_ah: float | None = None

    def scenario(self, path: Path) -> Scenario:
        self.paths.append(path)
        sections = read_sections(path, ScenarioSections)
        try:
            return self._built(sections, path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def scenarios(self, paths: Sequence[Path], changes: Mapping[str, Any]) -> list[Scenario]:
        """The files' scenarios, or else the default one, with some values replaced."""
        scenarios = [*map(self.scenario, paths)] or [Scenario()]
        return [self.changed(each, changes) for each in scenarios]

    def usage(
        self,
        source: str,
        folder: Path = Path(),
        discharge_sign: str | None = None,
        pack_kwh: float | None = None,
        pack_ah: float | None = None,
    ) -> Usage:
        """A log's file, or an example's name. What the reader was told overrides the arguments."""
        if source in EXAMPLE_LOGS and not (folder / source).is_file():
            return example_usage(source)
        self.paths.append(path := folder / source)
        sign = self.options.discharge_sign or discharge_sign
        options = dataclasses.replace(self.options, discharge_sign=sign)
        try:
            log = read_log(
                path, options, self.notes, self.pack_kwh or pack_kwh, self.pack_ah or pack_ah
            )
        except InputError as error:
            hint = "" if path.suffix or path.exists() else f" Examples: {', '.join(EXAMPLE_LOGS)}."
            raise InputError(f"{error}{hint}") from None
        self.logs.append(log)
        return log.usage

    def climate(self, path: Path) -> tuple[float, ...]:
        self.paths.append(path)
        return read_climate(path, self.options, self.notes)

    def route(self, source: str, km: float | None = None, folder: Path = Path()) -> Route:
        path = folder / source
        if km is None and not path.suffix:
            return drive_cycle(source)
        self.paths.append(path)
        if km is not None:
            return PackLog(read_profile(path, self.options, self.notes), km)
        try:
            trace = read_speed_trace(path, self.options, self.notes)
        except InputError as error:
            hint = " For a current or power log, also give the km that it covers."
            raise InputError(f"{error}{hint if path.is_file() else ''}") from None
        return DriveCycle.from_trace(trace.name, trace.time_s, trace.speed_m_s / KMH, trace.grade)

    def _built(self, sections: ScenarioSections, path: Path) -> Scenario:
        def route(section: RouteSection) -> Route:
            return self.route(section.source, section.km, path.parent)

        def trips(day: tuple[TripSection, ...]) -> tuple[Trip, ...]:
            return tuple(
                Trip(each.hour, each.km, route(each.route) if each.route else None, each.plug_in)
                for each in day
            )

        stated: dict[str, Any] = {"name": path.stem} | sections.stated(
            "version", "climate", "layout"
        )
        if sections.climate is not None:
            stated["temperature_c"] = self.climate(path.parent / sections.climate)
        car = sections.vehicle
        built: dict[str, Any] = {
            "vehicle": dataclasses.replace(vehicle(car.preset), **car.stated("preset")),
            "route": route(sections.route),
            "weekday": trips(sections.weekday),
            "weekend": trips(sections.weekend),
            "charging": Charging(**sections.charging.stated()),
            "parking": Parking(**sections.parking.stated()),
            "conditioning": Conditioning(**sections.conditioning.stated()),
            "warranty": _warranty(sections.warranty),
        }
        if sections.layout and sections.layout.stated():
            built["layout"] = Layout(**sections.layout.stated())
        if log := sections.usage:
            usage = self.usage(
                log.source, path.parent, log.discharge_sign, log.pack_kwh, log.pack_ah
            )
            usage = dataclasses.replace(usage, **log.stated("source", "discharge_sign"))
            built["usage"] = self._beside(usage, sections.model_fields_set)
        return Scenario(**stated | built)

    def changed(self, scenario: Scenario, stated: Mapping[str, Any]) -> Scenario:
        """Keys are the scenario's own, or `part.key`. A log takes over the size of the pack."""
        changes = {key: value for key, value in stated.items() if "." not in key}
        parts: dict[str, dict[str, Any]] = defaultdict(dict)
        for part, _, key in (name.partition(".") for name in stated if "." in name):
            parts[part][key] = stated[f"{part}.{key}"]
        if usage := changes.get("usage", scenario.usage):
            if "vehicle.pack_kwh" in stated:
                parts["usage"]["pack_kwh"] = parts["vehicle"].pop("pack_kwh")
                if not parts["vehicle"]:
                    del parts["vehicle"]
            changes["usage"] = self._beside(usage, {*changes, *parts})
            if not scenario.usage:
                changes = {"weekday": (), "weekend": ()} | changes
        elif "usage" in parts:
            raise InputError(f"{next(iter(parts['usage']))} is about a usage log. Give --usage.")
        for part, own in parts.items():
            before = changes.get(part, getattr(scenario, part)) or Layout()
            changes[part] = dataclasses.replace(before, **own)
        return dataclasses.replace(scenario, **changes)

    def _beside(self, usage: Usage, stated: Set[str]) -> Usage:
        """A log, given what else is stated with it."""
        if clashing := [name for name in _OF_VEHICLES if name in stated]:
            raise InputError(
                f"A usage log takes the place of the {clashing[0]}. Leave out one or the other."
            )
        if usage.temperature_c is None or not stated & {"temperature_c", "climate"}:
            return usage
        self.notes.append(f"{usage.name}: the stated temperature replaces the log's own.")
        return dataclasses.replace(usage, temperature_c=None)


def _warranty(section: WarrantySection) -> Warranty:
    stated = section.stated("preset")
    if "earlier" in stated:
        stated["earlier"] = tuple(Warranty(**step.stated()) for step in section.earlier)
    preset = Warranty() if section.preset is None else Warranty.named(section.preset)
    return dataclasses.replace(preset, **stated)


def read_scenario(path: str | Path) -> Scenario:
    """A scenario TOML. The files that it names are looked for beside it."""
    return ScenarioReader().scenario(Path(path))
