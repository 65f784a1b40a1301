"""Filling valleys with draws: Markov chains that move together, in the prior's scores.

Walkers start in families, each at the bottom of one valley. In a step, each makes one of three
Metropolis-Hastings moves, and all of them share one simulation:

- *langevin*: a step that the slopes at its family's start shape to the valley, with a drift
  downhill (Crank-Nicolson about the Gauss-Newton approximation)
- *renewal*: one mechanism's parameters move as their prior would, so it can come and go
- *difference*: two mechanisms move by the gap between two other walkers, so it can cross valleys
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import softmax

from calibration.fitting.inference.checkpoint import recall
from calibration.fitting.problem.objective import Objective
from cell_params.lazy import lazy_imports
from p2d_ageing.model import Array, Indices
from p2d_ageing.runtime import progress

with lazy_imports():
    from scipy.optimize import brentq

_MOVES = {"langevin": 0.45, "renewal": 0.4, "difference": 0.15}  # each one's share of the steps
_ACCEPTANCE = 0.3  # that the lengths of the moves are tuned to
_SHARED_CURVATURE = 0.05  # of all valleys', which stands for the walls that one has yet to meet
_KEPT_VALLEYS = 0.6  # the least effective share of them that weighing leaves
STRETCH = 15  # steps between checkpoints


@dataclass(frozen=True, eq=False)
class Walkers:
    """`history` is (steps, walkers, parameters + 1): the scores, then the log-likelihood."""

    history: Array
    lengths: Array  # of each move
    acceptance: float

    @classmethod
    def at(cls, scores: Array) -> "Walkers":
        return cls(np.pad(scores, [(0, 0), (0, 1)])[None], np.full(len(_MOVES), 0.4), 0.0)

    @property
    def scores(self) -> Array:
        return np.asarray(self.history[-1, :, :-1])


def weighed(log_likelihoods: Array, seed: int) -> Indices:
    """Valleys drawn by their likelihood, as many as there were.

    Each was found about its own draw of the prior, so the prior's weight is in their number
    already. A depth is only a rough measure of a valley's mass, so the weights are tempered until
    no few valleys take them all.
    """
    count = len(log_likelihoods)

    def spare(power: float) -> float:
        return float(1 / (softmax(power * log_likelihoods) ** 2).sum() - _KEPT_VALLEYS * count)

    power = 1.0 if spare(1.0) > 0 else brentq(spare, 0, 1)
    evenly = (np.random.default_rng(seed).random() + np.arange(count)) / count
    return np.searchsorted(softmax(power * log_likelihoods).cumsum()[:-1], evenly)


class Sampler:
    """`valleys` are positions, one for each family of walkers."""

    def __init__(self, objective: Objective, valleys: Array, seed: int) -> None:
        self.objective, self.valleys, self.seed = objective, valleys, seed
        owners = np.array([each.name.partition(".")[0] for each in objective.prior.free])
        self._mechanisms = np.array([owners == each for each in dict.fromkeys(owners)])

    def walk(self, walkers: Walkers, steps: int, label: str) -> Walkers:
        """The walkers after more steps, whose history gains the state after each stretch."""
        for done in range(0, steps, STRETCH):
            count = min(STRETCH, steps - done)
            state, lengths, accepted = recall(partial(self._stretch, walkers, count))
            history = np.concatenate([walkers.history, state[None]])
            walkers = replace(walkers, history=history, lengths=lengths, acceptance=float(accepted))
            progress.report(label, done + count, steps)
        return walkers

    @cached_property
    def _shapes(self) -> tuple[Array, Array]:
        """Each valley's slopes in the scores, and a root of its Gauss-Newton covariance."""
        objective, prior = self.objective, self.objective.prior
        distinct, which = np.unique(self.valleys, axis=0, return_inverse=True)
        residuals = objective.residuals(distinct)
        slopes = objective.slopes(distinct)
        slopes *= prior.stretch(prior.scores(distinct))[..., None]
        squares = slopes @ slopes.mT / objective.likelihood.level(residuals)[:, None, None] ** 2
        shared = _SHARED_CURVATURE * np.median(squares, axis=0)
        curvatures, axes = np.linalg.eigh(squares + shared)
        return slopes[which], (axes / np.sqrt(1 + curvatures.clip(min=0))[:, None])[which]

    def _uphill(self, scores: Array, residuals: Array) -> Array:
        """The slope of the cost, roughly, in units of each valley's own width."""
        slopes, roots = self._shapes
        pulls = residuals / self.objective.likelihood.level(residuals)[:, None] ** 2
        slope = self._by_family(scores) + self._by_family(pulls) @ slopes.mT
        return np.asarray((slope @ roots).reshape(scores.shape))

    def _by_family(self, rows: Array) -> Array:
        return rows.reshape(len(self.valleys), -1, rows.shape[-1])

    def _stretch(self, walkers: Walkers, steps: int) -> list[Array]:
        """It depends on its arguments alone, so a run can be resumed here."""
        random = np.random.default_rng([self.seed, len(walkers.history)])
        scores, lengths, accepted = walkers.scores.copy(), walkers.lengths.copy(), 0.0
        residuals = self.objective.residuals(self.objective.prior.positions(scores))
        uphill = self._uphill(scores, residuals)
        for _ in range(steps):
            moves = random.choice(len(_MOVES), len(scores), p=list(_MOVES.values()))
            taken = self._step(scores, residuals, uphill, moves, lengths, random)
            tries = np.bincount(moves, minlength=len(_MOVES))
            excess = np.bincount(moves, taken - _ACCEPTANCE, len(_MOVES)) / np.maximum(tries, 1)
            lengths = np.minimum(lengths * np.exp(1.5 * excess), 1.5)
            accepted += taken.mean() / steps
        state = np.column_stack([scores, self.objective.likelihood.logarithm(residuals)])
        return [state, lengths, np.array(accepted)]

    def _step(
        self,
        scores: Array,
        residuals: Array,
        uphill: Array,
        moves: Indices,
        lengths: Array,
        random: np.random.Generator,
    ) -> Array:
        """Moves the walkers' scores, residuals and slopes in place, and says which went."""
        count, logarithm = len(scores), self.objective.likelihood.logarithm
        length = np.minimum(lengths[moves] * random.lognormal(0, 0.5, count), 1)[:, None]
        noise, drift = random.standard_normal(scores.shape), 1 - np.sqrt(1 - length**2)
        one, another = self._mechanisms[random.integers(len(self._mechanisms), size=(2, count))]
        stride = length * noise - drift * uphill
        gaps = scores[random.permutation(count)] - scores[random.permutation(count)]
        changes = [
            (self._by_family(stride) @ self._shapes[1].mT).reshape(scores.shape),
            one * (length * noise - drift * scores),
            (one | another) * length * gaps,
        ]
        proposed = scores + np.choose(moves[:, None], changes)
        tried = self.objective.residuals(self.objective.prior.positions(proposed))
        uphill_there = self._uphill(proposed, tried)
        back = (drift * uphill_there - stride) / length
        by_prior = (scores**2 - proposed**2).sum(axis=1) / 2
        by_proposal = (noise**2 - back**2).sum(axis=1) / 2
        odds = logarithm(tried) - logarithm(residuals)
        odds += np.choose(moves, [by_prior + by_proposal, 0 * by_prior, by_prior])
        taken = np.log(random.random(count)) < odds
        for old, new in ((scores, proposed), (residuals, tried), (uphill, uphill_there)):
            old[taken] = new[taken]
        return np.asarray(taken, dtype=float)
