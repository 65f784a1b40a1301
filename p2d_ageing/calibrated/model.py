"""A model with values for its parameters: all that a simulation or a forecast needs."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.special import ndtri

from cell_params.errors import unknown
from p2d_ageing.calibrated.catalogue import on_engine
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.calibrated.timing import DEVIATE, Timing
from p2d_ageing.calibrated.uncertainty import Uncertainty
from p2d_ageing.duty.schedule import Duty
from p2d_ageing.model import Model, Population, Simulator
from p2d_ageing.physics.feasibility import activities_of
from p2d_ageing.physics.model import PhysicsModel


@dataclass(frozen=True, kw_only=True)
class CalibratedModel:
    """Parameters left out of `values` take their defaults.

    `timing` holds the scatter of lives in cycling, and any learned correction to them.
    """

    model: Model
    values: Mapping[str, float]
    uncertainty: Uncertainty | None = field(default=None, repr=False)
    timing: Timing | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        defaults = {each.name: each.default for each in self.model.parameters}
        for name in (*self.values, *(self.uncertainty.samples if self.uncertainty else ())):
            if name not in defaults:
                raise unknown("parameter", name, defaults)
        object.__setattr__(self, "values", defaults | dict(self.values))

    @property
    def tested(self) -> Tested | None:
        """The range of conditions in the data, where that is known."""
        return self.uncertainty.tested if self.uncertainty else None

    @property
    def corrected(self) -> bool:
        """Whether its predictions hold a learned correction."""
        return self.timing is not None and self.timing.correction is not None

    def physics_only(self) -> Self:
        """Without any learned correction, and with the intervals of the physics alone."""
        if self.timing is None:
            return self
        return dataclasses.replace(self, timing=dataclasses.replace(self.timing, correction=None))

    def prepare(self, duties: Sequence[Duty], engine: str | None = None) -> Simulator:
        """As the model's own `prepare`, with the learned correction."""
        model = self.model if engine is None else on_engine(self.model, engine)
        if self.timing is None or not isinstance(model, PhysicsModel):
            return model.prepare(duties)
        activities = (each for duty in duties for each in activities_of(duty))
        return model.prepare(duties, self.timing.pace(model, self.values, activities))

    @property
    def scattered_values(self) -> Population:
        """The values, with a date of its own for the knee of each sample of the uncertainty.

        Without a knee, the error model already holds all the scatter that the timing does.
        """
        knees = isinstance(self.model, PhysicsModel) and self.model.knees
        if self.timing is None or self.uncertainty is None or not knees:
            return self.values
        count, seed = self.uncertainty.count, self.uncertainty.seed
        ranks = np.random.RandomState([seed, 4]).permutation(count)
        return {**self.values, DEVIATE: ndtri((ranks + 0.5) / count)}
