"""Speed beside stock PyBaMM, and how it scales. Run it on an idle machine.

    python -m benchmarks.speed

Commands are timed whole, imports and report included, on one worker and from an empty cache unless
the row says otherwise. The shorter rows are run several times, in turn with their peers, and each
side counts its fastest time. The exit status is 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import direct_search
from benchmarks.processes import Cost, command_cost, empty_cache, python_cost
from benchmarks.stock import stock_seconds
from calibration import example
from calibration.fitting.calibrate import best_fit
from calibration.fitting.search import POPULATION
from p2d_ageing.runtime.workers import parallel

ROUNDS = 3
REPEATS = 100  # of a population
EXAMPLE = ("--example", "sadil2022")


class Row(NamedTuple):
    """Met if seconds / peer is at most the target. Without a target, the row only informs."""

    what: str
    seconds: float
    against: str
    peer: float
    target: float | None = None
    gigabytes: float | None = None


def fastest(measure: Callable[[], Iterator[Row]]) -> Iterator[Row]:
    """A busy host only ever adds time, so the least is nearest to the cost, ours and the peer's."""
    for rounds in zip(*[list(measure()) for _ in range(ROUNDS)], strict=True):
        ours = min(rounds, key=lambda row: row.seconds)
        yield ours._replace(peer=min(row.peer for row in rounds))


def calibration(*arguments: object) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        return command_cost("calibrate", *arguments, "--workers", 1, "--quiet", "--out", out)


def the_example() -> Iterator[Row]:
    study = example("sadil2022")
    with empty_cache():
        cold, warm = calibration(*EXAMPLE), calibration(*EXAMPLE)
        reseeded = calibration(*EXAMPLE, "--seed", 1)
        with parallel(1):
            objective = best_fit(study, 0)[1].objective
            positions = np.random.default_rng(0).uniform(
                0.3, 0.6, (POPULATION, len(objective.free))
            )
            start = time.perf_counter()
            for _ in range(REPEATS):
                objective.residuals(positions)
            candidate = (time.perf_counter() - start) / REPEATS / POPULATION
    stock, one = stock_seconds(study), "one stock simulation"
    yield Row(f"one candidate of {POPULATION}", candidate, one, stock, 1e-5)
    yield Row("calibration with uncertainty", cold.seconds, one, stock, 1 / 4, cold.gigabytes)
    yield Row(
        "the same again, cached", warm.seconds, "the first", cold.seconds, 1 / 4, warm.gigabytes
    )
    yield Row("with another seed, cached", reseeded.seconds, "the first", cold.seconds)


def the_example_with_dfn() -> Row:
    with empty_cache():
        ours = calibration(*EXAMPLE, "--model", "dfn")
    stock = stock_seconds(example("sadil2022"), "dfn")
    return Row("DFN calibration", ours.seconds, "one stock simulation", stock, 0.1, ours.gigabytes)


def synthetic(conditions: int, efc: float) -> Cost:
    """A calibration on cycling at as many temperatures, with a made-up root law for its data."""
    rows = [
        (f"c{number}", efc * share, 1 - 0.1 * np.sqrt(share) * np.exp((celsius - 25) / 60), celsius)
        for number, celsius in enumerate(np.linspace(10, 45, conditions))
        for share in np.linspace(0, 1, 9)
    ]
    table = pd.DataFrame(rows, columns=["cell", "efc", "soh", "temperature_c"])
    with tempfile.TemporaryDirectory() as folder, empty_cache():
        table.assign(charge_c=0.5, discharge_c=1).to_csv(Path(folder) / "t.csv", index=False)
        return calibration(
            Path(folder) / "t.csv", "--cell", "sony-lfp", "--mechanisms", "sadil2022"
        )


def recording_seconds(workers: int) -> float:
    command = [sys.executable, "-m", "benchmarks.recording", str(workers)]
    return float(subprocess.check_output(command))


def two_workers() -> Iterator[Row]:
    two, one = recording_seconds(2), recording_seconds(1)
    yield Row("recording on two workers", two, "one", one, 1 / 1.6)


def rows() -> Iterator[Row]:
    yield from fastest(the_example)
    yield the_example_with_dfn()
    with empty_cache():
        ours, direct = direct_search.race()
    yield Row("a small study, to 0.05 points", ours, "CMA on stock PyBaMM", direct, 1)
    base, wide, long = synthetic(4, 500), synthetic(40, 500), synthetic(4, 5000)
    yield Row("40 conditions", wide.seconds, "4 conditions", base.seconds, 12, wide.gigabytes)
    yield Row("5,000 cycles", long.seconds, "500 cycles", base.seconds, 2, long.gigabytes)
    yield from fastest(two_workers)
    importing = python_cost("-c", "from cell_params.backend import pybamm; pybamm.lithium_ion.SPM")
    yield Row("`--help`", command_cost("--help").seconds, "importing PyBaMM", importing.seconds, 1)


def ratio(value: float) -> str:
    return f"{value:.3g}" if value >= 1 else f"1/{1 / value:,.{0 if value < 0.1 else 1}f}"


def main() -> None:
    print("| what | seconds | against | seconds | ratio | target | GB |\n" + "| --- " * 7 + "|")
    missed = False
    for row in rows():
        share, target = row.seconds / row.peer, ""
        if row.target is not None:
            target = ratio(row.target) + ("" if share <= row.target else " (missed)")
            missed |= share > row.target
        memory = "" if row.gigabytes is None else f"{row.gigabytes:.2f}"
        times = f"{row.seconds:.3g} | {row.against} | {row.peer:,.4g}"
        print(f"| {row.what} | {times} | {ratio(share)} | {target} | {memory} |", flush=True)
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
