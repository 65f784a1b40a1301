"""The keys of a study TOML, and errors that name the one at fault."""

import difflib
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from calibration.tables.text import read_toml
from cell_params.errors import InputError

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Count = Annotated[int, Field(strict=True)]
_ANY_CASE = BeforeValidator(lambda given: folded(given) if isinstance(given, str) else given)
Keyword = Annotated[str, _ANY_CASE]
SocMode = Annotated[Literal["held", "reset", "drifting"], _ANY_CASE]


def folded(text: str) -> str:
    """Without the differences that typing brings: case, spacing and the form of accents."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


class Section(BaseModel):
    """A TOML table that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: Any) -> Any:
        for key in content if isinstance(content, dict) else ():
            if key not in cls.model_fields:
                close = difflib.get_close_matches(key, cls.model_fields, n=1)
                hint = f" Did you mean '{close[0]}'?" if close else ""
                raise ValueError(
                    f"unknown key '{key}'.{hint} The keys here are: {', '.join(cls.model_fields)}"
                )
        return content

    def stated(self, *leaving_out: str) -> dict[str, Any]:
        """The keys that the file gives."""
        return {key: getattr(self, key) for key in self.model_fields_set - set(leaving_out)}


S = TypeVar("S", bound=Section)


def read_sections(path: Path, schema: type[S]) -> S:
    try:
        return schema.model_validate(read_toml(path))
    except ValidationError as error:
        problems = []
        for each in error.errors()[:5]:
            key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in each["loc"])
            problem = _problem(each)
            problems.append(f"{key}: {problem}" if key else problem)
        raise InputError(f"{path}: " + "; ".join(problems) + ".") from None


def _problem(error: Mapping[str, Any]) -> str:
    kind, given = error["type"], error["input"]
    if kind == "missing":
        return "this key is required"
    if kind in ("float_type", "int_type") and isinstance(given, str):
        return f"{given[:40]!r} is text; give a plain number, without quotes or a unit"
    if kind == "list_type" and isinstance(given, dict):
        return "this is a list, so its heading needs double brackets"
    return str(error["msg"]).removeprefix("Value error, ")


class CellSection(Section):
    name: str | None = None
    capacity_ah: Number | None = None
    measured_ah: Number | None = None
    v_min: Number | None = None
    v_max: Number | None = None
    silicon: bool | None = None
    design: Keyword | None = None
    parameters: dict[str, Number] | None = None


class ReadingSection(Section):
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: Keyword | None = None
    sheet: str | None = None
    columns: dict[str, str] = {}
    constants: dict[str, Number | str] = {}
    discharge_sign: Keyword | None = None
    keep_outliers: bool = False
    allow_implausible: bool = False


class CheckupSection(Section):
    discharge_c: Number | None = None
    discharge_cutoff_c: Number | None = None
    charge_c: Number | None = None
    charge_cutoff_c: Number | None = None
    rest_hours: Number | None = None
    repeats: Count | None = None
    temperature_c: Number | None = None
    pulse_s: Number | None = None


class StepSection(Section):
    """One of the first four keys says what the step is."""

    charge_c: Number | None = None
    discharge_c: Number | None = None
    profile: str | None = None
    rest_hours: Number | None = None
    to_soc: Number | None = None
    to_v: Number | None = None
    ah: Number | None = None
    cutoff_c: Number | None = None
    repeats: Number | None = None
    rms_c: Number | None = None
    temperature_c: Number | None = None


class ProtocolSection(Section):
    temperature_c: Number
    soc: Number | None = None
    soc_mode: SocMode | None = None
    steps: list[StepSection] | None = None
    cycles: Number | None = None


class HistorySection(ProtocolSection):
    days: Number | None = None
    efc: Number | None = None


class ParameterSection(Section):
    value: Number | None = None
    bounds: tuple[Number, Number] | None = None

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, content: Any) -> Any:
        return content if isinstance(content, dict) else {"value": content}


class WeightsSection(Section):
    targets: dict[str, Number] = {}
    conditions: dict[str, Number] = {}


class StudySections(Section):
    version: Count = 1
    data: list[str]
    name: str | None = None
    provenance: Keyword | None = None
    model: str | None = None
    mechanisms: tuple[Keyword, ...] | None = None
    self_heating: bool | None = None
    soc_mode: SocMode = "held"
    stages: tuple[Keyword, ...] | None = None
    loss: Keyword | None = None
    generations: Count | None = None
    cell: CellSection = CellSection()
    reading: ReadingSection = ReadingSection()
    checkup: CheckupSection | None = None
    history: list[HistorySection] = []
    protocols: dict[str, ProtocolSection] = {}
    parameters: dict[str, dict[str, ParameterSection]] = {}
    weights: WeightsSection = WeightsSection()

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, content: dict[str, Any]) -> dict[str, Any]:
        content = dict(content)
        if isinstance(content.get("version"), int) and content["version"] > 1:
            raise ValueError("this study is from a newer release; upgrade p2d-ageing to read it")
        for key in ("data", "mechanisms", "stages"):
            if isinstance(content.get(key), str):
                content[key] = [content[key]] if key == "data" else content[key].split(",")
        if isinstance(content.get("cell"), str):
            content["cell"] = {"name": content["cell"]}
        if isinstance(content.get("parameters"), dict):
            nested: dict[str, Any] = {}
            for key, value in content["parameters"].items():  # "a.b" = 1 means a.b = 1
                owner, dot, name = key.partition(".")
                entries = {name: value} if dot or not isinstance(value, dict) else value
                nested.setdefault(owner, {}).update(entries)
            content["parameters"] = nested
        return content
