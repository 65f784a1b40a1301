"""The posterior as a cost: the likelihood and the prior together, for whole populations."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.fitting.problem.likelihood import Likelihood
from calibration.fitting.problem.prior import Prior
from cell_params.parameters import Parameter
from p2d_ageing.model import Array, Columns, Population

_BATCH = 512  # candidates that are simulated at once, which bounds the memory


@dataclass(frozen=True, eq=False)
class Objective:
    """Of positions, as `Prior` defines them. Unless `exact`, it uses the coarsest simulation."""

    likelihood: Likelihood
    prior: Prior
    exact: bool = False

    @classmethod
    def of(
        cls, likelihood: Likelihood, free: Sequence[Parameter], values: Mapping[str, float]
    ) -> "Objective":
        return cls(likelihood, Prior(free, values))

    def residuals(self, positions: Array) -> Array:
        """Whitened, along a new last axis in place of the parameters."""
        simulator = self.likelihood.simulator
        return self._whitened(simulator.run if self.exact else simulator.run_coarsest, positions)

    def slopes(self, positions: Array, step: float = 5e-3) -> Array:
        """Of the residuals at some positions: (positions, parameters, residuals).

        The step is long, so that a slope holds over the distance that a sampler moves. Even `exact`
        slopes are from coarse runs, whose error cancels in a difference.
        """
        simulator, count = self.likelihood.simulator, positions.shape[1]
        steps = np.where(positions > 0.5, -step, step)
        # Each position comes first as it is, and then with each parameter moved.
        moved = positions[:, None] + steps[:, None] * np.eye(1 + count, count, -1)
        found = self._whitened(
            simulator.run_coarser if self.exact else simulator.run_coarsest, moved
        )
        return np.asarray((found[:, 1:] - found[:, :1]) / steps[..., None])

    def _whitened(self, run: Callable[[Population], Columns], positions: Array) -> Array:
        flat = positions.reshape(-1, positions.shape[-1])
        batches = np.split(flat, range(_BATCH, len(flat), _BATCH))
        found = [self.likelihood.whitened(run(self.prior.population(each))) for each in batches]
        return np.vstack(found).reshape(*positions.shape[:-1], -1)

    def cost(self, positions: Array, residuals: Array, centres: Array | None = None) -> Array:
        """Minus the log-posterior. `centres` stand in for the prior's own."""
        prior = (self.prior.pull(positions, centres) ** 2).sum(axis=-1) / 2
        return np.asarray(prior - self.likelihood.logarithm(residuals))
