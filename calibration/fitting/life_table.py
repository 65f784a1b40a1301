"""Each tested condition's life to some levels of SOH: measured, and by the fit."""

import numpy as np
import pandas as pd

from calibration.fitting.fit import Fit, Life
from calibration.fitting.outline import outline
from calibration.study.study import Study
from p2d_ageing.calibrated.lives import ROUGHLY
from p2d_ageing.calibrated.simulation import intervals
from p2d_ageing.calibrated.timing import UNCORRECTED
from p2d_ageing.model import Array

LEVELS = (0.8, 0.7)
RUN_ON = tuple(np.diff(np.geomspace(1, 20, 25)))  # further periods, as shares of a test


def age_at(ages: Array, soh: Array, level: float) -> float:
    """When a curve that starts above a level first falls to it; infinite if it never does."""
    fallen = np.flatnonzero(soh <= level)
    if not len(fallen):
        return np.inf
    around = [fallen[0], max(fallen[0] - 1, 0)]
    return float(np.interp(level, soh[around], ages[around]))


def life_table(fit: Fit, study: Study) -> tuple[Life, ...]:
    """Each cell goes on as it was last tested."""
    design, values = outline(study, RUN_ON, below=np.inf), fit.values
    simulator = fit.prepare(design.duties)
    simulator.refine_to(values, ROUGHLY)
    results = physics = simulator.run(values)
    if fit.corrected:
        physics = simulator.run({**values, UNCORRECTED: 1.0})
    best, alone = (
        each["soh"][0] / each["soh"][0, design.references] for each in (results, physics)
    )
    low, high = intervals(fit, simulator, design.duties, design.references)
    curves = [(results, best), (results, low), (results, high), (physics, alone)]
    edges = np.cumsum([0, *(duty.rows for duty in design.duties)])
    frame = study.checkups.frame.assign(duty=design.duty_numbers, cycled=design.cycled)
    frame["days"] = frame.days.fillna(pd.Series(design.at(results["days"][0])))
    found = []
    for condition, rows in frame[frame.soh.notna()].groupby("condition", sort=False):
        clock = "efc" if rows.cycled.all() and rows.efc.notna().all() else "days"
        cells = [cell for _, cell in rows.sort_values(clock, kind="stable").groupby("cell")]
        for level in LEVELS:
            ages = []
            for cell in cells:
                own = slice(*edges[cell.duty.iloc[0] :][:2])
                measured = age_at(cell[clock].to_numpy(), cell.soh.to_numpy(), level)
                ages.append(
                    [
                        measured,
                        *(age_at(run[clock][0, own], soh[own], level) for run, soh in curves),
                    ]
                )
            medians = (
                float(f"{age:.4g}") if age < np.inf else np.nan for age in np.median(ages, axis=0)
            )
            found.append(Life(condition, level, "EFC" if clock == "efc" else clock, *medians))
    return tuple(found)
