"""The interface that physics models and semi-empirical laws share.

Parameters and duties go in and trajectories come out, so that fitting, validation, uncertainty
and lifetime are each written once.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cell_params.cell import Cell
from cell_params.parameters import Parameter
from p2d_ageing.duty.schedule import Activity, Duty

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]

Population: TypeAlias = Mapping[str, Array | float]
"""Every parameter's value by name: a float, or an array with an entry for each candidate."""

Columns: TypeAlias = Mapping[str, Array]
"""Results by name, each of shape (candidates, rows). The duties' rows follow one another.

Always there: `soh`, `days` and `efc`. Columns named `loss_<cause>` add up to 1 - soh. A failed
candidate has NaN in `soh`.
"""


class LazyColumns(Mapping[str, Array]):
    """`Columns` that are each worked out when first asked for. A search wants only SOH."""

    def __init__(self, names: Iterable[str]) -> None:
        self._columns: dict[str, Array | None] = dict.fromkeys(names)

    @abstractmethod
    def _work_out(self, name: str) -> Array: ...

    def __getitem__(self, name: str) -> Array:
        column = self._columns[name]
        if column is None:
            with np.errstate(all="ignore"):
                column = self._columns[name] = self._work_out(name)
        return column

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns


@dataclass(frozen=True)
class Pace:
    """A factor on the speed of all ageing, as `p2d_ageing.pace` describes it.

    `logs` gives an activity's log paces: (PHASES, LOSSES, candidates), or one column for all. With
    `shared_when_busy`, the rests of a cell that is mostly under load take the pace of that load.
    Only fits of version 2 ask for that.
    """

    logs: Callable[[Activity, Population], Array]
    shared_when_busy: bool = False


@dataclass(frozen=True)
class Accuracy:
    """How closely a simulator follows its own model's equations, in SOH points."""

    error_points: float = 0.0
    refined: bool = False
    warnings: tuple[str, ...] = ()


class Refinable(Protocol):
    def refine(self, values: Mapping[str, float]) -> Accuracy:
        """Estimate the error at these values and, where it is too large, improve later runs."""
        ...


class Simulator(Refinable, Protocol):
    """A model made ready for some duties."""

    def run(self, population: Population) -> Columns:
        """Simulate all duties for all candidates at once. Never raises for a bad candidate."""
        ...

    def refine_to(self, values: Mapping[str, float], points: float) -> Accuracy:
        """A cheaper `refine`, if there is one, for a search that can bear this much error."""
        return self.refine(values)

    def run_coarse(self, population: Population) -> Columns:
        """A cheaper `run`, if there is one, whose error is nearly the same for like candidates."""
        return self.run(population)

    def run_coarser(self, population: Population) -> Columns:
        """A cheaper `run_coarse`, if there is one, for the SOH of many draws."""
        return self.run_coarse(population)

    def run_coarsest(self, population: Population) -> Columns:
        """A cheaper `run_coarser`, if there is one, for a sampler. It holds down to SOH 0.5."""
        return self.run_coarser(population)

    def refine_along(self, population: Population) -> None:
        """Improve later runs at the states of health that these few candidates reach."""
        return


class Model(Protocol):
    """An ageing model of one cell, without values for its parameters."""

    @property
    def name(self) -> str: ...

    @property
    def cell(self) -> Cell: ...

    @property
    def parameters(self) -> tuple[Parameter, ...]: ...

    def prepare(self, duties: Sequence[Duty], pace: Pace | None = None) -> Simulator:
        """Do the work that no parameter affects. Raises InputError for an impossible duty."""
        ...
