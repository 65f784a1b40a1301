"""The error in lives beyond the tests, on every measured set.

    python -m benchmarks.extrapolation DATA [--tasks A,B] [--sets A,B] [--seed N] [--keep DIR]

DATA has a sets.toml that lists each set's tables, its make of cell and the options that name it.
docs/benchmarks.md defines the tasks and the scores. With --keep, finished cases are not run again.
"""

import argparse
import contextlib
import io
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.extrapolation.cases import (
    CELL,
    MOST_OFF,
    TASKS,
    Case,
    cases,
    life,
    sets_in,
    study_of,
    write,
)
from benchmarks.extrapolation.power_law import power_law
from calibration import predict, save_fit
from calibration.fitting.calibrate import posterior_fit
from p2d_ageing.runtime.workers import parallel


def answers(case: Case, folder: Path, seed: int) -> pd.DataFrame:
    """The product's. It never sees a held-out measurement."""
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "predicted.csv").exists():
        began = time.process_time()
        with parallel(1), contextlib.redirect_stderr(io.StringIO()):
            fit = posterior_fit(
                study_of([write(case.seen, folder / "seen.csv")], case.set.options), seed
            )
            found = predict(fit, write(case.questions, folder / "asked.csv")).to_frame()
        save_fit(fit, folder / "fit.json")
        found.assign(seconds=time.process_time() - began).to_csv(
            folder / "predicted.csv", index=False
        )
    return pd.read_csv(folder / "predicted.csv").filter(regex="^soh_|^seconds")


def scores(case: Case, folder: Path, seed: int) -> pd.Series:
    """Means over each condition's cells and then over the conditions, of logarithms of life."""
    table = case.questions.join(answers(case, folder / case.label, seed))
    table["power_law"], most, rows = power_law(case), np.log(MOST_OFF), []
    for key, cell in table.groupby(CELL, sort=False):
        level, measured = case.lives[key]
        names = ("soh_predicted", "soh_physics", "power_law", "soh_low", "soh_high")
        ours, physics, rival, low, high = np.log([life(cell, n, level) / measured for n in names])
        ours, physics, rival, shortest, longest = np.clip(
            [ours, physics, rival, low, high], -most, most
        )
        errors = {
            "error": abs(ours),
            "physics": abs(physics),
            "power law": abs(rival),
            "bias": ours,
        }
        shares = {"gross": abs(ours) > np.log(2), "inside": low <= 0 <= high}
        rows.append({"condition": key[0], **errors, **shares, "band": longest - shortest})
    means = pd.DataFrame(rows).groupby("condition").mean().mean()
    return pd.concat([means, pd.Series({"seconds": table.seconds.iloc[0]})])


def readable(table: pd.DataFrame) -> str:
    """In percent, but for the band's longest life over its shortest, and the seconds."""
    errors = 100 * np.expm1(table[["error", "physics", "power law", "bias"]])
    shown = errors.join(100 * table[["gross", "inside"]]).round().astype(int)
    return shown.assign(
        band=np.exp(table.band).round(1), seconds=table.seconds.round(1)
    ).to_string()


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--tasks", default=",".join(TASKS))
    parser.add_argument("--sets")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    sets = [s for s in sets_in(arguments.data) if s.name in (arguments.sets or s.name).split(",")]
    chosen = sorted(cases(sets, arguments.tasks.split(",")), key=lambda case: -len(case.seen))
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(arguments.jobs) as pool:
        work = partial(scores, folder=arguments.keep or Path(scratch), seed=arguments.seed)
        index = pd.MultiIndex.from_tuples([(c.task, c.set.name, c.number) for c in chosen])
        table = pd.DataFrame(pool.map(work, chosen), index).sort_index()
    by_task = table.groupby(level=[0, 1]).mean().groupby(level=0).mean()
    by_task.loc["all"] = by_task.mean()
    print(readable(table), readable(by_task), sep="\n\n")


if __name__ == "__main__":
    main()
