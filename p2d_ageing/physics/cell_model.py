"""Which of PyBaMM's models a cell is simulated in."""

from dataclasses import dataclass
from typing import Literal

from cell_params.cell import Cell
from cell_params.errors import unknown

KINDS = ("spm", "spme", "dfn")


@dataclass(frozen=True)
class CellModel:
    """A cell in one of PyBaMM's models, at ambient temperature or with lumped self-heating."""

    cell: Cell
    kind: Literal["spm", "spme", "dfn"] | str = "spm"
    self_heating: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("PyBaMM model", self.kind, KINDS)
