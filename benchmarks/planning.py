"""The error in life after five planned tests, against that after five taken at random.

    python -m benchmarks.planning DATA [--sets A,B] [--random N] [--keep DIR]

DATA is as for benchmarks.extrapolation, whose score this uses. A set takes part if it has eleven
or more conditions of constant-current cycling. With --keep, finished fits are not run again.
"""

import argparse
import tempfile
import time
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

import calibration
from benchmarks.extrapolation.__main__ import scores
from benchmarks.extrapolation.cases import CELL, Case, Set, sets_in, study_of, write

TESTS, LEAST_CONDITIONS, CHECKUPS = 5, 11, 8
_CONDITIONS = ["temperature_c", "soc_min", "soc_max", "v_min", "v_max", "charge_c", "discharge_c"]


def cycling(each: Set) -> pd.DataFrame:
    rows = each.rows()
    return rows[rows.cycled & ~rows.driven]


def planned(each: Set, rows: pd.DataFrame, folder: Path) -> tuple[list[str], float]:
    """The chosen conditions, and the seconds that choosing took.

    A test's own length would betray its life, so every candidate gets the set's median length.
    """
    clock = "days" if "days" in rows and rows.days.notna().all() else "efc"
    ages = np.linspace(0, rows.groupby(CELL)[clock].max().median(), CHECKUPS + 1)
    conditions = rows.groupby("condition")[rows.columns.intersection(_CONDITIONS)].first()
    candidates = conditions.reset_index().merge(pd.DataFrame({clock: ages}), how="cross")
    cell = study_of([write(rows, folder / f"{each.name}.csv")], each.options).cell
    began = time.process_time()
    plan = calibration.plan_tests(cell, TESTS, candidates.assign(cell=candidates.condition))
    return list(plan.tests.condition), time.process_time() - began


def at_random(rows: pd.DataFrame, seed: int) -> list[str]:
    names = sorted(rows.condition.unique())
    return list(np.random.default_rng(seed).choice(names, TESTS, replace=False))


def scored(each: Set, rows: pd.DataFrame, names: Iterable[str], folder: Path) -> pd.Series:
    """Of the other conditions, by a fit to these."""
    seen, number = rows.condition.isin(names), zlib.crc32("\n".join(sorted(names)).encode())
    return scores(Case(each, "plan", number, rows[seen], rows[~seen]), folder, seed=0)


def compared(each: Set, rows: pd.DataFrame, count: int, folder: Path) -> dict[str, float]:
    names, seconds = planned(each, rows, folder)
    print(f"{each.name}: {', '.join(names)}", flush=True)
    ours = scored(each, rows, names, folder)
    others = pd.DataFrame(scored(each, rows, at_random(rows, n), folder) for n in range(count))
    return {
        "planned": ours.error,
        "random": others.error.mean(),
        "best random": others.error.min(),
        "worst random": others.error.max(),
        "plan (s)": seconds,
        "fit and predict (s)": others.seconds.mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets")
    parser.add_argument("--random", type=int, default=3, help="plans for each set")
    parser.add_argument("--keep", type=Path)
    arguments, found = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for each in sets_in(arguments.data):
            rows, wanted = cycling(each), each.name in (arguments.sets or each.name).split(",")
            if wanted and rows.condition.nunique() >= LEAST_CONDITIONS:
                found[each.name] = compared(each, rows, arguments.random, folder)
    table = pd.DataFrame(found).T
    table.loc["all"] = table.mean()
    table.iloc[:, :4] = 100 * np.expm1(table.iloc[:, :4])
    print(table.round(1).assign(ratio=(table.planned / table.random).round(2)).to_string())


if __name__ == "__main__":
    main()
