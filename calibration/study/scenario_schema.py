"""The keys of a scenario file."""

from typing import Any

from pydantic import model_validator

from calibration.study.study_schema import Count, Number, Section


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


class _Sourced(Section):
    source: str

    @model_validator(mode="before")
    @classmethod
    def _bare_source(cls, content: Any) -> Any:
        return content if isinstance(content, dict) else {"source": content}


class RouteSection(_Sourced):
    """A drive cycle's name or a speed trace's file; with `km`, a log's file."""

    km: Number | None = None


class UsageSection(_Sourced):
    """A log's file, or an example's name."""

    follow: str | None = None
    pack_kwh: Number | None = None
    pack_ah: Number | None = None
    start_soc: Number | None = None
    discharge_sign: str | None = None


class LayoutSection(Section):
    series: Count | None = None
    parallel: Count | None = None
    spread_k: Number | None = None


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
    fast_steps: str | None = None


class ParkingSection(Section):
    garage_c: Number | None = None
    warming_k: Number | None = None
    idle_days: Number | None = None
    idle_soc: Number | None = None


class ConditioningSection(Section):
    heat_to_c: Number | None = None
    cool_to_c: Number | None = None
    parked: bool | None = None


class WarrantyStepSection(Section):
    soh: Number | None = None
    years: Number | None = None
    km: Number | None = None
    cycles: Number | None = None
    mwh: Number | None = None


class WarrantySection(WarrantyStepSection):
    preset: str | None = None
    on: str | None = None
    earlier: tuple[WarrantyStepSection, ...] = ()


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
    usage: UsageSection | None = None
    layout: LayoutSection | None = None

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
