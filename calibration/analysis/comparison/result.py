"""The result of a comparison, and the tables that it is made of."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.fitting.results.fit import Fit
from calibration.study.study import Study
from p2d_ageing.model import Array

FITTED = "fitted"
SPLITS = {
    "late": "the last 30 % of each condition",
    "random": "a random 15 % of check-ups",
    "conditions": "whole conditions, each once",
    "drive": "all drive-cycle tests",
}
"""Each split by name, with what it holds out."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """Errors are in SOH points, MAPE in per cent, and models are in order of rank.

    `ranking` has a row for each model, and `errors` one for each model and split, where the split
    "fitted" holds nothing out. `ten_years` is SOH by scenario, year and model. `stress_factors` is
    how many points of loss each stress makes over its tested range, by model. `skipped` says why a
    model is missing, and `notes` what to know about one that is not.

    `fits` are fitted to all the data; the regression has none, and so no part in `ten_years` or
    `stress_factors`. `soh[split][model]` is for every row of the study, and `held[split]` marks the
    rows that are scored.
    """

    study: Study = field(repr=False)
    ranking: pd.DataFrame
    errors: pd.DataFrame = field(repr=False)
    ten_years: pd.DataFrame = field(repr=False)
    stress_factors: pd.DataFrame = field(repr=False)
    skipped: Mapping[str, str] = field(repr=False)
    notes: Mapping[str, tuple[str, ...]] = field(repr=False)
    warnings: tuple[str, ...]
    splits: Mapping[str, str] = field(repr=False)  # those that were used, with what they held out
    fits: Mapping[str, Fit] = field(repr=False)
    soh: Mapping[str, Mapping[str, Array]] = field(repr=False)
    held: Mapping[str, np.ndarray] = field(repr=False)

    @property
    def best(self) -> Fit:
        """The first of `fits` in rank. It has no intervals: `calibrate` adds them."""
        return next(iter(self.fits.values()))

    def to_frame(self) -> pd.DataFrame:
        """A row for each model and split."""
        about = ["rank", "model", "held_out_rmse", "parameters", "delta_bic", "fit_seconds"]
        return self.ranking[about].merge(self.errors, on="model")

    def spread(self) -> pd.DataFrame:
        """For each scenario, how far the models' SOH has parted after ten years.

        Models that regain capacity are no forecast, and are left out of the spread.
        """
        ends = self.ten_years[self.ten_years.year == self.ten_years.year.max()]
        soh = ends.set_index("scenario")[list(self.fits)]
        best = soh.iloc[:, 0]
        soh = soh.drop(columns=regaining(self.ten_years))
        leaders = soh.iloc[:, :3]
        columns = {
            "best_model": best,
            "lowest": soh.min(axis=1),
            "highest": soh.max(axis=1),
            "spread_points": 100 * (soh.max(axis=1) - soh.min(axis=1)),
            "best_three_spread_points": 100 * (leaders.max(axis=1) - leaders.min(axis=1)),
        }
        return pd.DataFrame(columns).reset_index()

    def skipped_by_reason(self) -> dict[str, list[str]]:
        grouped: dict[str, list[str]] = {}
        for name, reason in self.skipped.items():
            grouped.setdefault(reason, []).append(name)
        return grouped


def regaining(ten_years: pd.DataFrame) -> list[str]:
    """The models whose SOH climbs by over a point after the first year, in any scenario."""
    later = ten_years[ten_years.year >= 1].drop(columns="year").groupby("scenario")
    lowest = later.cummin()
    rises = (ten_years.loc[lowest.index, lowest.columns] - lowest).max()
    return [str(name) for name in rises.index[rises > 0.01]]


def error_measures(predicted: Array, measured: Array) -> dict[str, float]:
    errors = np.abs(predicted - measured)
    return {
        "count": len(errors),
        "rmse": 100 * np.sqrt(np.mean(errors**2)),
        "mae": 100 * errors.mean(),
        "mape": 100 * np.mean(errors[measured > 0] / measured[measured > 0]),
        "max_error": 100 * errors.max(),
    }
