"""Any ageing model by its name."""

import dataclasses

from cell_params.cell import Cell
from cell_params.errors import unknown
from p2d_ageing.empirical.library import law_kinds, law_model
from p2d_ageing.model import Model
from p2d_ageing.physics.cell_model import KINDS
from p2d_ageing.physics.model import ENGINES, PhysicsModel


def named_model(
    name: str, cell: Cell, mechanisms: tuple[str, ...] = ("sadil2022",), self_heating: bool = False
) -> Model:
    """spm, spme or dfn with these mechanisms, or a law such as sem7 or sem3+wang."""
    if name in KINDS:
        return PhysicsModel(cell, mechanisms, name, self_heating)
    for part in name.split("+"):
        if part not in law_kinds():
            raise unknown("model", part, [*KINDS, *law_kinds()])
    return law_model(name, cell)


def on_engine(model: Model, engine: str) -> Model:
    """A physics model on the averaged or the resolved engine. A law has no use for either."""
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    return dataclasses.replace(model, engine=engine) if isinstance(model, PhysicsModel) else model
