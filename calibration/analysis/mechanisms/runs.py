"""Simulating several duties at once, for a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from p2d_ageing.calibrated.model import CalibratedModel, draws
from p2d_ageing.calibrated.simulated import Simulated, converge
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Indices, Simulator


@dataclass(frozen=True, eq=False)
class Result:
    """A table, with what to bear in mind when reading it."""

    table: pd.DataFrame
    warnings: tuple[str, ...] = ()


def last_rows(duties: Sequence[Duty]) -> Indices:
    return np.cumsum([duty.rows for duty in duties]) - 1


def tabulate(simulator: Simulator, values: Mapping[str, float]) -> Result:
    """Every column of a simulator, once it is accurate at these values."""
    warnings = converge(simulator, values).warnings
    columns = simulator.run(values)
    return Result(pd.DataFrame({name: columns[name][0] for name in columns}), warnings)


def tabulated(lives: Simulated) -> Result:
    """Every column of the best prediction."""
    table = pd.DataFrame({name: column[0] for name, column in lives.best.items()})
    return Result(table, lives.accuracy.warnings)


def outcomes(fit: CalibratedModel, duties: Sequence[Duty]) -> Result:
    """A row for the end of each duty."""
    found = tabulated(draws(fit.physics_only(), duties))
    return Result(found.table.iloc[last_rows(duties)].reset_index(drop=True), found.warnings)
