"""Possible lives of a cell, one for each draw of a posterior.

The best prediction is their median, and a band their quantiles. The draws always run on the
averaged engine. If the resolved engine is asked for, it runs only the best single fit, and its
difference from the averaged engine there is added to every draw.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from p2d_ageing.calibrated import pacing
from p2d_ageing.calibrated.catalogue import on_engine
from p2d_ageing.calibrated.posterior import DRAW, QUANTILES, Posterior
from p2d_ageing.calibrated.simulated import Simulated, converge
from p2d_ageing.calibrated.stress_features import sites_of
from p2d_ageing.duty.schedule import Activity, Duty
from p2d_ageing.model import (
    Accuracy,
    Array,
    Columns,
    Indices,
    LazyColumns,
    Model,
    Pace,
    Population,
    Simulator,
)
from p2d_ageing.pace import LOSSES, PHASES

_OWN_EFFECT, _WITH_DISCREPANCY = "own effect", "discrepant"  # switches in a population
RECORDED_DRAWS = 8  # draws along whose paths the engine takes its records
_DETAILED_DRAWS = 64  # the number of draws behind the columns other than SOH
_TOLERANCE = 1.0  # SOH points of the engine's error, which is small beside the spread of the draws


def refine_for_draws(
    simulator: Simulator, values: Mapping[str, float], some: Population
) -> Accuracy:
    """Make a simulator accurate enough for draws like `some`, and estimate its error.

    Calibration and prediction both call this, so the engine makes the same errors in both, and the
    learned discrepancy cancels them.
    """
    simulator.refine_along(some)
    return simulator.refine_to(values, _TOLERANCE)


class _Paces:
    """Gives an engine each draw's log pace for an activity, from its discrepancy and cell effect.

    A population that does not number its draws with DRAW gets the mean over all of them.
    """

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float],
        posterior: Posterior,
        duties: Sequence[Duty],
        batch: str,
    ) -> None:
        # A pace depends on the shape of the model's curve. For an activity that is in several
        # duties, the curve of the longest is used.
        in_order = sorted(dict.fromkeys(duties), key=lambda d: np.nansum(d.timeline.amounts))
        within = {each: duty for duty in in_order for each in duty.timeline.activities}
        pilots = {duty: pacing.pilot_duty(duty) for duty in within.values()}
        columns = model.prepare(list(pilots.values())).run_coarsest(posterior.population(values))
        edges = np.cumsum([0, *(each.rows for each in pilots.values())])
        spans = {
            d: pacing.days_per_step(columns, slice(*edges[n : n + 2])) for n, d in enumerate(pilots)
        }
        self._spans = {each: spans[duty] for each, duty in within.items()}
        phases = [sites_of(each, posterior.tested.reader) for each in within]
        sites, which = np.unique(np.vstack(phases), axis=0, return_inverse=True)
        self._sites = dict(zip(within, which.reshape(len(within), -1), strict=True))
        shared, self._own = posterior.cell_effects(batch)
        self._discrepancy = posterior.discrepancy(sites).transpose(1, 0, 2) + shared
        self._smoothing = posterior.smoothing(model, values, within)
        self._logs: dict[tuple[Activity, bool, bool], Array] = {}

    def _log_paces(self, activity: Activity, own: bool, discrepant: bool) -> Array:
        if not (own or discrepant):
            return np.zeros((len(PHASES), len(LOSSES), len(self._own)))
        sites, which = np.unique(self._sites[activity], return_inverse=True)
        discrepancy = self._discrepancy[sites]
        discrepancy[which[0]] += self._smoothing.get(activity, 0.0)
        means = discrepant * discrepancy + own * self._own
        return pacing.log_paces(self._spans[activity], means)[which].transpose(0, 2, 1)

    def __call__(self, activity: Activity, population: Population) -> Array:
        own, discrepant = (bool(population.get(x, True)) for x in (_OWN_EFFECT, _WITH_DISCREPANCY))
        if (case := (activity, own, discrepant)) not in self._logs:
            self._logs[case] = self._log_paces(*case)
        logs = self._logs[case]
        if DRAW not in population:
            return np.asarray(logs.mean(axis=2, keepdims=True))
        return logs[..., np.asarray(population[DRAW], np.intp)]


class Draws(Simulated):
    """The lives of a fit with a posterior. `Simulated` says what each property holds."""

    def __init__(
        self,
        model: Model,
        values: Mapping[str, float],
        posterior: Posterior,
        duties: Sequence[Duty],
        engine: str | None = None,
        effort: int = 2,
        batch: str = "",
    ) -> None:
        self.posterior = posterior
        self._pace = Pace(_Paces(on_engine(model, "averaged"), values, posterior, duties, batch))
        self._shift: Array | float = 0.0
        super().__init__(model, values, duties, engine, effort)

    def _prepared(self) -> Simulator:
        return on_engine(self.model, "averaged").prepare(self.duties, self._pace)

    def _refined(self) -> Accuracy:
        if not self.effort:
            return Accuracy()
        some = self.posterior.population(self.values, RECORDED_DRAWS)
        accuracy = refine_for_draws(self.simulator, self.values, some)
        if self.model == on_engine(self.model, "averaged"):
            return accuracy
        resolved = self.model.prepare(self.duties, self._pace)
        accuracy = converge(resolved, self.values)
        self._shift = (
            resolved.run(self.values)["soh"] - self.simulator.run_coarse(self.values)["soh"]
        )
        return accuracy

    def _population(self, most: int | None, own: bool, discrepant: bool) -> Population:
        drawn = self.posterior.population(self.values, most if self.effort else _DETAILED_DRAWS)
        return {**drawn, _OWN_EFFECT: own, _WITH_DISCREPANCY: discrepant}

    def _soh(self, own: bool = True, discrepant: bool = True) -> Array:
        """Of all draws. One that cannot be simulated counts as a dead cell."""
        soh = self.simulator.run_coarser(self._population(None, own, discrepant))["soh"]
        return np.asarray(np.maximum(np.nan_to_num(soh) + self._shift, 0))

    def _details(self, discrepant: bool) -> Columns:
        """All columns of some draws, without a cell's own effect."""
        return self.simulator.run_coarse(self._population(_DETAILED_DRAWS, False, discrepant))

    @cached_property
    def soh_draws(self) -> Array:
        return self._soh()

    @cached_property
    def best(self) -> Columns:
        if not self.posterior.corrected:
            return self.physics
        return _MedianColumns(self.soh_draws, self._detailed)

    @cached_property
    def physics(self) -> Columns:
        details = self._details(False) if self.posterior.corrected else self._detailed
        return _MedianColumns(self._soh(own=False, discrepant=False), details)

    @cached_property
    def _detailed(self) -> Columns:
        return self._details(self.posterior.corrected)

    @property
    def causes(self) -> dict[str, Array]:
        return {name: self._detailed[name] for name in self._detailed if name.startswith("loss_")}

    def cells(self, own_effect: bool = True, seed: int = 0) -> Array:
        if not own_effect:
            return self._soh(own=False)
        return self._measured(self.soh_draws, self.soh_draws != 1)

    def band(self, references: Indices) -> tuple[Array, Array]:
        soh = self.soh_draws / np.maximum(self.soh_draws[:, references], 1e-9)
        later = np.arange(len(references)) != references
        low, high = np.quantile(self._measured(soh, later), QUANTILES, axis=0)
        best = self.best["soh"][0] / self.best["soh"][0, references]
        return np.minimum(low, best), np.maximum(high, best)

    def _measured(self, soh: Array, later: np.ndarray) -> Array:
        """Add the error of a check-up in the `later` rows.

        Each draw has one normal deviate for all its rows, so that its curve stays smooth.
        """
        ranks = np.random.RandomState(0).permutation(len(soh))[:, None]
        added = self.posterior.errors.checkup_deviation(1 - soh) * ndtri((ranks + 0.5) / len(soh))
        return np.asarray(np.maximum(soh + later * (soh > 0) * added, 0))


class _MedianColumns(LazyColumns):
    """The median of SOH over `soh_draws`, and of each other column over the fewer `draws`.

    Medians of the causes would not add up to the loss. So the `loss_` and `lli_` columns are means
    over the draws whose SOH is near the median, adjusted to give the right total.
    """

    def __init__(self, soh_draws: Array, draws: Columns) -> None:
        super().__init__(draws)
        self._soh_draws, self._draws = soh_draws, draws

    def _work_out(self, name: str) -> Array:
        if name == "soh":
            return np.asarray(np.median(self._soh_draws, axis=0, keepdims=True))
        if name.startswith(("loss_", "lli_")):
            parts = self._parts(name.partition("_")[0])
            self._columns.update(parts)
            return parts[name]
        ordered = np.sort(self._draws[name], axis=0)  # which puts failures last
        middle = np.maximum(np.isfinite(ordered).sum(axis=0, keepdims=True) - 1, 0) // 2
        return np.take_along_axis(ordered, middle, axis=0)

    def _parts(self, kind: str) -> dict[str, Array]:
        gaps = abs(np.nan_to_num(self._draws["soh"]) - self["soh"])
        weights = np.exp(-((gaps / (2 * np.median(gaps, axis=0) + 1e-9)) ** 2))
        weights /= weights.sum(axis=0)
        names = [name for name in self._draws if name.startswith(f"{kind}_")]
        means = np.array([(weights * np.nan_to_num(self._draws[n])).sum(axis=0) for n in names])
        left_over = (self["lli"] if kind == "lli" else 1 - self["soh"])[0] - means.sum(axis=0)
        means += left_over * (abs(means) + 1e-15) / (abs(means) + 1e-15).sum(axis=0)
        return dict(zip(names, means[:, None], strict=True))
