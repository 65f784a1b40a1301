"""The arrays that pass between Python and the compiled integrator, field by field."""

from dataclasses import fields

import numpy as np

from cell_params.electrodes import Proportions
from p2d_ageing.physics.mechanisms.base import STRESSES

CLOCKS = ("days", "efc", "cycles", "throughput_ah")
"""Integrated beside the ledger's accounts."""

MEASURED = ("capacity_ah", "resistance_ohm", "lowest_soc", "shortfall")
"""Read off the records in each row of results."""

POTENTIAL_POINTS = 4096


def _entry(integers: tuple[str, ...] = (), floats: tuple[str, ...] = ()) -> np.dtype:
    return np.dtype([(name, np.int64) for name in integers] + [(name, float) for name in floats])


RUN = _entry(
    ("blocks", "rows"),  # a block is as many candidates as a vector holds
    ("capacity_ah", "dead_soh", "pace_is_shared", *(each.name for each in fields(Proportions))),
)

DUTY = _entry(("first_step", "last_step"), ("longest_stride",))

TIME_STEP = _entry(
    ("load", "row", "lasts", "drifting", "resets_soc"),
    ("seconds", "cycles", "ah", "checkups", "fills_time"),
)
"""`row` is where its end is reported. With `fills_time` at 1, cycles take all the time there is."""

LOAD = _entry(
    ("first_anchor", "anchors", "first_total", "standing", "first_group", "last_group"),
    ("new_capacity_ah",),
)
"""An activity with its check-up. `standing` is the sample of a cell that waits between cycles."""

TOTAL = _entry(
    floats=("discharged_ah", "cycle_seconds", "working_seconds", "checkup_seconds", *MEASURED)
)
"""Of a load, for each basis function."""

GROUP = _entry(("first_sample", "last_sample", "resting"), ("temperature", "in_checkup", "at_rest"))
"""Samples of one kind. In an isothermal run they share a temperature and Arrhenius factors.

`resting` is for branches, and `at_rest` is the same for arithmetic.
"""

SAMPLE = _entry(
    ("first_weight",), ("temperature", "lowest_anode_potential", "highest_cathode_potential")
)

WEIGHT = _entry(floats=("seconds", *STRESSES))
"""Of a sample, for each basis function."""
