"""Whether the answer hangs on the seed: one car's forecast from four calibrations of each set.

    python -m benchmarks.seeds DATA [--sets A,B]

The car has 40 kWh and drives 15,000 km a year. Its SOH at eight years should agree within 1.5
points or an eighth of its band, and its chance of meeting the warranty within 10 points.
"""

import argparse
import contextlib
import dataclasses
import io
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.extrapolation.cases import Set, sets_in, study_of
from calibration.fitting.calibrate import posterior_fit
from p2d_ageing import Scenario, forecast_lifetime
from p2d_ageing.runtime.workers import parallel

SEEDS = (1, 2, 3, 4)


def answer(measured: Set, seed: int) -> list[float]:
    """In percent: the SOH at eight years, the width of its band, and the warranty's chance."""
    car = dataclasses.replace(Scenario().vehicle, pack_kwh=40)
    with parallel(1), contextlib.redirect_stderr(io.StringIO()):
        fit = posterior_fit(study_of(measured.tables, measured.options), seed)
        forecast = forecast_lifetime(fit, Scenario(km_per_year=15_000, vehicle=car, years=8))
    last = forecast.to_frame().iloc[-1]
    return [
        100 * last.soh,
        100 * (last.soh_high - last.soh_low),
        100 * forecast.warranty.probability,
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--sets")
    arguments = parser.parse_args()
    print("| set | SOH at 8 years, % | band, points | chance, % | agree |\n" + "| --- " * 5 + "|")
    with ProcessPoolExecutor(2) as pool:
        for each in sets_in(arguments.data):
            if each.name not in (arguments.sets or each.name).split(","):
                continue
            soh, band, chance = np.transpose(list(pool.map(answer, [each] * len(SEEDS), SEEDS)))
            agree = np.ptp(soh) <= max(1.5, band.mean() / 8) and np.ptp(chance) <= 10
            print(
                f"| {each.name} | {soh.min():.1f} to {soh.max():.1f} | {band.mean():.0f} "
                f"| {chance.min():.0f} to {chance.max():.0f} | {'yes' if agree else 'no'} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
