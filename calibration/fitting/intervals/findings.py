"""What the data do and do not determine, in plain words."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit
from calibration.fitting.intervals.observations import Observations
from calibration.fitting.intervals.refits import prior_draws
from p2d_ageing.calibrated.uncertainty import QUANTILES, Uncertainty
from p2d_ageing.model import Array

_LOOSE = 0.5  # an interval that is still this share of the prior's is not determined
_TRADE_OFF = 0.85  # a correlation
_MOST_TRADE_OFFS = 4


def listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def findings(seen: Observations, uncertainty: Uncertainty) -> tuple[str, ...]:
    return (
        *_held(seen.fit),
        *_determined(seen, uncertainty),
        *trade_offs(correlations(seen, uncertainty)),
        _error_budget(seen, uncertainty),
    )


def bound_warnings(fit: Fit) -> tuple[str, ...]:
    if not fit.at_bounds:
        return ()
    names = listed(f"{name} ({side})" for name, side in fit.at_bounds.items())
    return (
        f"At a bound: {names}. The data would push further, so the model may lack a mechanism; "
        "if the bound is not physical, widen it in a study file.",
    )


def correlations(seen: Observations, uncertainty: Uncertainty) -> pd.DataFrame:
    """Rank correlations between the samples of the fitted parameters."""
    samples = pd.DataFrame({name: uncertainty.samples[name] for name in seen.fit.bounds})
    return samples.corr("spearman")


def trade_offs(table: pd.DataFrame) -> Iterator[str]:
    pairs = [(table.at[a, b], a, b) for a, b in itertools.combinations(table.index, 2)]
    strong = sorted((each for each in pairs if abs(each[0]) > _TRADE_OFF), key=lambda p: -abs(p[0]))
    for correlation, first, second in strong[:_MOST_TRADE_OFFS]:
        yield (
            f"{first} and {second} trade off (correlation {correlation:+.2f}): the data fix a "
            "combination of them better than either one."
        )


def _held(fit: Fit) -> Iterator[str]:
    """What a stage's tests could not show, whether or not a later stage made up for it."""
    reasons = {name: why for stage in fit.stages for name, why in stage.held.items()}
    groups: dict[tuple[str, str], list[str]] = {}
    for stage in fit.stages:
        for name, why in stage.held.items():
            if name in fit.bounds:
                groups.setdefault((f"{stage.name} data", why), []).append(name)
    for name, why in reasons.items():
        if name not in fit.bounds:
            groups.setdefault(("data", why), []).append(name)
    for (data, why), names in groups.items():
        outcome = (
            "Held at the default, and left to vary over the prior in every interval."
            if data == "data"
            else "Only the other tests constrain this, mixed with their own ageing."
        )
        yield f"The {data} do not determine {_described(names)}: {why}. {outcome}"


def _described(names: Sequence[str]) -> str:
    """Activation energies of one mechanism read better under that name."""
    owners = {name.partition(".")[0] for name in names}
    if len(owners) > 1 or not all(name.endswith("activation_energy") for name in names):
        return listed(names)
    owner = owners.pop().replace("_", " ").replace(" sei", " SEI")
    return f"the {owner} activation energ{'ies' if len(names) > 1 else 'y'} ({', '.join(names)})"


def _determined(seen: Observations, uncertainty: Uncertainty) -> Iterator[str]:
    def width(positions: Array) -> Array:
        return np.asarray(np.ptp(np.quantile(positions, QUANTILES, axis=0), axis=0))

    left = width(seen.positions(uncertainty.samples)) / width(prior_draws(seen.best, 200, 0))
    fitted = {n: x for n, x in zip(seen.names, left, strict=True) if n in seen.fit.bounds}
    loose = [name for name, share in fitted.items() if share > _LOOSE]
    if loose:
        yield (
            f"Of {len(fitted)} fitted parameters, the data barely narrow {listed(loose)}. Such "
            "values mostly reflect the defaults and bounds: do not read them as the cell's."
        )
    else:
        yield "The data narrow every fitted parameter to under half of its prior range."


def _error_budget(seen: Observations, uncertainty: Uncertainty) -> str:
    soh = seen.spans[0]
    cells = pd.DataFrame({"condition": seen.conditions[soh], "cell": seen.cells[soh]})
    last = pd.Series(seen.age[soh]).groupby(cells.cell).idxmax().to_numpy()
    noise, scatter, misfit = (
        100
        * np.median(uncertainty.errors.variance(seen.fitted[last], seen.age[last], reach)) ** 0.5
        for reach in ("check-up", "cell", "condition")
    )
    text = (
        f"At the end of a typical test, the intervals allow {noise:.2f} points for noise, "
        f"{scatter:.2f} for scatter between cells and {misfit:.2f} for model misfit (standard "
        "deviations)."
    )
    if cells.cell.nunique() == cells.condition.nunique():
        text += " No condition has a second cell, so scatter cannot be told from misfit."
    return text
