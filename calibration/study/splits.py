"""Check-ups to hold out, as masks over a study's rows. Fit `study.hide(mask)`, then predict them.

Only measured check-ups after day 0 are ever held out, so each cell keeps the one that its SOH is
relative to. A mask may be empty, or leave nothing to fit: `divides` tells.
"""

import numpy as np

from calibration.study.study import Study
from p2d_ageing.duty.schedule import Cycle, Duty
from p2d_ageing.duty.steps import Drive
from p2d_ageing.model import Mask

LATE_SHARE = 0.3
RANDOM_SHARE = 0.15


def scored(study: Study) -> Mask:
    """The rows that errors are counted over."""
    return np.asarray(study.design.aged & study.checkups.frame.soh.notna().to_numpy())


def divides(study: Study, held: Mask) -> bool:
    """Whether there is something to predict, and something left to fit."""
    return bool(held.any() and (scored(study) & ~held).any())


def late(study: Study, share: float = LATE_SHARE) -> Mask:
    """The last share of each condition's days, or of its EFC where a cell has no days."""
    frame, rows = study.checkups.frame, scored(study)
    dated = frame.days.notna().groupby(frame.condition).transform("all")
    age = frame.days.where(dated, frame.efc.fillna(frame.days))
    end = age.where(rows).groupby(frame.condition).transform("max")
    return np.asarray(rows & (age > (1 - share) * end).to_numpy())


def at_random(study: Study, seed: int, share: float = RANDOM_SHARE) -> Mask:
    """A share of the check-ups, and at least one."""
    rows = np.flatnonzero(scored(study))
    held = np.zeros(len(study.checkups.frame), bool)
    held[np.random.default_rng(seed).permutation(rows)[: max(round(share * len(rows)), 1)]] = True
    return held


def by_condition(study: Study) -> dict[str, Mask]:
    """Each condition in turn, with all its replicates."""
    conditions, rows = study.checkups.frame.condition, scored(study)
    return {name: rows & (conditions == name).to_numpy() for name in conditions[rows].unique()}


def condition_folds(study: Study, count: int | None, seed: int) -> list[Mask]:
    """The conditions dealt into groups, with storage and cycling shared out evenly.

    With as many groups as conditions, or None, each condition is a group of its own.
    """
    conditions = list(by_condition(study).values())
    count = min(count or len(conditions), len(conditions))
    shuffled = [conditions[n] for n in np.random.default_rng(seed).permutation(len(conditions))]
    shuffled.sort(key=lambda rows: bool(study.design.cycled[rows].any()))
    return [np.logical_or.reduce(shuffled[start::count]) for start in range(count)]


def drive_cycles(study: Study) -> Mask:
    """Every cell that is ever discharged by a drive cycle or a logged profile."""
    duties = study.design.duties
    driven = np.repeat([_is_driven(duty) for duty in duties], [duty.rows for duty in duties])
    return np.asarray(scored(study) & driven[study.design.rows])


def _is_driven(duty: Duty) -> bool:
    cycles = (each.activity for each in duty.periods if isinstance(each.activity, Cycle))
    return any(isinstance(step, Drive) for cycle in cycles for step in cycle.steps)
