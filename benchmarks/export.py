"""Each export, run in the tool that it is for, beside the lifetime forecast.

    python -m benchmarks.export [--fit FIT ...] [--to sam fmu wear-cost]

It needs NREL-PySAM, FMPy and a C compiler. Each export is made once from stated conditions alone,
and once with the logs that it is then run on.
"""

import argparse
import io
import json
import runpy
import tempfile
from ctypes import c_double, c_uint
from pathlib import Path

import fmpy
import numpy as np
import pandas as pd
from fmpy.fmi2 import FMU2Slave
from fmpy.validation import validate_fmu
from PySAM import BatteryStateful

from benchmarks.usage import sampled
from calibration import Fit, example_usage, export_fit, load_fit
from calibration.data.series.synthetic_usage import EXAMPLE_LOGS
from calibration.exports.logs import years_until
from calibration.exports.result import LOWEST_SOH
from cell_params.constants import DAYS_PER_YEAR, HOUR
from p2d_ageing import Scenario, Usage, forecast_lifetime
from p2d_ageing.model import Array

YEARS, PRICE_PER_KWH, EOL_SOH = 10, 200.0, 0.8
DISPATCH = Path(__file__).parents[1] / "docs" / "dispatch.py"


def forecast_loss(fit: Fit, usage: Usage) -> Array:
    """In points, for each year from 0."""
    forecast = forecast_lifetime(fit, Scenario(usage=usage, years=YEARS))
    return 100 * (1 - np.array(forecast.soh_by_year))


def in_sam(tables: dict, soc: Array, step_h: float, years: int = YEARS) -> Array:
    """The loss in points at each year's end, with SAM's battery steered along a year's SOC."""
    battery = BatteryStateful.default("LFPGraphite")
    battery.Controls.assign({"control_mode": 0, "dt_hr": step_h, "input_current": 0})
    battery.ParamsCell.assign(
        {
            "life_model": tables["batt_life_model"],
            "calendar_choice": tables["batt_calendar_choice"],
            "cycling_matrix": tables["batt_lifetime_matrix"],
            "calendar_matrix": tables["batt_calendar_lifetime_matrix"],
            "initial_SOC": 100 * soc[0],
            "minimum_SOC": 0,
            "maximum_SOC": 100,
        }
    )
    # The thermal model is kept from taking capacity of its own.
    battery.ParamsPack.cap_vs_temp = [[-50, 100], [100, 100]]
    battery.setup()
    pack, controls, losses = battery.StatePack, battery.Controls, [0.0]
    for _ in range(years):
        for now, then in zip(soc.tolist(), np.roll(soc, -1).tolist(), strict=True):
            to_move = (pack.SOC / 100 - then) * pack.Q_max
            # Correcting a rounding error would count as a cycle.
            moves = to_move * (now - then) > 0
            controls.input_current = to_move / step_h if moves else 0.0
            battery.execute(0)
        losses.append(100 - battery.StateCell.q_relative)
    return np.array(losses)


def in_fmpy(path: Path, usage: Usage, minutes: int) -> Array:
    """The loss in points at each year's end, with the log as the FMU's inputs."""
    description = fmpy.read_model_description(path)
    reference = {each.name: each.valueReference for each in description.modelVariables}
    inputs, step_s = [reference["soc"], reference["temperature_c"]], 60.0 * minutes
    steps = round(DAYS_PER_YEAR * 24 * HOUR / step_s)
    with tempfile.TemporaryDirectory() as folder:
        unit = FMU2Slave(
            guid=description.guid,
            unzipDirectory=fmpy.extract(path, folder),
            modelIdentifier=description.coSimulation.modelIdentifier,
        )
        unit.instantiate()
        unit.setupExperiment()
        unit.enterInitializationMode()
        unit.exitInitializationMode()
        # Millions of steps go straight to the library that FMPy loaded, past its logging.
        set_real, do_step, instance = unit.dll.fmi2SetReal, unit.dll.fmi2DoStep, unit.component
        references, values, losses = (c_uint * 2)(*inputs), (c_double * 2)(), [0.0]
        for year in range(YEARS):
            times = step_s * (year * steps + np.arange(steps))
            columns = (
                np.interp(times, usage.time_s, each, period=usage.seconds)
                for each in (usage.soc, usage.temperature_c)
            )
            for time, soc, celsius in zip(*(e.tolist() for e in (times, *columns)), strict=True):
                values[0], values[1] = soc, celsius
                if set_real(instance, references, 2, values) or do_step(instance, time, step_s, 1):
                    raise SystemExit(f"The FMU failed at {time:g} s.")
            losses.append(100 * (1 - unit.getReal([reference["soh"]])[0]))
        unit.terminate()
        unit.freeInstance()
    return np.array(losses)


def row(*cells: object) -> None:
    print("|", *(f"{c:.1f} |" if isinstance(c, float) else f"{c} |" for c in cells), flush=True)


def heading(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def sam(fits: list[Fit]) -> None:
    heading("fit", "step, min", "forecast", "SAM, from stated means", "SAM, from the log")
    for fit in fits:
        for minutes in (60, 15):
            log = sampled(example_usage("home-solar"), minutes)
            means = {"temperature_c": log.temperature_c.mean(), "soc": log.soc.mean()}
            exports = (export_fit(fit, "sam", **each) for each in (means, {"usage": log}))
            found = (in_sam(json.loads(e.content), log.soc, minutes / 60)[-1] for e in exports)
            row(fit.name, minutes, forecast_loss(fit, log)[-1], *found)


def fmu(fits: list[Fit]) -> None:
    """A step of 15 minutes hides cycles, so that run is set beside the forecast of what it sees."""
    heading("fit", "log", "step, min", "forecast", "largest gap", "largest gap, fitted to the logs")
    logs = {name: example_usage(name) for name in EXAMPLE_LOGS}
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "plain.fmu"), Path(folder, "fitted.fmu")
        for fit in fits:
            for path, usage in zip(paths, ([], list(logs.values())), strict=True):
                export_fit(fit, "fmu", usage=usage).write(path)
                if problems := validate_fmu(str(path)):
                    raise SystemExit("\n".join(problems))
            for name, log in logs.items():
                for minutes in (1, 15):
                    forecast = forecast_loss(fit, sampled(log, max(minutes, 5)))
                    inside = forecast <= 100 * (1 - LOWEST_SOH)
                    gaps = (abs(in_fmpy(path, log, minutes) - forecast) for path in paths)
                    cells = (
                        f"{gap[inside].max():.1f}" + ("" if inside.all() else f" ({gap.max():.1f})")
                        for gap in gaps
                    )
                    row(fit.name, name, minutes, forecast[-1], *cells)


def dispatched(fit: Fit, **options: object) -> tuple[Usage, float, float]:
    """The example's schedule, and its wear in points a year by the table and by the forecast."""
    example = runpy.run_path(str(DISPATCH))
    export = export_fit(fit, "wear-cost", price_per_kwh=PRICE_PER_KWH, eol_soh=EOL_SOH, **options)
    table = pd.read_csv(io.BytesIO(export.content))
    soc, cost = example["dispatch"](table, example["invented_prices"]())
    said = 100 * (1 - EOL_SOH) * cost / (1000 * PRICE_PER_KWH) * 24 * DAYS_PER_YEAR / len(soc)
    schedule = Usage(HOUR * np.arange(len(soc)), soc=soc.round(6))
    loss = forecast_loss(fit, schedule)
    end = years_until(loss, 100 * (1 - EOL_SOH))
    return schedule, said, np.interp(end, np.arange(len(loss)), loss) / end


def wear_cost(fits: list[Fit]) -> None:
    """The second table is made from the first schedule, and then dispatched afresh."""
    heading("fit", "table, points a year", "forecast", "off by", "off by, second table")
    for fit in fits:
        schedule, said, worn = dispatched(fit)
        _, said_again, worn_again = dispatched(fit, usage=schedule)
        offs = (f"{each - 1:+.0%}" for each in (worn / said, worn_again / said_again))
        row(fit.name, f"{said:.2f}", f"{worn:.2f}", *offs)


def main() -> None:
    proofs = {"sam": sam, "fmu": fmu, "wear-cost": wear_cost}
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--fit", nargs="+", default=["sony-lfp", "lg-m50", "samsung-50e"])
    parser.add_argument("--to", nargs="+", choices=proofs, default=list(proofs))
    arguments = parser.parse_args()
    fits = [load_fit(each) for each in arguments.fit]
    for name in arguments.to:
        proofs[name](fits)


if __name__ == "__main__":
    main()
