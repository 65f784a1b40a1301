"""From any valid BPX document to one that has all that PyBaMM's reader takes for granted.

The standard leaves much optional. What is filled in or changed is said in a list of remarks.
"""

import copy
import warnings
from collections.abc import Iterator
from typing import Any

import bpx
import numpy as np
import pydantic

from cell_params.bpx_files import ELECTRODES, checked_bpx, materials_of
from cell_params.bpx_scratch import bpx_scratch
from cell_params.bpx_writing import (
    BRUGGEMAN,
    ELECTROLYTE,
    SEPARATOR,
    casing_area,
    typical_volume,
)
from cell_params.constants import REFERENCE_TEMPERATURE
from cell_params.curves import GRID, Array, Formula, falling
from cell_params.errors import InputError

Document = dict[str, Any]

_FRACTIONS = ("Porosity", "Transport efficiency", "Cation transference number")
_POSITIVE_UNITS = (
    *("[m]", "[m2]", "[m3]", "[m-1]", "[mol.m-3]", "[m2.s-1]", "[S.m-1]", "[mol.m-2.s-1]", "[A.h]"),
    *("[kg.m-3]", "[J.K-1.kg-1]", "to make a cell"),
)
_ENDS = {"Minimum": 0, "Maximum": 1}
_BRANCHES = ("lithiation", "delithiation")
_USUAL_POROSITY, _USUAL_CONDUCTIVITY = 0.3, 10.0


def completed(text: str) -> tuple[Document, list[str]]:
    """The document in the current version of the standard, and the remarks."""
    document = _validated(checked_bpx(text))
    parts = document["Parameterisation"]
    if missing := [name for name in ("Cell", *ELECTRODES) if name not in parts]:
        raise InputError(f"The BPX file is partial, and lacks: {', '.join(missing)}.")
    _check_ranges(parts)
    remarks = [*_fill_cell(parts["Cell"]), *_fill_transport(parts), *_settle_hysteresis(parts)]
    document["Header"]["Model"] = "DFN"
    # Every duty sets its own, and PyBaMM would solve for it, which can fail.
    initial = document.get("State", {}).get("Initial conditions") or {}
    initial.pop("Initial state-of-charge", None)
    return document, remarks


def _validated(document: Document) -> Document:
    try:
        with warnings.catch_warnings(), bpx_scratch():
            warnings.simplefilter("ignore")  # about old versions, and limits that we work out
            if bpx.is_legacy_bpx(document):
                document = bpx.convert_v0_to_v1(document)
            bpx.parse_bpx_obj(copy.deepcopy(document))
    except pydantic.ValidationError as error:
        faults = (f"{' / '.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:5])
        raise InputError(f"The BPX file is not valid. {'; '.join(faults)}.") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"The BPX file is not valid: {error}") from None
    except (LookupError, TypeError, AttributeError):
        raise InputError(
            "The BPX file is not valid: a section is missing, or does not hold named entries."
        ) from None
    return document


def _evaluated(entry: Any, x: Array) -> Array:
    """A number, an expression that has been checked, or a table."""
    if isinstance(entry, dict):
        order = np.argsort(entry["x"])
        return np.interp(x, np.take(entry["x"], order), np.take(entry["y"], order))
    if isinstance(entry, str):
        with np.errstate(all="ignore"), bpx_scratch():
            entry = bpx.Function(entry).to_python_function("from numpy import exp, tanh, cosh")(x)
    return entry + np.zeros_like(x)


def _check_ranges(parts: Document) -> None:
    for title in parts.keys() - {"User-defined"}:
        where = np.array([1000.0]) if title == "Electrolyte" else np.linspace(0.3, 0.7, 9)
        for section in (parts[title], *materials_of(parts[title])):
            for key, entry in section.items():
                fault = f"BPX entry '{title} / {key}' is"
                if key in _FRACTIONS and not 0 <= entry <= 1:
                    raise InputError(f"{fault} {entry:g}; give a fraction between 0 and 1.")
                if (
                    key.endswith(_POSITIVE_UNITS)
                    and not (least := _evaluated(entry, where).min()) > 0
                ):
                    raise InputError(f"{fault} {least:g}; give a number above 0.")
            low, high = (section.get(f"{end} stoichiometry", x) for end, x in _ENDS.items())
            if not 0 <= low < high <= 1:
                raise InputError(
                    f"BPX section '{title}' has stoichiometries from {low:g} to {high:g}; give a "
                    "minimum below the maximum, both between 0 and 1."
                )


def _fill_cell(cell: Document) -> Iterator[str]:
    cell.setdefault("Reference temperature [K]", REFERENCE_TEMPERATURE)
    if not {"Volume [m3]", "External surface area [m2]"} <= cell.keys():
        volume = cell.setdefault("Volume [m3]", typical_volume(cell["Nominal cell capacity [A.h]"]))
        cell.setdefault("External surface area [m2]", casing_area(volume))
        yield "Its outer size is estimated, which matters only with self-heating."


def _fill_transport(parts: Document) -> Iterator[str]:
    """A file for the single particle model has no electrolyte, separator or pores."""
    before = copy.deepcopy(parts)
    parts.setdefault("Electrolyte", dict(ELECTROLYTE))
    parts.setdefault("Separator", dict(SEPARATOR))
    for electrode in map(parts.__getitem__, ELECTRODES):
        solid = sum(
            each["Surface area per unit volume [m-1]"] * each["Particle radius [m]"] / 3
            for each in materials_of(electrode)
        )
        porosity = electrode.setdefault("Porosity", min(_USUAL_POROSITY, max(1 - solid, 0.1)))
        electrode.setdefault("Transport efficiency", porosity**BRUGGEMAN)
        electrode.setdefault("Conductivity [S.m-1]", _USUAL_CONDUCTIVITY)
    if parts != before:
        yield "What it lacks of electrolyte, separator and pores is borrowed from typical cells."
    for title in ELECTRODES:
        for each in materials_of(parts[title]):
            each.setdefault("Entropic change coefficient [V.K-1]", 0.0)


def _settle_hysteresis(parts: Document) -> Iterator[str]:
    """A file that gives two branches may have a mere placeholder for the potential itself."""
    extras = parts.get("User-defined", {})
    for title in ELECTRODES:
        for each in materials_of(parts[title]):
            branches = [
                each.get(f"OCP ({way}) [V]", extras.get(f"{title} {way} OCP [V]"))
                for way in _BRANCHES
            ]
            if None in branches:
                continue
            if np.ptp(_evaluated(each["OCP [V]"], GRID[1:-1])) == 0:
                mean = np.mean([_evaluated(b, GRID.clip(1e-6, 1 - 1e-6)) for b in branches], axis=0)
                each["OCP [V]"] = str(Formula.of(falling(np.nan_to_num(mean).clip(0, 5))))
                yield f"The {title.lower()} has the mean of its two hysteresis branches."
            else:
                yield f"The {title.lower()}'s hysteresis is left out."


def without_lost_material(document: Document, degradation: Document) -> Document:
    """A copy whose electrodes have lost what `State.Degradation` says."""
    worn = copy.deepcopy(document)
    for title in ELECTRODES:
        electrode, lost = worn["Parameterisation"][title], degradation[f"LAM: {title}"]
        for name, each in electrode.get("Particle", {"": electrode}).items():
            share = lost_share(f"LAM: {title}", lost[name] if isinstance(lost, dict) else lost)
            each["Surface area per unit volume [m-1]"] *= 1 - share
    return worn


def lost_share(key: str, share: float) -> float:
    if not 0 <= share < 1:
        raise InputError(
            f"BPX entry 'Degradation / {key}' is {share:g}; give a fraction, such as 0.05 for 5 %."
        )
    return share
