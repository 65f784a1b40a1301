"""Finding a cell by name or file, and resizing it."""

import dataclasses
import difflib
import json
import math
import os
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from cell_params.builtin import BUILTIN
from cell_params.cell import Cell, Override
from cell_params.chemistries import CHEMISTRIES
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from cell_params.cell_file import parse_cell
    from cell_params.generic import generic_cell
    from cell_params.imported import cell_from_bpx, cell_from_set
    from cell_params.sense import check_electrodes
    from cell_params.values import base_electrodes

CHOICES = (
    f"a chemistry ({', '.join(CHEMISTRIES)}), a built-in cell ({', '.join(BUILTIN)}), a cell.json, "
    "a BPX file, or a PyBaMM parameter set such as Chen2020"
)
GENERIC_AH = 5.0

_MAX_FILE_BYTES = 20_000_000
_POSITIVE_UNITS = ("[m]", "[m2]", "[m3]", "[mol.m-3]", "[m2.s-1]", "[S.m-1]", "[kg.m-3]", "[K]")


def load_cell(
    cell: Cell | str | Path,
    *,
    capacity_ah: float | None = None,
    measured_ah: float | None = None,
    v_min: float | None = None,
    v_max: float | None = None,
    silicon: bool | None = None,
    design: str | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Cell:
    """A chemistry, a built-in cell, a cell.json, a BPX file or a PyBaMM set, resized as stated.

    `capacity_ah` is nominal and `measured_ah` is what a new cell's check-up gives. A chemistry's
    `design` is "energy" or "power". `parameters` replaces values by PyBaMM's names.
    """
    stated = tuple(_stated(name, value) for name, value in (parameters or {}).items())
    ratings: dict[str, Any] = {"v_min": v_min, "v_max": v_max, "silicon": silicon}
    ratings = {name: value for name, value in ratings.items() if value is not None}
    if is_chemistry(cell):
        capacity = next(ah for ah in (capacity_ah, measured_ah, GENERIC_AH) if ah is not None)
        found = _generic(str(cell).lower(), design or "energy", capacity, ratings)
        found = _changed(found, stated)
    elif design is not None:
        raise InputError(f"Only a generic chemistry has a design: {', '.join(CHEMISTRIES)}.")
    else:
        found = _changed(cell, stated) if isinstance(cell, Cell) else _find(str(cell), stated)
    nominal = found.capacity_ah if capacity_ah is None else capacity_ah
    if measured_ah is None:
        measured_ah = found.measured_ah * (nominal / found.capacity_ah)
    return dataclasses.replace(found, capacity_ah=nominal, measured_ah=measured_ah, **ratings)


def is_chemistry(cell: Cell | str | Path) -> bool:
    return isinstance(cell, str) and cell.lower() in CHEMISTRIES


def foreign_sets(cell: Cell) -> list[str]:
    """The parameter sets that a cell draws on, other than those that come with PyBaMM."""
    borrowed = (each.value for each in cell.overrides if isinstance(each.value, str))
    stock = {name for name, is_stock in _registered() if is_stock}
    stock -= {name for name, is_stock in _registered() if not is_stock}
    return sorted({cell.base, *borrowed} - stock - {""})


@cache
def _registered() -> list[tuple[str, bool]]:
    """The name of each registered set, and whether it comes with PyBaMM."""
    points = entry_points(group="pybamm_parameter_sets")
    return [(point.name, point.module.startswith("pybamm.")) for point in points]


def _stated(name: str, value: float) -> Override:
    if name.endswith(("porosity", "volume fraction")) and not 0 < value < 1:
        raise InputError(f"'{name}' is {value:g}; give a fraction between 0 and 1.")
    if name.endswith(_POSITIVE_UNITS) and not 0 < value < math.inf:
        raise InputError(f"'{name}' is {value:g}; give a number above 0.")
    return Override(name, value, "the user")


def _changed(cell: Cell, stated: tuple[Override, ...]) -> Cell:
    return dataclasses.replace(cell, overrides=(*cell.overrides, *stated))


def _generic(name: str, design: str, capacity_ah: float, ratings: Mapping[str, Any]) -> Cell:
    usual = CHEMISTRIES[name]
    v_min, v_max = ratings.get("v_min", usual.v_min), ratings.get("v_max", usual.v_max)
    Cell(name, capacity_ah, capacity_ah, v_min, v_max, v_max)  # which checks these ratings
    return generic_cell(usual, design, ratings.get("silicon", False), capacity_ah, v_min, v_max)


def _find(name: str, stated: tuple[Override, ...]) -> Cell:
    if name.lower() in BUILTIN:
        return _changed(BUILTIN[name.lower()], stated)
    path = Path(name)
    if path.suffix.lower() == ".json" or os.path.isfile(path):  # noqa: PTH113
        document = _read_json(path)
        try:
            return _changed(_from_file(path, document), stated)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    sets = {each.lower(): each for each, _ in _registered()}
    if name.lower() not in sets:
        known = {**sets, **{each: each for each in (*CHEMISTRIES, *BUILTIN)}}
        close = difflib.get_close_matches(name.lower(), known, n=1)
        hint = f" Did you mean '{known[close[0]]}'?" if close else ""
        raise InputError(f"Unknown cell '{name[:80]}'.{hint} Give {CHOICES}.")
    exact = any(name == each for each, _ in _registered())
    return cell_from_set(name if exact else sets[name.lower()], stated)


def _from_file(path: Path, document: Any) -> Cell:
    if isinstance(document, dict):
        if str(document.get("format")).startswith("p2d-ageing"):
            return parse_cell(document)
        document.pop("Validation", None)  # measured curves, which a fit need not carry
    cell = cell_from_bpx(path.stem, path.name, json.dumps(document))
    check_electrodes(cell.name, base_electrodes(cell))
    return cell


def _read_json(path: Path) -> Any:
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"it is over {_MAX_FILE_BYTES // 10**6} MB.")
        return json.loads(path.read_bytes())  # detects UTF-16 and a byte-order mark
    except OSError as error:
        raise InputError(f"Cannot read the cell's file {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as BPX or as a cell.json: {error}") from error
