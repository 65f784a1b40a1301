"""Reading a lifetime scenario from TOML."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import model_validator

from calibration.data.series.climate import read_climate
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.study.study_schema import Number, Section, read_sections
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.errors import InputError
from p2d_ageing.duty.drive_cycles import DriveCycle, drive_cycle
from p2d_ageing.duty.vehicle import KMH, vehicle
from p2d_ageing.lifetime.routes import PackLog, Route
from p2d_ageing.lifetime.scenario import Charging, Conditioning, Parking, Scenario, Trip, Warranty


class VehicleSection(Section):
    preset: str = "sadil"
    name: str | None = None
    mass_kg: Number | None = None
    frontal_area_m2: Number | None = None
    drag_coefficient: Number | None = None
    rolling_coefficient: Number | None = None
    pack_kwh: Number | None = None
    pack_v: Number | None = None
    payload_kg: Number | None = None
    rotating_share: Number | None = None
    drivetrain_efficiency: Number | None = None
    auxiliary_w: Number | None = None
    regen_share: Number | None = None
    regen_max_kw: Number | None = None


class RouteSection(Section):
    """A drive cycle's name or a speed trace's file; with `km`, a log's file."""

    source: str
    km: Number | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_source(cls, content: Any) -> Any:
        return content if isinstance(content, dict) else {"source": content}


class TripSection(Section):
    hour: Number
    km: Number
    route: RouteSection | None = None
    plug_in: bool = False


class ChargingSection(Section):
    threshold: Number | None = None
    target: Number | None = None
    power_kw: Number | None = None
    timing: str | None = None
    fast_share: Number | None = None
    fast_kw: Number | None = None


class ParkingSection(Section):
    garage_c: Number | None = None
    warming_k: Number | None = None
    idle_days: Number | None = None
    idle_soc: Number | None = None


class ConditioningSection(Section):
    heat_to_c: Number | None = None
    cool_to_c: Number | None = None
    parked: bool | None = None


class WarrantySection(Section):
    soh: Number | None = None
    years: Number | None = None
    km: Number | None = None


class ScenarioSections(Section):
    version: int = 1
    name: str | None = None
    years: Number | None = None
    km_per_year: Number | None = None
    temperature_c: list[Number] | None = None
    climate: str | None = None
    eol_soh: Number | None = None
    measured_soh: Number | None = None
    route: RouteSection = RouteSection(source="wltc3b")
    weekday: tuple[TripSection, ...] = ()
    weekend: tuple[TripSection, ...] = ()
    vehicle: VehicleSection = VehicleSection()
    charging: ChargingSection = ChargingSection()
    parking: ParkingSection = ParkingSection()
    conditioning: ConditioningSection = ConditioningSection()
    warranty: WarrantySection = WarrantySection()

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, content: dict[str, Any]) -> dict[str, Any]:
        if isinstance(content.get("version"), int) and content["version"] > 1:
            raise ValueError("this scenario is from a newer release; upgrade p2d-ageing to read it")
        if "climate" in content and "temperature_c" in content:
            raise ValueError("give temperature_c or climate, not both")
        if not isinstance(content.get("temperature_c", []), list):
            return content | {"temperature_c": [content["temperature_c"]]}
        return content


@dataclasses.dataclass
class ScenarioReader:
    """It keeps the `paths` that it has read, and `notes` on how it understood the tables."""

    options: ReadOptions = AUTOMATIC
    paths: list[Path] = dataclasses.field(default_factory=list)
    notes: list[str] = dataclasses.field(default_factory=list)

    def scenario(self, path: Path) -> Scenario:
        self.paths.append(path)
        sections = read_sections(path, ScenarioSections)
        try:
            return self._built(sections, path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def scenarios(self, paths: Sequence[Path], changes: Mapping[str, Any]) -> list[Scenario]:
        """The files' scenarios, or else the default one, with some values replaced."""
        return [_changed(each, changes) for each in [*map(self.scenario, paths)] or [Scenario()]]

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

        stated: dict[str, Any] = {"name": path.stem} | sections.stated("version", "climate")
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
            "warranty": Warranty(**sections.warranty.stated()),
        }
        return Scenario(**stated | built)


def _changed(scenario: Scenario, stated: Mapping[str, Any]) -> Scenario:
    """Keys are the scenario's own, or `part.key`."""
    changes = {key: value for key, value in stated.items() if "." not in key}
    for part in {key.partition(".")[0] for key in stated if "." in key}:
        own = {k.partition(".")[2]: v for k, v in stated.items() if k.startswith(f"{part}.")}
        changes[part] = dataclasses.replace(changes.get(part, getattr(scenario, part)), **own)
    return dataclasses.replace(scenario, **changes)


def read_scenario(path: str | Path) -> Scenario:
    """A scenario TOML. The files that it names are looked for beside it."""
    return ScenarioReader().scenario(Path(path))
