"""Peak memory of long runs, against runs a tenth as long.

    python -m benchmarks.memory

The exit status is 1 if one grows by more than a tenth.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.processes import command_cost, empty_cache
from calibration.fitting.inference.search import POPULATION

TABLE = "days,soh,temperature_c,soc\n0,1,25,0.5\n100,0.98,25,0.5\n400,0.96,25,0.5\n"
SLOW_CYCLING = ("--charge-c", 0.5, "--discharge-c", 0.5, "--soc-min", 0.45, "--soc-max", 0.55)


def resolved(cycles: int) -> float:
    flags = ("--cycles", cycles, "--points", 5, "--engine", "resolved", "--workers", 1, "--quiet")
    return command_cost("simulate", "sadil2022-paper", *SLOW_CYCLING, *flags).gigabytes


def searched(candidates: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        table = Path(out) / "table.csv"
        table.write_text(TABLE)
        flags = ("--generations", candidates // POPULATION, "--workers", 1, "--quiet")
        return command_cost(
            "calibrate", table, "--cell", "sony-lfp", *flags, "--out", out
        ).gigabytes


def main() -> None:
    print("| run | GB | a tenth as long | ratio |\n" + "| --- " * 4 + "|")
    ratios = []
    for what, run, count in (
        ("resolved cycles", resolved, 5000),
        ("candidates", searched, 100_000),
    ):
        sizes = []
        for length in (count, count // 10):
            with empty_cache():
                sizes.append(run(length))
        ratios.append(sizes[0] / sizes[1])
        print(
            f"| {count:,} {what} | {sizes[0]:.2f} | {sizes[1]:.2f} | {ratios[-1]:.2f} |", flush=True
        )
    sys.exit(int(max(ratios) > 1.1))


if __name__ == "__main__":
    main()
