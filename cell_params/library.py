"""Finding a cell by name or file, and resizing it."""

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

from cell_params.builtin import BUILTIN
from cell_params.cell import Cell, Override
from cell_params.errors import InputError, unknown
from cell_params.lazy import lazy_imports

with lazy_imports():
    from cell_params.values import base_values

_MAX_BPX_BYTES = 20_000_000
_BLENDED = ("Chen2020", "OKane2022", "ORegan2022")  # all of the LG M50, graphite with silicon oxide
_POSITIVE_UNITS = ("[m]", "[m2]", "[m3]", "[mol.m-3]", "[m2.s-1]", "[S.m-1]", "[kg.m-3]", "[K]")
_RATINGS = (
    "Nominal cell capacity [A.h]",
    "Lower voltage cut-off [V]",
    "Upper voltage cut-off [V]",
)


def load_cell(
    cell: Cell | str | Path,
    *,
    capacity_ah: float | None = None,
    measured_ah: float | None = None,
    v_min: float | None = None,
    v_max: float | None = None,
    silicon: bool | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Cell:
    """A built-in cell, a PyBaMM parameter set or a BPX file, resized to whatever is stated.

    `capacity_ah` is nominal and `measured_ah` is what a new cell's check-up gives. `parameters`
    replaces values of the base set, by PyBaMM's names.
    """
    found = cell if isinstance(cell, Cell) else _find(str(cell))
    nominal = found.capacity_ah if capacity_ah is None else capacity_ah
    if measured_ah is None:
        measured_ah = found.measured_ah * (nominal / found.capacity_ah)
    stated = (_stated(name, value) for name, value in (parameters or {}).items())
    return dataclasses.replace(
        found,
        capacity_ah=nominal,
        measured_ah=measured_ah,
        v_min=found.v_min if v_min is None else v_min,
        v_max=found.v_max if v_max is None else v_max,
        silicon=found.silicon if silicon is None else silicon,
        overrides=(*found.overrides, *stated),
    )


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


def _find(name: str) -> Cell:
    if name in BUILTIN:
        return BUILTIN[name]
    path = Path(name)
    if path.suffix.lower() == ".json" or os.path.isfile(path):  # noqa: PTH113
        text = _read_bpx(path)
        try:
            return _rated(path.stem, bpx=text, source=f"BPX file {path.name}")
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    sets = {name for name, _ in _registered()}
    if name not in sets:
        raise unknown("cell", name, sets | set(BUILTIN))
    return _rated(name, base=name, source=f"PyBaMM's parameter set {name}")


def _read_bpx(path: Path) -> str:
    try:
        if path.stat().st_size > _MAX_BPX_BYTES:
            raise InputError(f"{path} is over {_MAX_BPX_BYTES // 10**6} MB: too large for BPX.")
        document = json.loads(path.read_bytes())  # detects UTF-16 and a byte-order mark
    except OSError as error:
        raise InputError(f"Cannot read the BPX file {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as BPX: {error}") from error
    if isinstance(document, dict):
        document.pop("Validation", None)  # measured curves, which a fit need not carry
    return json.dumps(document)


def _rated(name: str, *, source: str, base: str = "", bpx: str = "") -> Cell:
    values = base_values(base, bpx)
    missing = [rating for rating in _RATINGS if rating not in values]
    if missing:
        raise InputError(f"{source} does not state: {', '.join(missing)}.")
    capacity, v_min, v_max = (float(values[rating]) for rating in _RATINGS)
    nominal_v = v_min + 0.7 * (v_max - v_min)  # within 3 % for LFP, NMC and LCO cells
    return Cell(
        name,
        capacity,
        capacity,
        v_min,
        v_max,
        nominal_v,
        base,
        bpx,
        silicon=base in _BLENDED,
        source=source,
    )
