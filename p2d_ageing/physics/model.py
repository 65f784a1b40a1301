"""The physics-based ageing model: a cell, one of PyBaMM's models, and mechanisms."""

from collections.abc import Sequence
from dataclasses import dataclass

from cell_params.cell import Cell
from cell_params.errors import unknown
from cell_params.lazy import lazy_imports
from cell_params.parameters import Parameter, declared
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Pace, Simulator
from p2d_ageing.physics.averaged.engine import AveragedEngine
from p2d_ageing.physics.cell_model import KINDS, CellModel
from p2d_ageing.physics.mechanisms.base import Mechanism
from p2d_ageing.physics.mechanisms.library import MECHANISMS, mechanism_names

with lazy_imports():
    from p2d_ageing.physics.resolved import ResolvedEngine

ENGINES = ("averaged", "resolved")


@dataclass(frozen=True)
class PhysicsModel:
    """`name` is spm, spme or dfn. `mechanisms` are names of mechanisms, or of a set of them."""

    cell: Cell
    mechanisms: tuple[str, ...] = ("sadil2022",)
    name: str = "spm"
    self_heating: bool = False
    engine: str = "averaged"

    def __post_init__(self) -> None:
        object.__setattr__(self, "mechanisms", mechanism_names(self.mechanisms))
        if self.name not in KINDS:
            raise unknown("PyBaMM model", self.name, KINDS)
        if self.engine not in ENGINES:
            raise unknown("engine", self.engine, ENGINES)

    @property
    def cell_model(self) -> CellModel:
        return CellModel(self.cell, self.name, self.self_heating)

    @property
    def mechanism_types(self) -> tuple[type[Mechanism], ...]:
        return tuple(MECHANISMS[name] for name in self.mechanisms)

    @property
    def knees(self) -> bool:
        """Whether it has a mechanism that can make ageing speed up."""
        return any(each.knees for each in self.mechanism_types)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        types = self.mechanism_types
        return tuple(each for kind in types for each in declared(kind, f"{kind.name}."))

    def prepare(self, duties: Sequence[Duty], pace: Pace | None = None) -> Simulator:
        if self.engine == "averaged":
            return self.averaged(duties, pace)
        return ResolvedEngine(self.cell_model, self.mechanism_types, duties, pace)

    def averaged(self, duties: Sequence[Duty], pace: Pace | None = None) -> AveragedEngine:
        return AveragedEngine(self.cell_model, self.mechanism_types, duties, pace)
