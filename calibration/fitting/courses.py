"""The course that a fit foresees for each cell of a table, far past its last row."""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.fit import Fit
from calibration.fitting.outline import outline
from calibration.study.design import Design
from calibration.study.study import Study
from p2d_ageing.calibrated.lives import ROUGHLY
from p2d_ageing.calibrated.simulation import intervals
from p2d_ageing.calibrated.timing import UNBLURRED, UNCORRECTED
from p2d_ageing.model import Array

LEVELS = (0.8, 0.7)
CLOCKS = ("days", "efc", "cycles")
_RUN_ON = tuple(np.diff(np.geomspace(1, 20, 25)))  # further periods, as shares of a test


@dataclass(frozen=True, eq=False)
class Course:
    """One duty's SOH, with a 90 % interval for a measurement, along each of CLOCKS."""

    clocks: dict[str, Array]
    soh: Array
    low: Array
    high: Array
    typical: Array  # of one cell, whose knee is sharper than that of the best prediction
    physics_clocks: dict[str, Array]
    physics_soh: Array


def courses(fit: Fit, study: Study) -> tuple[Design, list[Course]]:
    """A course for each of the design's duties. Each cell goes on as it was last tested."""
    design, values = outline(study, _RUN_ON, below=np.inf), fit.values
    simulator = fit.prepare(design.duties)
    simulator.refine_to(values, ROUGHLY)
    kinds = {UNCORRECTED: np.array([0.0, 1, 0]), UNBLURRED: np.array([0.0, 0, 1])}
    results = simulator.run({**values, **kinds} if fit.corrected else values)
    best, physics, typical = range(3) if fit.corrected else (0, 0, 0)
    soh = results["soh"] / results["soh"][:, design.references]
    low = high = soh[best]
    if fit.uncertainty is not None:
        low, high = intervals(fit, simulator, design.duties, design.references)
    found, start = [], 0
    for duty in design.duties:
        own = slice(start, start := start + duty.rows)
        clocks, others = (
            {c: results[c][n, own] for c in CLOCKS if c in results} for n in (best, physics)
        )
        curves = soh[best, own], low[own], high[own], soh[typical, own]
        found.append(Course(clocks, *curves, others, soh[physics, own]))
    return design, found


def age_at(ages: Array, soh: Array, level: float) -> float:
    """When a curve that starts above a level first falls to it; infinite if it never does."""
    fallen = np.flatnonzero(soh <= level)
    if not len(fallen):
        return np.inf
    around = [fallen[0], max(fallen[0] - 1, 0)]
    return float(np.interp(level, soh[around], ages[around]))
