"""The time and memory of `compare` on naumann-calendar, beside the physics calibration,
and the fitted errors of two of Yarımca's laws.

    python -m benchmarks.compare DATA

Times are on one worker, with the records already cached. The commands run in
processes of their own, imports and reports included. The exit status is 1 if a target is missed.
"""

import argparse
import dataclasses
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.processes import Cost, command_cost, empty_cache
from calibration.analysis.comparison.entrants import applicable_laws
from calibration.analysis.comparison.law_fits import Training, fit_law
from calibration.fitting.calibrate import best_fit, calibrate
from calibration.study.sources import as_study
from calibration.study.study import Study
from p2d_ageing.runtime.workers import parallel

CELL = "sony-lfp"


def cost_of(command: str, table: Path, *options: str) -> Cost:
    with tempfile.TemporaryDirectory() as out:
        flags = ["--cell", CELL, "--workers", 1, "--quiet", "--out", out]
        return command_cost(command, table, *flags, *options)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    with parallel(1):
        work()
    return time.perf_counter() - began


def laws_reach_targets(study: Study) -> bool:
    frame = study.checkups.frame
    nine = study.select(frame.temperature_c.isin([25, 40, 60]) & frame.soc.isin([0, 0.5, 1]))
    print("\n| law | conditions | fitted RMSE, points | target |\n" + "| --- " * 4 + "|")
    reached = []
    for law, tests, target in (("sem7", nine, 1.14), ("sem3", study, 0.95)):
        rmse = calibrate(tests, model=law).errors["all"].rmse
        print(f"| {law} | {tests.checkups.frame.condition.nunique()} | {rmse:.3f} | {target} |")
        reached.append(rmse <= target)
    return all(reached)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    table = parser.parse_args().data / "naumann-calendar" / "checkups.csv"
    cost_of("compare", table, "--models", "spm", "--splits", "")  # fills the cache
    calibration, comparison = cost_of("calibrate", table), cost_of("compare", table)
    gigabytes = comparison.gigabytes

    study = as_study(table, cell=CELL)
    laws, _ = applicable_laws(study)
    seconds(lambda: best_fit(study, 0))  # so that neither side pays for imports

    def fit_laws() -> None:
        training = Training(dataclasses.replace(study))
        for name in laws:
            fit_law(training, name, 0)

    physics = seconds(lambda: best_fit(dataclasses.replace(study), 0))
    rows = [
        (f"{len(laws)} calendar laws, once each", seconds(fit_laws), "physics search", physics, 1),
        ("`compare`", comparison.seconds, "`calibrate`", calibration.seconds, 10),
    ]
    print("| work | seconds | beside | seconds | ratio | target |\n" + "| --- " * 6 + "|")
    for work, ours, peer, theirs, target in rows:
        print(f"| {work} | {ours:.1f} | {peer} | {theirs:.1f} | {ours / theirs:.2f} | {target} |")
    print(f"\nPeak memory of `compare`: {gigabytes:.2f} GB (target 2).")
    quick = all(ours <= target * theirs for _, ours, _, theirs, target in rows)
    return 0 if laws_reach_targets(study) and quick and gigabytes < 2 else 1


if __name__ == "__main__":
    with empty_cache():
        sys.exit(main())
