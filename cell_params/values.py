"""A cell as PyBaMM parameter values."""

import hashlib
import json
import uuid
import warnings
from functools import cache, lru_cache
from typing import Any

import numpy as np

from cell_params.backend import pybamm
from cell_params.blends import equivalent, half_cell_curve, phases_of
from cell_params.bpx_files import ELECTRODES, checked_bpx, materials_of, with_one_material
from cell_params.bpx_scratch import bpx_scratch
from cell_params.cell import RESISTANCE_ENERGY, SERIES_RESISTANCE, Cell
from cell_params.constants import GAS_CONSTANT, REFERENCE_TEMPERATURE
from cell_params.curves import (
    SILICON_POTENTIAL,
    SILICON_SHARE,
    Array,
    filling_at,
    silicon_knots,
    silicon_within,
)
from cell_params.electrodes import STOICHIOMETRY, Electrodes, as_when_new
from cell_params.errors import InputError, unknown

SILICON_LOST = "Initial loss of silicon from negative electrode"
AS_WHEN_NEW = "Negative particle stoichiometry at this potential when new"

_SIDES = ("Negative", "Positive")
_THERMAL_WORDS = ("density [kg", "heat capacity", "current collector", "heat transfer", "Cell ")
_CONTACT = "Contact resistance [Ohm]"
_COOLING = "Total heat transfer coefficient [W.m-2.K-1]"
_BPX_COOLING = "Heat transfer coefficient [W.m-2.K-1]"


def base_values(base: str, bpx: str) -> Any:
    """The values of a PyBaMM set or of a BPX file's text, as they are."""
    return _base_values(base, bpx).copy()


@cache
def _base_values(base: str, bpx: str) -> Any:
    if not bpx:
        return _named_values(base)
    try:
        with warnings.catch_warnings(), bpx_scratch():
            warnings.simplefilter("ignore")  # about defaults for fields that we set ourselves
            values = _bpx_values(checked_bpx(bpx))
    except (ValueError, ArithmeticError, LookupError, TypeError, AttributeError, RuntimeError) as e:
        raise InputError(f"The BPX file is not valid: {e}") from e
    if _BPX_COOLING not in bpx:  # PyBaMM would insulate the cell, and no cycling could cool it
        values[_COOLING] = _base_values("Chen2020", "")[_COOLING]
    return values


def _bpx_values(document: dict[str, Any]) -> Any:
    """PyBaMM reads each material by itself, since it takes no more than two in an electrode."""
    counts = [len(materials_of(document["Parameterisation"][title])) for title in ELECTRODES]
    read = pybamm.ParameterValues.create_from_bpx_obj
    phases = [read(with_one_material(document, number)) for number in range(max(counts))]
    values = phases[0].copy()
    for side, count in zip(_SIDES, counts, strict=True):
        if count > 1:
            values.update(equivalent(phases[:count], side))
    return values


def _named_values(name: str) -> Any:
    if name not in pybamm.parameter_sets:
        raise unknown("PyBaMM parameter set", name, pybamm.parameter_sets)
    stated = pybamm.parameter_sets[name]  # Some sets solve a model each time they are looked up.
    chemistry = stated.get("chemistry", "lithium_ion")
    if chemistry != "lithium_ion":
        raise InputError(
            f"PyBaMM's set {name} is for the chemistry '{chemistry}'. Choose a lithium-ion cell."
        )
    values = pybamm.ParameterValues(stated)
    for side in _SIDES:
        if phases := phases_of(values, side):
            values.update(equivalent(phases, side))
    return values


def set_digest(name: str) -> str:
    """Of all that a registered set holds. Its functions count as the expressions that they give."""
    values = base_values(name, "")
    try:
        text = json.dumps(values.to_json(), sort_keys=True, default=lambda each: each.tolist())
    except Exception:  # its functions are the user's, and may raise anything on a bare symbol
        text = uuid.uuid4().hex  # what cannot be compared is never taken for the same
    return hashlib.sha256(text.encode()).hexdigest()


def parameter_values(cell: Cell, kind: str = "spm") -> Any:
    """The cell's values at the size of its base set, for a kind of PyBaMM model.

    Thermal properties that the set lacks are borrowed from Chen et al. 2020. They matter only
    with self-heating.
    """
    values = base_values(cell.base, cell.bpx)
    for name, value in _base_values("Chen2020", "").items():
        if name not in values and any(word in name for word in _THERMAL_WORDS):
            values.update({name: value})
    for override in cell.overrides:
        if override.name not in values and not _is_pybamm_name(override.name):
            raise unknown("PyBaMM parameter", override.name, values.keys())
        value = override.value
        if isinstance(value, str):
            value = _base_values(value, "")[override.name]
        values.update({override.name: value})
    values.update(
        {
            "Initial temperature [K]": REFERENCE_TEMPERATURE,
            "Ambient temperature [K]": REFERENCE_TEMPERATURE,
            "Lower voltage cut-off [V]": cell.v_min,
            "Upper voltage cut-off [V]": cell.v_max,
            "Open-circuit voltage at 0% SOC [V]": cell.v_min,
            "Open-circuit voltage at 100% SOC [V]": cell.v_max,
            SILICON_LOST: 0.0,
            AS_WHEN_NEW: lambda x, lost: as_when_new(x, lost, _silicon(cell)),
        }
    )
    if has_series_resistance(cell):
        values[_CONTACT] = _contact_resistance(base_values(cell.base, cell.bpx), kind)
    return values


@lru_cache(maxsize=16)
def _silicon(cell: Cell) -> Array:
    """What the anode's silicon holds: as stated, or else as the anode's curve suggests."""
    if not cell.silicon:
        return np.array([[0.0, 1], [0, 0]])
    values, name = parameter_values(cell), "Negative electrode OCP [V]"
    anode = half_cell_curve(values, name)
    if SILICON_SHARE in values:
        filling = filling_at(anode, half_cell_curve(values, SILICON_POTENTIAL))
        return silicon_knots(values[SILICON_SHARE] * filling)
    return silicon_knots(
        silicon_within(anode, half_cell_curve(_base_values("Ecker2015", ""), name))
    )


def has_series_resistance(cell: Cell) -> bool:
    return SERIES_RESISTANCE in _base_values(cell.base, cell.bpx)


def _contact_resistance(stated: Any, kind: str) -> Any:
    """All of the series resistance, or the part that the SPMe and DFN do not model themselves."""
    part = 1.0 if kind == "spm" else stated[_CONTACT] / stated[SERIES_RESISTANCE]

    def resistance(temperature: Any) -> Any:
        coldness = (1 / temperature - 1 / REFERENCE_TEMPERATURE) / GAS_CONSTANT
        at_25_c = part * pybamm.Parameter(SERIES_RESISTANCE)
        return at_25_c * pybamm.exp(pybamm.Parameter(RESISTANCE_ENERGY) * coldness)

    return resistance


def _is_pybamm_name(name: str) -> bool:
    return name in _base_values("OKane2022", "")


def require(values: Any, model: Any, cell_name: str) -> None:
    """Refuse values that lack anything the model needs, naming all of it at once."""
    needed = {symbol.name for symbol in model.parameters}
    needed -= {symbol.name for symbol in model.input_parameters}
    needed |= {f"{side} particle radius [m]" for side in _SIDES}
    missing = sorted(name for name in needed if name not in values)
    if missing:
        raise InputError(
            f"Cell {cell_name} does not suit the {model.name}, which needs two porous electrodes. "
            "Add these under [cell.parameters] in a study, or choose another cell:\n  "
            + "\n  ".join(missing)
        )


def base_electrodes(cell: Cell) -> Electrodes:
    """The cell's electrodes at the size of its base set."""
    values, param = parameter_values(cell), pybamm.LithiumIonParameters()

    def value(symbol: Any) -> Any:
        try:
            return np.squeeze(values.process_symbol(symbol).evaluate())
        except KeyError:
            require(values, pybamm.lithium_ion.SPM(), cell.name)
            raise

    stoichiometry = pybamm.Vector(np.clip(STOICHIOMETRY, 1e-7, 1 - 1e-7))
    anode = param.n.prim
    volume = float(value(param.n.L * param.A_cc))
    fraction = float(value(pybamm.xyz_average(anode.epsilon_s)))
    return Electrodes(
        anode_table=value(anode.U(stoichiometry, REFERENCE_TEMPERATURE)),
        cathode_table=value(param.p.prim.U(stoichiometry, REFERENCE_TEMPERATURE)),
        anode_ah=float(value(param.n.Q_init)),
        cathode_ah=float(value(param.p.Q_init)),
        lithium_ah=float(value(param.Q_Li_particles_init)),
        anode_surface_m2=3 * fraction / float(value(anode.R_typ)) * volume,
        anode_volume_m3=volume,
        anode_volume_fraction=fraction,
        anode_porosity=float(value(pybamm.xyz_average(param.n.epsilon_init))),
        v_min=cell.v_min,
        v_max=cell.v_max,
        scale=1.0,
        silicon=_silicon(cell),
    )
