"""The way back into plain PyBaMM: ageing models and `ParameterValues` for your own experiments.

The functions below `to_pybamm` are registered under PyBaMM's entry points, so that
`pybamm.ParameterValues("lg-m50")` and `pybamm.Model("SPM-ageing")` work once this is installed.
"""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from cell_params.builtin import BUILTIN
from cell_params.cell import SERIES_RESISTANCE
from cell_params.errors import InputError
from cell_params.values import parameter_values
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.library import MECHANISMS, mechanism_names, with_values
from p2d_ageing.physics.model import PhysicsModel
from p2d_ageing.physics.recording.models import ageing_model, cell_options
from p2d_ageing.physics.recording.submodels import ageing_values
from p2d_ageing.physics.records import electrodes_of

_WITH_AREA = ("Electrode width [m]", "Cell volume [m3]", "Cell cooling surface area [m2]")


def to_pybamm(calibrated: CalibratedModel) -> tuple[Any, Any]:
    """A PyBaMM model and its `ParameterValues`, for a new cell of the real size at 25 °C.

    Ageing parameters are named as in the fit, with their unit: "solvent_sei.diffusivity [m2/s]".
    Choose the first state of charge with PyBaMM's own `solve(initial_soc=...)`. A learned
    correction is left out, with a warning.
    """
    physics = calibrated.model
    if not isinstance(physics, PhysicsModel):
        raise InputError(
            f"{physics.name} is a semi-empirical law, so it has no PyBaMM model. "
            "Calibrate with spm, spme or dfn."
        )
    if calibrated.corrected:
        warnings.warn(
            "PyBaMM gets the physics alone: this fit's learned correction is left out, so lives "
            "differ from its predictions. Export `fit.physics_only()` to say that you mean that.",
            stacklevel=2,
        )
    mechanisms = physics.mechanism_types
    model = ageing_model(physics.name, mechanisms, cell_options(physics.cell_model))
    values = sized_values(physics.cell_model)
    values.update(ageing_values(with_values(mechanisms, calibrated.values)))
    return model, values


def sized_values(cell_model: CellModel) -> Any:
    """A cell's `ParameterValues` at the size that gives its measured capacity, without ageing."""
    values = parameter_values(cell_model.cell, cell_model.kind)
    scale = electrodes_of(cell_model).scale
    values.update({name: values[name] * scale for name in _WITH_AREA})
    if SERIES_RESISTANCE in values:
        values[SERIES_RESISTANCE] /= scale
    values.update(
        {
            "Nominal cell capacity [A.h]": cell_model.cell.capacity_ah,
            "Current function [A]": cell_model.cell.capacity_ah,
        }
    )
    return values


def _parameter_set(name: str) -> dict[str, Any]:
    defaults = ageing_values(mechanism() for mechanism in MECHANISMS.values())
    return {
        "chemistry": "lithium_ion",
        **dict(sized_values(CellModel(BUILTIN[name])).items()),
        **defaults,
    }


def winston_lyp40() -> dict[str, Any]:
    """Winston LYP40 on Prada2013's electrodes. Ageing values are defaults, not a calibration."""
    return _parameter_set("winston-lyp40")


def sony_lfp() -> dict[str, Any]:
    """Sony US26650FTC1 on Prada2013's electrodes. Ageing values are defaults, not a calibration."""
    return _parameter_set("sony-lfp")


def lg_m50() -> dict[str, Any]:
    """LG M50, from OKane2022. Ageing values are defaults, not a calibration."""
    return _parameter_set("lg-m50")


def lg_hg2() -> dict[str, Any]:
    """LG HG2 on OKane2022's materials. Ageing values are defaults, not a calibration."""
    return _parameter_set("lg-hg2")


def _model(kind: str, options: Mapping[str, Any] | None, mechanisms: str | Iterable[str]) -> Any:
    chosen = [MECHANISMS[name] for name in mechanism_names(mechanisms)]
    return ageing_model(kind, chosen, dict(options or {}))


def spm(
    options: Mapping[str, Any] | None = None, *, mechanisms: str | Iterable[str] = "sadil2022"
) -> Any:
    """PyBaMM's single particle model with p2d-ageing's mechanisms."""
    return _model("spm", options, mechanisms)


def spme(
    options: Mapping[str, Any] | None = None, *, mechanisms: str | Iterable[str] = "sadil2022"
) -> Any:
    """PyBaMM's single particle model with electrolyte, and p2d-ageing's mechanisms."""
    return _model("spme", options, mechanisms)


def dfn(
    options: Mapping[str, Any] | None = None, *, mechanisms: str | Iterable[str] = "sadil2022"
) -> Any:
    """PyBaMM's Doyle-Fuller-Newman model with p2d-ageing's mechanisms."""
    return _model("dfn", options, mechanisms)
