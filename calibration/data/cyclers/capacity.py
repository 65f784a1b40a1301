"""Finding the capacity tests among a cell's discharges."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.data.cyclers import record
from cell_params.errors import InputError

SAME_CURRENT = 0.05
SAME_V = 0.05
MIN_SECONDS = 300
MIN_ROWS = 5
MIN_STEADY = 0.7  # the rest may pass in a voltage hold
MAX_RISE_V = 0.1  # a cold cell may recover a little as it warms
MIN_DEPTH = 0.8  # of the deepest discharge
MAX_REPEATS = 3  # more tests in a row than this are ageing cycles, each a check-up of its own


@dataclass(frozen=True)
class CapacityTests:
    """`tests` are rows of the segments. Of those, `counts` marks the one to report for each
    check-up, and `ages` the ones that are ageing cycles too."""

    tests: pd.DataFrame
    notes: tuple[str, ...]


def find_capacity_tests(
    name: str, segments: pd.DataFrame, current_a: float | None = None, v_min: float | None = None
) -> CapacityTests:
    """Choose one kind of full constant-current discharge as the cell's capacity test.

    A kind is a current, an end voltage and a preceding charge. One that comes back between other
    cycles is preferred, and then the slowest. The first test of a pair still carries the
    temperature of the cycles before it, so the second counts (Sadil et al. 2022, section 4.3).
    """
    candidates = _candidates(segments)
    if len(candidates) > record.MAX_CYCLES:
        raise InputError(
            f"{name} has {len(candidates):,} cycles and the limit is {record.MAX_CYCLES:,}. "
            "Split it into shorter exports."
        )
    if candidates.empty:
        why = "" if (segments.direction > 0).any() else " never discharges the cell, so it"
        raise InputError(
            f"{name}{why} has no capacity test: a constant-current discharge of at least "
            f"{MIN_SECONDS // 60} minutes after a charge. Give the whole export, or check --sign."
        )
    kinds = _kinds(candidates)
    wanted = [
        kind
        for kind in kinds
        if (current_a is None or abs(kind.current_a.median() / current_a - 1) <= SAME_CURRENT)
        and (v_min is None or abs(kind.end_v.median() - v_min) <= SAME_V)
    ]
    if not wanted:
        raise InputError(
            f"{name} has no discharge that matches --test-current-a and --test-v-min. "
            f"It has {_list(kinds)}."
        )
    deepest_ah = max(kind.charge_ah.max() for kind in wanted)
    full = [_in_runs(kind) for kind in wanted if kind.charge_ah.max() >= MIN_DEPTH * deepest_ah]
    tests = min(full, key=_preference)
    notes = [f"capacity tests: {_list([tests])}, giving {tests.counts.sum()} check-up(s)."]
    if others := [kind for kind in kinds if kind.index[0] != tests.index[0]]:
        notes.append(
            f"not taken as capacity tests: {_list(others)}. "
            "Choose with --test-current-a and --test-v-min."
        )
    if tests.top_v.isna().all():
        notes.append("no charge is logged, so each discharge is taken to start from full.")
    return CapacityTests(tests.join(_efficiencies(segments, tests)), tuple(notes))


def _candidates(segments: pd.DataFrame) -> pd.DataFrame:
    before = segments[["direction", "end_v", "held"]].shift()
    is_discharge = segments.direction > 0
    charged = before.direction < 0
    chosen = (
        is_discharge
        & (charged | is_discharge.all())
        & (segments.steady >= MIN_STEADY)
        & (segments.rise_v <= MAX_RISE_V)
        & (segments["last"] - segments["first"] + 1 >= MIN_ROWS)
        & (segments.end_s - segments.start_s >= MIN_SECONDS)
    )
    return segments.assign(
        top_v=before.end_v.where(charged),
        top_held=before.held.eq(True) & charged,
        discharged_ah=(segments.charge_ah * is_discharge).cumsum(),
    )[chosen]


def _kinds(candidates: pd.DataFrame) -> list[pd.DataFrame]:
    kinds = [kind for _, kind in candidates.groupby(["top_held", "held"])]
    scaled = (
        np.log(candidates.current_a) / SAME_CURRENT,
        candidates.top_v.fillna(0) / SAME_V,
        candidates.end_v / SAME_V,
    )
    for values in scaled:
        # Split wherever the sorted values leave a gap, so that slow drift keeps a kind together.
        kinds = [
            part
            for kind in kinds
            for _, part in kind.groupby((values[kind.index].sort_values().diff() > 1).cumsum())
        ]
    return kinds


def _in_runs(tests: pd.DataFrame) -> pd.DataFrame:
    """Number the runs of tests that follow one another with no ageing in between."""
    between_ah = tests.discharged_ah.diff() - tests.charge_ah
    between_s = tests.start_s - tests.end_s.shift()
    recharge_s = 2 * (tests.end_s - tests.start_s) + record.DAY_S
    run = ((between_ah > tests.charge_ah / 2) | (between_s > recharge_s)).cumsum()
    ages = run.groupby(run).transform("size") > MAX_REPEATS
    return tests.assign(run=run, ages=ages, counts=ages | (run != run.shift(-1)))


def _preference(tests: pd.DataFrame) -> tuple[bool, bool, float, float]:
    is_once = tests.counts.sum() == 1
    is_ageing = tests.groupby("run").ages.first().mean() > 0.5
    slowness = round(np.log(tests.current_a.median()) / (2 * SAME_CURRENT))
    return is_once, is_ageing, slowness, -tests.charge_ah.max()


def _list(kinds: list[pd.DataFrame]) -> str:
    largest = sorted(kinds, key=lambda kind: -kind.charge_ah.sum())[:4]
    text = "; ".join(
        f"{len(kind)} at {kind.current_a.median():.3g} A to {kind.end_v.median():.2f} V "
        f"(up to {kind.charge_ah.max():.4g} Ah)"
        for kind in largest
    )
    return text + (f"; {len(kinds) - 4} other kinds" if len(kinds) > 4 else "")


def _efficiencies(segments: pd.DataFrame, tests: pd.DataFrame) -> pd.DataFrame:
    """Discharge over the charge that closes its loop: the one before if that began from the same
    empty state, or else the one after if it ends at the same full state."""
    number = (segments.direction != segments.direction.shift()).cumsum()
    halves = segments.groupby(number).agg(
        {"charge_ah": "sum", "energy_wh": "sum"}
        | dict.fromkeys(("current_a", "end_v", "held"), "last")
    )

    def half(shift: int) -> pd.DataFrame:
        return halves.reindex(number[tests.index] + shift).set_axis(tests.index)

    emptied, before, itself, after = map(half, (-2, -1, 0, 1))
    from_empty = (
        ((emptied.end_v - tests.end_v).abs() <= SAME_V)
        & ((emptied.current_a / tests.current_a - 1).abs() <= SAME_CURRENT)
        & (emptied.held == tests.held)
    )
    to_full = ((after.end_v - tests.top_v).abs() <= SAME_V) & (after.held == tests.top_held)
    to_full &= itself.charge_ah == tests.charge_ah
    amounts = ["charge_ah", "energy_wh"]
    charge = before[amounts].where(from_empty, after[amounts].where(to_full, axis=0), axis=0)
    return (tests[amounts] / charge).set_axis(["coulombic_efficiency", "energy_efficiency"], axis=1)
