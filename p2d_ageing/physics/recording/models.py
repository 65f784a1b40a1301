"""PyBaMM's SPM, SPMe and DFN with our ageing submodels in place of its own."""

from collections.abc import Sequence
from typing import Any

from cell_params.backend import pybamm
from cell_params.values import has_series_resistance
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.silicon_loss import SiliconPhase
from p2d_ageing.physics.recording import submodels

_STOCK = {"spm": "SPM", "spme": "SPMe", "dfn": "DFN"}


def cell_options(cell_model: CellModel) -> dict[str, str]:
    """Heat of mixing is left out: it needs the slopes of potentials that are often rough tables."""
    options = {"thermal": "lumped", "heat of mixing": "false"} if cell_model.self_heating else {}
    if has_series_resistance(cell_model.cell):
        options["contact resistance"] = "true"
    return options


def ageing_model(
    kind: str,
    mechanisms: Sequence[type[Mechanism]],
    options: dict[str, Any] | None = None,
    short_of_silicon: bool = False,
) -> Any:
    """A built PyBaMM model whose ageing parameters are left to its `ParameterValues`.

    One that is `short_of_silicon` can start with some of it lost.
    """
    x_average = kind != "dfn"
    film = {
        "SEI": ("constant", "none"),
        "SEI film resistance": "average" if x_average else "distributed",
    }
    model = getattr(pybamm.lithium_ion, _STOCK[kind])(film | (options or {}), build=False)
    param, settings = model.param, model.options
    accounts = submodels.Accounts(param, mechanisms, x_average)
    for side in ("negative", "positive"):
        del model.submodels[f"{side} primary sei thickness"]
        del model.submodels[f"{side} primary sei on cracks thickness"]
        model.submodels[f"{side} primary active material"] = submodels.ActiveMaterial(
            param, side, settings, accounts
        )
    model.submodels["negative primary sei"] = submodels.AnodeReactions(param, settings, accounts)
    model.submodels["positive primary sei"] = submodels.CathodeReactions(param, settings, accounts)
    if short_of_silicon or SiliconPhase in mechanisms:
        potential = submodels.AnodePotential(param, settings, accounts)
        model.submodels["negative primary open-circuit potential"] = potential
    if kind != "spm":  # whose electrolyte has no transport for narrower pores to hinder
        model.submodels["porosity"] = submodels.Porosity(param, settings, accounts)
    model.build_model()
    return model
