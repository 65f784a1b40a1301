"""The plain rival: log loss is linear in the stresses and in log age, by Bayesian regression.

Each condition has a level and a slope of its own besides. Storage and cycling are fitted apart.
"""

import numpy as np
import pandas as pd

from benchmarks.extrapolation.cases import Case
from p2d_ageing import charge_steps

_SIZES = np.array([3, 0.5, 0.25, 0.5, 0.5, 0.5, 0.3])  # of the prior of each coefficient
_MOST_ROWS = 1500


def _mean_rate(charge: object) -> float:
    """Over the steps that end at a state of charge, if there are any."""
    if "%" not in str(charge):
        return float(str(charge))
    steps = [step for step in charge_steps(str(charge)) if step.to_soc is not None]
    ends = np.array([0.0, *(step.to_soc for step in steps)])
    return float(ends[-1] / np.sum(np.diff(ends) / [step.c_rate for step in steps]))


def _stresses(rows: pd.DataFrame, cycled: bool) -> np.ndarray:
    rows = rows.reindex(columns=rows.columns.union(["soc", "soc_min", "soc_max", "discharge_c"]))
    warmth = (1 / 298.15 - 1 / (rows.temperature_c + 273.15)) * 298.15**2 / 15
    if cycled:
        low, high = rows.soc_min.fillna(0), rows.soc_max.fillna(1)
        rates = rows.charge_c.map(_mean_rate), rows.discharge_c.fillna(0.5)
        others = [low + high - 1, 2 * (high - low - 0.7), *(np.log(each / 0.5) for each in rates)]
    else:
        others = [2 * rows.soc - 1, (2 * rows.soc - 1) ** 2, 0 * warmth, 0 * warmth]
    return np.column_stack([1 + 0 * warmth, warmth, warmth**2 / 2, *others]) * _SIZES


def power_law(case: Case) -> pd.Series:
    """SOH in each of the case's questions; NaN for a kind of test that it has not seen."""
    soh = pd.Series(np.nan, case.questions.index)
    for cycled, asked in case.questions.groupby("cycled"):

        def clock(rows: pd.DataFrame, cycled: bool = cycled) -> pd.Series:
            return rows.efc.fillna(rows.age) if cycled and "efc" in rows else rows.age

        known = case.seen[
            (case.seen.cycled == cycled) & (clock(case.seen) > 0) & (case.seen.soh > 0.6)
        ]
        known = known.iloc[:: len(known) // _MOST_ROWS + 1]
        if known.empty:
            continue
        both = pd.concat([known, asked])
        stresses, ages = _stresses(both, cycled), np.log(clock(both).clip(1e-6).to_numpy())
        ages, own, names = (
            ages - ages[: len(known)].mean(),
            slice(len(known)),
            both.condition.to_numpy(),
        )
        slopes = 0.15**2 * np.outer(ages, ages[own])
        kernel = (
            stresses @ stresses[own].T + slopes + (names[:, None] == names[own]) * (0.3**2 + slopes)
        )
        loss, mean = (1 - known.soh).clip(0.002).to_numpy(), 0.7 * ages - 3
        noise = np.diag(0.12**2 + (0.004 / loss) ** 2)
        fitted = mean + kernel @ np.linalg.solve(kernel[own] + noise, np.log(loss) - mean[own])
        soh[asked.index] = (1 - np.exp(fitted[len(known) :])).clip(0)
    return soh
