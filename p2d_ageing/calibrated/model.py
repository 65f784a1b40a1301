"""A model with values for its parameters: all that a simulation or a forecast needs."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from cell_params.errors import unknown
from p2d_ageing.calibrated.tested import Tested
from p2d_ageing.calibrated.uncertainty import Uncertainty
from p2d_ageing.model import Model


@dataclass(frozen=True, kw_only=True)
class CalibratedModel:
    """Parameters left out of `values` take their defaults."""

    model: Model
    values: Mapping[str, float]
    uncertainty: Uncertainty | None = field(default=None, repr=False)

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
