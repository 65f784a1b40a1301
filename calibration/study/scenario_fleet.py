"""Reading a fleet from a table: a row for each kind of use, with its share and how it differs."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

import numpy as np

from calibration.study import scenario_schema as schema
from calibration.study.scenario_file import ScenarioReader
from calibration.study.study_schema import Section
from calibration.tables.columns import Column
from calibration.tables.fields import label
from calibration.tables.formats import read_grids
from calibration.tables.headers import mapped
from calibration.tables.layout import find_header, table_grids
from calibration.tables.quantities import Quantity
from calibration.tables.table import Table
from cell_params.errors import InputError, unknown
from p2d_ageing.duty.vehicle import vehicle
from p2d_ageing.lifetime.scenarios.scenario import Scenario
from p2d_ageing.lifetime.scenarios.warranty import Warranty

MOST_KINDS = 1000
_VOCABULARY = {"share": Quantity("share"), "name": Quantity("name kind")}
_PARTS: dict[str, type[Section]] = {
    "route": schema.RouteSection,
    "vehicle": schema.VehicleSection,
    "charging": schema.ChargingSection,
    "parking": schema.ParkingSection,
    "conditioning": schema.ConditioningSection,
    "warranty": schema.WarrantySection,
    "usage": schema.UsageSection,
    "layout": schema.LayoutSection,
}
_SHORT_FORMS = {
    "kind": "name",
    "route.source": "route",
    "usage.source": "usage",
    "vehicle.preset": "vehicle",
    "warranty.preset": "warranty",
}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def _keys() -> Iterator[tuple[str, type]]:
    """What a column can be, and whether it holds numbers, text or truths."""
    numbers = ("share", "years", "km_per_year", "temperature_c", "eol_soh", "measured_soh")
    yield from ((key, float) for key in numbers)
    yield from ((key, str) for key in ("scenario", "climate", *_SHORT_FORMS.values()))
    for part, section in _PARTS.items():
        for key, field in section.model_fields.items():
            types = (field.annotation, *get_args(field.annotation))
            if key != "earlier":
                yield f"{part}.{key}", next((each for each in (str, bool) if each in types), float)


_KEYS = dict(_keys())


def read_fleet(path: str | Path, scenario: Scenario | None = None) -> list[tuple[Scenario, float]]:
    """Each row's scenario and share. A row's values replace those of `scenario`; blanks do not."""
    return fleet_of(Path(path), ScenarioReader(), scenario or Scenario(), {})


def fleet_of(
    path: Path, reader: ScenarioReader, scenario: Scenario, changes: Mapping[str, Any]
) -> list[tuple[Scenario, float]]:
    """`changes` are already in `scenario`, and are made to any file that a row names instead."""
    reader.paths.append(path)
    table = _table(path, reader)
    if not 1 <= len(table) <= MOST_KINDS:
        raise InputError(f"{table.name} has {len(table):,} rows; give 1 to {MOST_KINDS:,} kinds.")
    columns, kinds = _columns(table), []
    for row in range(len(table)):
        stated = {key: values[row] for key, values in columns.items() if values[row] is not None}
        try:
            if not (share := stated.pop("share", -1)) >= 0:
                raise InputError("give a share of 0 or more.")
            stated.setdefault("name", f"row {table.block.lines[row]}")
            if stated["name"].lower().rstrip(":") in ("total", "sum"):
                raise InputError("this looks like the sum of the other rows. Delete it.")
            base = scenario
            if "scenario" in stated:
                (base,) = reader.scenarios([path.parent / stated.pop("scenario")], changes)
            kinds.append((reader.changed(base, _opened(stated, reader, path.parent)), share))
        except InputError as error:
            raise InputError(f"{table.origin(row)}: {error}") from None
    return kinds


def _table(path: Path, reader: ScenarioReader) -> Table:
    """Every row below the header is a kind, even one that is named like a unit or an average."""
    options, notes = reader.options, reader.notes
    grid, *others = table_grids(path, read_grids(path, options, notes), _VOCABULARY, options, notes)
    if others or not grid.head:
        raise InputError(f"{path.name} must hold one table. Check it, or choose a --sheet.")
    top, _ = find_header(grid, _VOCABULARY, options)
    block, headers = grid.below(top + 1), list(map(label, grid.head[top]))
    headers += [""] * (int(block.widths.max(initial=0)) - len(headers))
    columns = []
    for place, header in enumerate(headers):
        told = mapped(header, _VOCABULARY, options)
        if not told or told[0] != "ignore":
            columns.append(Column(header, place, block.column(place), told[0] if told else None))
    return Table(grid, top, block, tuple(columns), _VOCABULARY, options, notes)


def _columns(table: Table) -> dict[str, list[Any]]:
    """The values of each scenario key, with None for blanks."""
    found = {}
    for column in table.columns:
        key = column.quantity or column.header.lower()
        key = _SHORT_FORMS.get(key, key)
        if (given := column.labels != "").sum() == 0:
            continue
        if not key:
            where = table.origin(int(given.argmax()))
            raise InputError(f"{where} has a value in a column without a header. Check its commas.")
        if key not in _KEYS:
            raise InputError(f"{table.name}: {unknown('column', column.header, _KEYS)}")
        if key in found:
            raise InputError(f"{table.name} has two columns of {key}. Keep one.")
        found[key] = list(_values(table, column, _KEYS[key]))
    if "share" not in found:
        raise InputError(f"{table.name} has no column 'share'. Give each kind its share or count.")
    return found


def _values(table: Table, column: Column, kind: type) -> Iterator[Any]:
    if kind is float:
        parsed = table.parse(column)
        usable = parsed.bare | parsed.units["fraction"]
        per_cent = parsed.units.get("%", np.zeros(len(table), bool))
        numbers = np.where(per_cent, parsed.values / 100, np.where(usable, parsed.values, np.nan))
    for row, text in enumerate(column.labels):
        if not text:
            yield None
        elif kind is str:
            yield text
        elif kind is bool and text.lower() in _TRUTHS:
            yield _TRUTHS[text.lower()]
        elif kind is float and np.isfinite(numbers[row]):
            yield float(numbers[row])
        else:
            wanted = "true or false" if kind is bool else "a plain number"
            raise InputError(f"{table.where(column, row)} is {column.quoted(row)}; give {wanted}.")


def _opened(stated: dict[str, Any], reader: ScenarioReader, folder: Path) -> dict[str, Any]:
    """With the files and presets that a row names in place of their names."""
    if "climate" in stated:
        if "temperature_c" in stated:
            raise InputError("give temperature_c or climate, not both.")
        stated["temperature_c"] = reader.climate(folder / stated.pop("climate"))
    if "route" in stated:
        stated["route"] = reader.route(stated["route"], stated.pop("route.km", None), folder)
    if "usage" in stated:
        sign = stated.pop("usage.discharge_sign", None)
        sizes = stated.get("usage.pack_kwh"), stated.get("usage.pack_ah")
        stated["usage"] = reader.usage(stated["usage"], folder, sign, *sizes)
    for key in stated.keys() & {"route.km", "usage.discharge_sign"}:
        raise InputError(f"{key} is about a file. Name that as {key.partition('.')[0]} in the row.")
    if "vehicle" in stated:
        stated["vehicle"] = vehicle(stated["vehicle"])
    if "warranty" in stated:
        stated["warranty"] = Warranty.named(stated["warranty"])
    return stated
