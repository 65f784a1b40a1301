"""Reading a study TOML. Paths in it are relative to its folder."""

import dataclasses
import inspect
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from calibration.data.checkups.reading import FILE_NAME, read_checkups
from calibration.data.series.profiles import read_profile
from calibration.study.cells import Ratings, with_cell
from calibration.study.design import named_profile, scaled_to_rms
from calibration.study.protocols import Protocol, Protocols
from calibration.study.study import Setting, Study
from calibration.study.study_schema import (
    ProtocolSection,
    StepSection,
    StudySections,
    folded,
    read_sections,
)
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.cell import Cell
from cell_params.errors import InputError, unknown
from p2d_ageing.duty.schedule import Activity, Checkup, Cycle, Period, Storage
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Profile, Rest, Step, check_positive
from p2d_ageing.empirical.library import law_kinds

Entry = TypeVar("Entry")

_STEPS: dict[str, type[Step]] = {
    "charge_c": Charge,
    "discharge_c": Discharge,
    "profile": Drive,
    "rest_hours": Rest,
}
_AS_STATED = ("provenance", "model", "mechanisms", "self_heating", "stages", "loss", "generations")


@contextmanager
def _at(where: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_study(
    path: str | Path,
    *,
    cell: Cell | str | Path | None = None,
    options: ReadOptions = AUTOMATIC,
    measured: bool = True,
) -> Study:
    """`cell` and any stated `options` replace the file's own."""
    return study_in(Path(path), cell, {}, options, measured)


def study_in(
    path: Path,
    named: Cell | str | Path | None,
    ratings: Ratings,
    options: ReadOptions,
    measured: bool,
) -> Study:
    """As `read_study`, with `ratings` in place of the cell's own."""
    sections = read_sections(path, StudySections)
    with _at(path):
        layers = [ratings] if named else [sections.cell.stated("name"), ratings]
        named = named or _named_cell(sections, path.parent)
        flags = {k: v for k, v in vars(options).items() if v}
        options = ReadOptions(**sections.reading.stated() | flags)
        tables = [_beside(path.parent, name) for name in sections.data]
        checkups = read_checkups(*tables, options=options, measured=measured)
        checkups, cell = with_cell(checkups, named, *layers)
        conditions = set(checkups.frame.condition)
        weights = _as_spelt_in(conditions, sections.weights.conditions)
        for name in weights:
            if name not in conditions:
                raise unknown("condition", name, conditions)
        builder = _Builder(sections, cell, path.parent, options)
        protocols = builder.protocols(conditions)
        unused = tuple(
            f"{path.name}: no row has the condition '{name}', so its protocol is not used."
            for name in protocols.by_condition
            if name not in conditions
        )
        checkups = dataclasses.replace(
            checkups, paths=(*checkups.paths, path, *builder.read), notes=checkups.notes + unused
        )
        stated = {key: value for key, value in sections.stated().items() if key in _AS_STATED}
        stated.setdefault("provenance", checkups.provenance)
        if sections.model and not set(sections.model.split("+")) & set(law_kinds()):
            stated["model"] = folded(sections.model)  # a user's own law may have capitals
        return Study(
            checkups,
            cell,
            sections.name or path.stem,
            protocols=protocols,
            parameters={
                f"{owner}.{name}".rstrip("."): Setting(entry.value, entry.bounds)
                for owner, entries in sections.parameters.items()
                for name, entry in entries.items()
            },
            target_weights=sections.weights.targets,
            condition_weights=weights,
            **stated,
        )


def _as_spelt_in(conditions: Collection[str], entries: Mapping[str, Entry]) -> dict[str, Entry]:
    """With the table's spelling of each name, where it differs only as typing does."""
    spellings = {folded(name): name for name in sorted(conditions) if name not in entries}
    return {
        name if name in conditions else spellings.pop(folded(name), name): entry
        for name, entry in entries.items()
    }


def _beside(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


def _named_cell(sections: StudySections, folder: Path) -> str | Path:
    name = sections.cell.name
    if name is None:
        raise InputError("no cell is named. Add `name` under [cell], or give --cell.")
    return _beside(folder, name) if name.lower().endswith(".json") else name


@dataclass
class _Builder:
    sections: StudySections
    cell: Cell
    folder: Path
    options: ReadOptions
    read: list[Path] = field(default_factory=list)

    def protocols(self, conditions: Collection[str]) -> Protocols:
        sections, by_condition, history, checkup = self.sections, {}, [], None
        for name, entry in _as_spelt_in(conditions, sections.protocols).items():
            with _at(f"protocols.{name}"):
                check_positive(cycles=entry.cycles)
                by_condition[name] = Protocol(self._activity(entry), entry.cycles)
        for number, past in enumerate(sections.history, 1):
            with _at(f"history {number}"):
                history.append(Period(self._activity(past), past.days, past.efc, past.cycles))
        if sections.checkup is not None:
            stated = sections.checkup.stated()
            if stated.get("discharge_cutoff_c") == 0:
                stated["discharge_cutoff_c"] = None
            with _at("checkup"):
                check_positive(**{k: v for k, v in stated.items() if k != "temperature_c"})
                checkup = dataclasses.replace(Checkup.of(self.cell), **stated)
        return Protocols(by_condition, checkup, tuple(history), sections.soc_mode)

    def _activity(self, entry: ProtocolSection) -> Activity:
        if entry.soc is not None and entry.steps is None and entry.cycles is None:
            return Storage(entry.soc, entry.temperature_c, entry.soc_mode or self.sections.soc_mode)
        if entry.steps is None or entry.soc is not None or entry.soc_mode is not None:
            raise InputError("give either `soc`, for storage, or `steps`, for cycling.")
        steps = []
        for number, step in enumerate(entry.steps, 1):
            with _at(f"step {number}"):
                steps.append(self._step(step))
        return Cycle(tuple(steps), entry.temperature_c)

    def _step(self, entry: StepSection) -> Step:
        stated = entry.stated()
        kinds = [key for key in _STEPS if key in stated]
        if len(kinds) != 1:
            raise InputError(f"give exactly one of {', '.join(_STEPS)}.")
        kind, first = _STEPS[kinds[0]], stated.pop(kinds[0])
        if kind is Drive:
            first = self._profile(first, stated.pop("rms_c", None))
        else:
            check_positive(**{kinds[0]: first})
        for key in stated.keys() - inspect.signature(kind).parameters.keys():
            raise InputError(f"`{key}` has no meaning beside `{kinds[0]}`.")
        if stated.get("cutoff_c") == 0:
            stated["cutoff_c"] = None
        return kind(first, **stated)

    def _profile(self, name: str, rms_c: float | None) -> Profile:
        check_positive(rms_c=rms_c)
        if FILE_NAME.search(name):
            self.read.append(_beside(self.folder, name))
            options = dataclasses.replace(self.options, sheet=None, delimiter=None)
            profile = read_profile(self.read[-1], options)
        else:
            profile = named_profile(folded(name), self.cell)
        return profile if rms_c is None else scaled_to_rms(profile, rms_c)
