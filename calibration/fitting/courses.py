"""The course that a fit foresees for each cell of a table, far past its last row."""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.fit import Fit
from calibration.fitting.outline import outline
from calibration.study.design import Design
from calibration.study.study import Study
from p2d_ageing.calibrated.lives import ROUGHLY
from p2d_ageing.calibrated.simulation import intervals
from p2d_ageing.calibrated.timing import UNCORRECTED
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
    physics_clocks: dict[str, Array]
    physics_soh: Array


def courses(fit: Fit, study: Study) -> tuple[Design, list[Course]]:
    """A course for each of the design's duties. Each cell goes on as it was last tested."""
    design, values = outline(study, _RUN_ON, below=np.inf), fit.values
    simulator = fit.prepare(design.duties)
    simulator.refine_to(values, ROUGHLY)
    results = physics = simulator.run(values)
    if fit.corrected:
        physics = simulator.run({**values, UNCORRECTED: 1.0})
    soh, alone = (each["soh"][0] / each["soh"][0, design.references] for each in (results, physics))
    low, high = intervals(fit, simulator, design.duties, design.references)
    found, start = [], 0
    for duty in design.duties:
        own = slice(start, start := start + duty.rows)
        clocks, others = (
            {n: run[n][0, own] for n in CLOCKS if n in run} for run in (results, physics)
        )
        found.append(Course(clocks, soh[own], low[own], high[own], others, alone[own]))
    return design, found


def age_at(ages: Array, soh: Array, level: float) -> float:
    """When a curve that starts above a level first falls to it; infinite if it never does."""
    fallen = np.flatnonzero(soh <= level)
    if not len(fallen):
        return np.inf
    around = [fallen[0], max(fallen[0] - 1, 0)]
    return float(np.interp(level, soh[around], ages[around]))
