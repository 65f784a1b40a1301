"""Which way the current flows.

Arbin, BaSyTec, BioLogic, Neware, Novonix and the Battery Data Format count charge as positive.
Maccor, and some Neware exports, give the size alone and the direction in another column. Files
that have been through other software may do anything, so the voltage has the last word.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calibration.data.cyclers.record import BATCH_ROWS

REST_SHARE = 1e-3
FLAT_V = 0.003


def rest_threshold_a(current_a: np.ndarray) -> float:
    """The current below which a cell counts as resting. A few spikes do not raise it."""
    if not (flowing := np.count_nonzero(current_a)):
        return 0.0
    # The 0.999 quantile of the sizes above zero needs only the largest, not a copy of them all.
    rank, share = divmod(0.999 * (flowing - 1), 1)
    largest = np.zeros(flowing - int(rank))
    for batch in np.array_split(current_a, 1 + len(current_a) // BATCH_ROWS):
        largest = np.partition(np.r_[largest, np.abs(batch)], len(batch))[len(batch) :]
    return REST_SHARE * float(np.quantile(np.sort(largest)[:2], share))


def directions(modes: pd.Series) -> np.ndarray:
    """1 for each label that means discharge, -1 for charge and 0 for any other."""
    codes, labels = pd.factorize(modes)
    words = pd.Series(labels, dtype="str").str.strip().str.lower()
    discharge = words.str.contains(r"^d$|dch|disch")
    charge = words.str.contains(r"^c$|chg|charge") & ~discharge
    return np.append(discharge.to_numpy(np.int8) - charge.to_numpy(np.int8), np.int8(0))[codes]


def discharge_positive(
    current_a: np.ndarray, voltage_v: np.ndarray, stated: Mapping[str, np.ndarray], step: np.ndarray
) -> tuple[np.ndarray, str]:
    """The current with discharge positive, and how that was decided.

    `stated` has the `directions` that other columns give each row, the most trusted first.
    """
    threshold = rest_threshold_a(current_a)
    active = (current_a > threshold) | (current_a < -threshold)
    stated = {source: each for source, each in stated.items() if np.any(each, where=active)}
    # Rest noise can exceed the threshold; real current in the other direction is far larger.
    never_negative, never_positive = (
        end <= 5 * threshold for end in (-current_a.min(), current_a.max())
    )
    if active.any() and (never_negative or (never_positive and stated)):
        changes = (np.diff(step) != 0) | (active[1:] != active[:-1])
        source, direction = next(iter(stated.items()), ("the voltage in each step", None))
        if direction is not None:
            # A rounded counter stands still in most rows, which then go with their neighbours.
            within = np.cumsum(np.r_[True, changes])
            known = pd.Series(direction, dtype=np.float32).where(direction != 0)
            direction = known.groupby(within).ffill().groupby(within).bfill().fillna(0).to_numpy()
        stepwise = _step_directions(voltage_v, active, np.flatnonzero(np.r_[True, changes]))
        chosen = stepwise if direction is None else np.where(direction != 0, direction, stepwise)
        sizes = current_a if never_negative else -current_a
        return sizes * chosen, f"of one sign, so its direction is from {source}"
    # Charge raises the voltage, at once through resistance and slowly through state of charge.
    if current_a[1:] @ np.diff(voltage_v) >= 0:
        current_a, how = -current_a, "charge positive, as the voltage confirms"
    else:
        how = "discharge positive, as the voltage shows"
    if against := [source for source, each in stated.items() if current_a @ each < 0]:
        how += f", though by {' and '.join(against)} it is the reverse; --sign overrides this"
    return current_a, how


def _step_directions(voltage_v: np.ndarray, active: np.ndarray, first: np.ndarray) -> np.ndarray:
    last = np.r_[first[1:], len(active)] - 1
    before = np.maximum(first - 1, 0)
    # The start of a step may still be relaxing from the one before, so its second half decides.
    late, drift = (voltage_v[last] - voltage_v[start] for start in ((first + last) // 2, first))
    drift = np.where(np.abs(late) < FLAT_V, drift, late)
    jump = voltage_v[last] - voltage_v[before]
    # A voltage hold neither drifts nor jumps: it carries on in the direction of the step before.
    is_hold = active[before] & (np.abs(drift) < FLAT_V) & (np.abs(jump) < FLAT_V)
    fall = -np.sign(np.where(np.abs(drift) < FLAT_V, jump, drift))
    by_step = pd.Series(fall).mask(is_hold | (fall == 0)).ffill().fillna(-1.0)
    return np.repeat(by_step.to_numpy(), last - first + 1)
