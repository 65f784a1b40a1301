"""Speed and memory beside stock PyBaMM and an earlier release. Run it on an idle machine.

    python -m benchmarks.speed DATA [--release PYTHON] [--only TEXT] [--rounds N] [--all]

DATA holds the measured sets, each a folder with a checkups.csv, and the sets.toml that lists them.
Commands are timed whole, with imports, compilation and report, and from an empty cache unless the
row says otherwise. Beside stock PyBaMM they have one worker, and elsewhere two. Memory is the peak
of the sum over a command's processes. Each figure is the median of the rounds. The exit status is 1
if a target is missed.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from benchmarks import direct_search, release
from benchmarks.cyclers import reading_costs
from benchmarks.extrapolation.cases import TASKS, cases, sets_in, write
from benchmarks.processes import Cost, command_cost, empty_cache, python_cost
from benchmarks.stock import stock_seconds
from calibration import example
from calibration.fitting.inference.search import POPULATION
from calibration.fitting.inference.stages import solve
from calibration.fitting.problem.plan import plan
from p2d_ageing.runtime.cache import PACKAGES
from p2d_ageing.runtime.workers import parallel

MOST_GIGABYTES = 1.5
REPEATS = 200  # of a population
EXPORT_ROWS = 10_000_000
EXAMPLE = ("calibrate", "--example", "sadil2022")
WHOLE_LIVES = {
    "kirkaldy-m50t": "--cell lg-m50",
    "stroebl-50e": "--cell lg-m50 --capacity-ah 4.9",
    "isu-nmc": "--cell Mohtat2020 --capacity-ah 0.25 --v-min 3.0 --v-max 4.2",
}
STOCK = "one stock simulation"


class Row(NamedTuple):
    """Met if ours / peer is at most the target, if any, and memory is under MOST_GIGABYTES."""

    what: str
    ours: Cost
    against: str
    peer: float
    target: float | None = None


@dataclass
class Setting:
    """What the measurements share."""

    data: Path
    given_release: Path | None

    @cached_property
    def release(self) -> Path:
        return self.given_release or release.installed()


Measurement: TypeAlias = Callable[[Setting], Iterator[Row]]


def cost(*arguments: object, workers: int = 2, python: Path | None = None) -> Cost:
    """Of a command that writes its results to a folder."""
    with tempfile.TemporaryDirectory() as out:
        flags = ("--workers", workers, "--quiet", "--out", out)
        return command_cost(*arguments, *flags, python=python)


def beside_release(
    setting: Setting, what: str, work: Callable[..., Cost], target: float | None = None
) -> Row:
    """`work` takes the `python` to run in. Each side starts with an empty cache of its own."""
    with empty_cache():
        ours = work(python=None)
    with empty_cache():
        theirs = work(python=setting.release)
    return Row(what, ours, release.COMMIT, theirs.seconds, target)


def the_example(_: Setting) -> Iterator[Row]:
    study, candidate = example("sadil2022"), {}
    with empty_cache():
        cold, warm = cost(*EXAMPLE, workers=1), cost(*EXAMPLE, workers=1)
        with parallel(1):
            objective = solve(plan(study), 0)[1].objective
            free = len(objective.prior.free)
            for count in (POPULATION, 1):
                positions = np.random.default_rng(0).uniform(0.3, 0.6, (count, free))
                seconds = timeit.timeit(partial(objective.residuals, positions), number=REPEATS)
                candidate[count] = Cost(seconds / REPEATS / count)
        stock = stock_seconds(study)
    yield Row("the example", cold, STOCK, stock, 1 / 25)
    yield Row("the same again, cached", warm, "the first", cold.seconds)
    yield Row(f"one candidate of {POPULATION}", candidate[POPULATION], STOCK, stock, 1 / 400_000)
    yield Row("one candidate alone", candidate[1], STOCK, stock, 1 / 100_000)


def the_dfn(_: Setting) -> Iterator[Row]:
    with empty_cache():
        ours = cost(*EXAMPLE, "--model", "dfn", workers=1)
        stock = stock_seconds(example("sadil2022"), "dfn")
    yield Row("the example with the DFN", ours, STOCK, stock, 1 / 80)


def kit(setting: Setting) -> Iterator[Row]:
    table = pd.read_csv(setting.data / "kit-hg2" / "checkups.csv", dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        table[table.profile.isna()].drop(columns="profile").to_csv(f"{folder}/t.csv", index=False)
        work = partial(cost, "calibrate", f"{folder}/t.csv", "--cell", "lg-hg2")
        yield beside_release(setting, "KIT storage and constant current", work, 0.6)


def extrapolation(setting: Setting) -> Iterator[Row]:
    """`calibrate` and then `predict`, for each case in turn. Each side's cases share a cache.

    The sides take turns, since a machine's speed drifts over so long a run.
    """
    chosen = list(cases(sets_in(setting.data), list(TASKS)))
    costs: dict[Path | None, list[Cost]] = {None: [], setting.release: []}
    with empty_cache(), tempfile.TemporaryDirectory() as caches:
        for case, python in product(chosen, costs):
            os.environ["P2D_AGEING_CACHE"] = f"{caches}/{'theirs' if python else 'ours'}"
            run, flags = partial(command_cost, python=python), ("--workers", 2, "--quiet")
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                seen = write(case.seen, folder / "seen.csv")
                asked = write(case.questions, folder / "asked.csv")
                costs[python] += [
                    run("calibrate", seen, *case.set.options, *flags, "--out", folder),
                    run("predict", folder, asked, *flags, "--out", folder / "predicted.csv"),
                ]
            ours, theirs = (sum(each.seconds for each in side) for side in costs.values())
            if python:
                print(f"to {case.label}: {ours:.0f} s against {theirs:.0f} s", file=sys.stderr)
    whole = Cost(ours, max(each.gigabytes for each in costs[None]))
    what = f"the extrapolation benchmark, {len(chosen)} cases"
    yield Row(what, whole, release.COMMIT, theirs, 0.7)


def lifetime(setting: Setting) -> Iterator[Row]:
    """The default car, on the calibration that each side ships for the LG M50."""

    def work(python: Path | None) -> Cost:
        command = ("lifetime", "lg-m50", "--workers", 2, "--quiet")
        command_cost(*command, python=python)
        return command_cost(*command, python=python)

    yield beside_release(setting, "a car's `lifetime` with its band, cached", work, 1)


def cycler_export(_: Setting) -> Iterator[Row]:
    ours, peer = reading_costs(EXPORT_ROWS)
    yield Row(f"`checkups` on {EXPORT_ROWS:,} rows", ours, "`pandas.read_csv`", peer.seconds, 4)


def whole_lives(setting: Setting) -> Iterator[Row]:
    for name, cell in WHOLE_LIVES.items():
        work = partial(cost, "calibrate", setting.data / name / "checkups.csv", *cell.split())
        yield beside_release(setting, f"calibration of {name}", work)


def comparison(setting: Setting) -> Iterator[Row]:
    table = setting.data / "naumann-calendar" / "checkups.csv"
    work = partial(cost, "compare", table, "--cell", "sony-lfp")
    yield beside_release(setting, "`compare` on naumann-calendar", work)


def synthetic(conditions: int, efc: float, checkups: int = 9, cells: int = 1) -> Cost:
    """A calibration on cycling at as many temperatures, with a made-up root law for its data."""
    axes = [np.linspace(10, 45, conditions), range(cells), np.linspace(0, efc, checkups)]
    table = pd.MultiIndex.from_product(axes, names=["temperature_c", "cell", "efc"]).to_frame()
    loss = 0.1 * np.sqrt(table.efc / efc) * np.exp((table.temperature_c - 25) / 60)
    noise = np.random.default_rng(0).normal(0, 1e-3, len(table)) * (table.efc > 0)
    names = [f"c{number // checkups}" for number in range(len(table))]
    table = table.assign(cell=names, soh=1 - loss + noise, charge_c=0.5, discharge_c=1)
    with tempfile.TemporaryDirectory() as folder, empty_cache():
        table.to_csv(f"{folder}/t.csv", index=False)
        flags = ("--cell", "sony-lfp", "--mechanisms", "sadil2022")
        return cost("calibrate", f"{folder}/t.csv", *flags)


def every_cycle(_: Setting) -> Iterator[Row]:
    many, few = (synthetic(5, 4999, checkups, cells=6) for checkups in (5000, 50))
    yield Row("a capacity for every cycle: 150,000 rows", many, "1,500 rows", few.seconds, 5)


def small_study(_: Setting) -> Iterator[Row]:
    with empty_cache():
        ours, direct = direct_search.race()
    yield Row("a small study, to 0.05 points", Cost(ours), "CMA on stock PyBaMM", direct, 1)


def scaling(_: Setting) -> Iterator[Row]:
    base = synthetic(4, 500).seconds
    yield Row("40 conditions", synthetic(40, 500), "4 conditions", base, 12)
    yield Row("5,000 cycles", synthetic(4, 5000), "500 cycles", base, 2)


def two_workers(_: Setting) -> Iterator[Row]:
    two, one = (
        float(subprocess.check_output([sys.executable, "-m", "benchmarks.recording", workers]))
        for workers in ("2", "1")
    )
    yield Row("recording on two workers", Cost(two), "one", one, 1 / 1.6)


def starting(_: Setting) -> Iterator[Row]:
    importing = python_cost("-c", "from cell_params.backend import pybamm; pybamm.lithium_ion.SPM")
    yield Row("`--help`", command_cost("--help"), "importing PyBaMM", importing.seconds, 1)


MAIN: dict[str, Measurement] = {
    "the example and its candidates": the_example,
    "DFN": the_dfn,
    "KIT": kit,
    "lifetime": lifetime,
    "checkups": cycler_export,
}
FURTHER: dict[str, Measurement] = {
    "extrapolation": extrapolation,
    "whole lives": whole_lives,
    "compare": comparison,
    "every cycle": every_cycle,
    "a small study": small_study,
    "scaling": scaling,
    "two workers": two_workers,
    "help": starting,
}


def medians(rounds: tuple[Row, ...]) -> Row:
    costs = [row.ours for row in rounds]
    ours = Cost(median(each.seconds for each in costs), median(each.gigabytes for each in costs))
    return rounds[0]._replace(ours=ours, peer=median(row.peer for row in rounds))


def ratio(value: float) -> str:
    return f"{value:.2f}" if value >= 0.1 else f"1/{1 / value:,.0f}"


def printed(row: Row) -> bool:
    """Whether it meets its targets."""
    share, gigabytes = row.ours.seconds / row.peer, row.ours.gigabytes
    quick, small = row.target is None or share <= row.target, gigabytes < MOST_GIGABYTES
    target = "" if row.target is None else ratio(row.target) + ("" if quick else " (missed)")
    memory = f"{gigabytes:.2f}{'' if small else ' (missed)'}"
    times = f"{row.ours.seconds:,.4g} | {row.against} | {row.peer:,.4g} | {ratio(share)}"
    print(f"| {row.what} | {times} | {target} | {memory if gigabytes else ''} |", flush=True)
    return quick and small


def main() -> None:
    everything = MAIN | FURTHER
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--release", type=Path, help=f"a Python that has {release.COMMIT}")
    parser.add_argument("--only", metavar="TEXT", help=f"part of: {'; '.join(everything)}")
    parser.add_argument("--rounds", type=int, default=3, help="of each row (default: 3)")
    parser.add_argument("--all", action="store_true", help=f"also: {'; '.join(FURTHER)}")
    given = parser.parse_args()
    offered = everything if given.all or given.only else MAIN
    chosen = [each for name, each in offered.items() if (given.only or "").lower() in name.lower()]
    if not chosen:
        parser.error(f"--only matches none of: {'; '.join(everything)}")
    if given.rounds < 1:
        parser.error("give at least one round")
    if not given.data.is_dir():
        parser.error(f"{given.data} is not a folder")
    for package in PACKAGES:  # as installing does, and did for the peers
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    setting, met = Setting(given.data, given.release), True
    print(f"| what | seconds | against | seconds | ratio | target | GB (under {MOST_GIGABYTES}) |")
    print("| --- " * 7 + "|")
    for measure in chosen:
        for rounds in zip(*[list(measure(setting)) for _ in range(given.rounds)], strict=True):
            met &= printed(medians(rounds))
    sys.exit(int(not met))


if __name__ == "__main__":
    main()
