"""The cost of a 15-year forecast with seasons and 500 samples, beside stock PyBaMM and BLAST-Lite.

    python -m benchmarks.lifetime [--fit FIT] [--environment FOLDER | --without-blast]

The life is the example scenario's commuter. Our forecast runs in a new process with an empty
cache. Stock PyBaMM solves one week of it, with one set of values, on its faster solver, and that
time is scaled up. BLAST-Lite runs its own LFP model, once, on an hourly year of that week.
"""

import argparse
import dataclasses
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import numpy as np

from benchmarks import blast_lite, stock
from calibration.examples import example
from calibration.examples.named_fits import load_fit
from calibration.fitting.calibrate import calibrate
from calibration.fitting.fit_file import save_fit
from calibration.study.scenario_file import read_scenario
from cell_params.constants import DAYS_PER_YEAR, HOUR
from cell_params.electrodes import Health
from p2d_ageing.duty.schedule import Cycle
from p2d_ageing.duty.steps import Drive, Profile
from p2d_ageing.lifetime.forecast import forecast_lifetime
from p2d_ageing.lifetime.life import Life
from p2d_ageing.lifetime.routes import Pack, condensed
from p2d_ageing.lifetime.seasons import DAYS_IN_MONTH
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.mechanisms.base import STRESSES
from p2d_ageing.physics.recording.recorder import aged_cycler, settled_cycle
from p2d_ageing.physics.records import electrodes_of

SCENARIO = read_scenario(str(files("calibration.examples") / "scenario.toml"))
SAMPLES = 500


def ours(source: str, cache: str) -> tuple[float, float]:
    """CPU seconds without the imports, and the process's peak memory in MB."""
    os.environ["P2D_AGEING_CACHE"] = cache
    fit = load_fit(source)
    # Repeating the fit's samples costs as much as having new ones.
    samples = {k: tuple(np.resize(v, SAMPLES)) for k, v in fit.uncertainty.samples.items()}
    uncertainty = dataclasses.replace(fit.uncertainty, samples=samples)
    start = time.process_time()
    forecast_lifetime(dataclasses.replace(fit, uncertainty=uncertainty), SCENARIO).to_frame()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def a_week(cell_model: CellModel) -> Cycle:
    life = Life(dataclasses.replace(SCENARIO, temperature_c=20), cell_model.cell)
    return life.in_use(np.ones(len(life.years))).duty.periods[0].activity


def second_by_second(week: Cycle, cell_model: CellModel) -> Cycle:
    """The same trips, at the drive cycle's own resolution."""
    load = Pack(SCENARIO.vehicle, cell_model.cell).load(SCENARIO.route)

    def restored(step: Drive) -> Drive:
        values = condensed(np.array(load.values), round(step.profile.duration_s))
        return dataclasses.replace(step, profile=Profile(tuple(values.tolist()), load.unit))

    steps = tuple(restored(step) if isinstance(step, Drive) else step for step in week.steps)
    return dataclasses.replace(week, steps=steps)


def stock_seconds(week: Cycle, cell_model: CellModel) -> tuple[float, str]:
    steps, soc, _ = stock._protocol(week, cell_model)
    timings = {solver: stock._timed(cell_model, steps, soc, 1, solver) for solver in stock.SOLVERS}
    weeks = SCENARIO.years * DAYS_PER_YEAR / 7
    return min((timing.total(weeks), solver) for solver, timing in timings.items() if timing)


def blast_seconds(cell_model: CellModel, folder: Path | None) -> float:
    cycler = aged_cycler(cell_model, electrodes_of(cell_model), Health())
    segments = settled_cycle(cycler, a_week(cell_model))
    row = STRESSES.index("cathode_stoichiometry")
    soc = cycler.soc(np.concatenate([each.stresses[row, 0] for each in segments]))
    seconds = np.cumsum(np.concatenate([each.seconds for each in segments]))
    hourly = HOUR * np.arange(8760)
    air = np.repeat(SCENARIO.temperature_c, 24 * np.array(DAYS_IN_MONTH))
    soc = np.interp(hourly % (168 * HOUR), seconds, soc)
    return blast_lite.time_lifetime(hourly, soc, air, SCENARIO.years, folder)["cpu_seconds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--fit", help="a physics fit (default: calibrate the built-in example)")
    parser.add_argument("--environment", type=Path, help="BLAST-Lite's")
    parser.add_argument("--without-blast", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = arguments.fit or f"{folder}/fit.json"
        if not arguments.fit:
            save_fit(calibrate(example("sadil2022")), source)
        cell_model, runs = load_fit(source).model.cell_model, {}
        for name in ("empty cache", "again"):
            with multiprocessing.get_context("spawn").Pool(1) as process:
                runs[name] = process.apply(ours, (source, f"{folder}/cache"))
    peer, solver = stock_seconds(second_by_second(a_week(cell_model), cell_model), cell_model)
    helped, _ = stock_seconds(a_week(cell_model), cell_model)
    print("| run | CPU seconds | of stock PyBaMM's | peak MB |\n| --- | --- | --- | --- |")
    print(f"| stock PyBaMM, {solver}, one life (scaled up from a week) | {peer:.0f} | 1 | |")
    print(f"| the same, given our condensed trips | {helped:.0f} | 1/{peer / helped:.1f} | |")
    for name, (seconds, peak) in runs.items():
        label = f"p2d-ageing, {SAMPLES} samples, {name}"
        print(f"| {label} | {seconds:.1f} | 1/{peer / seconds:.0f} | {peak:.0f} |")
    if not arguments.without_blast:
        seconds = blast_seconds(cell_model, arguments.environment)
        print(f"| BLAST-Lite, one life | {seconds:.1f} | 1/{peer / seconds:.0f} | |")


if __name__ == "__main__":
    main()
