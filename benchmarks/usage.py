"""How much condensing a usage log changes the answer.

    python -m benchmarks.usage [--fit FIT ...] [--log NAME ...] [--minutes N]

Eight weeks of each example log are forecast, and played row by row on the resolved engine. Then
ten years are forecast from the whole year, sampled at 5 and at 30 minutes.
"""

import argparse
from dataclasses import replace

import numpy as np

from calibration.data.series.synthetic_usage import EXAMPLE_LOGS, STEP_S, example_usage
from calibration.examples.named_fits import load_fit
from cell_params.constants import DAY, DAYS_PER_YEAR, HOUR
from p2d_ageing.calibrated.model import CalibratedModel
from p2d_ageing.calibrated.simulation import simulate
from p2d_ageing.duty.schedule import Cycle, Duty, Period
from p2d_ageing.duty.steps import Charge, Discharge, Rest
from p2d_ageing.lifetime.forecasting.forecast import forecast_lifetime
from p2d_ageing.lifetime.logged.life import full_ah_of
from p2d_ageing.lifetime.scenarios.scenario import Scenario, Warranty
from p2d_ageing.lifetime.scenarios.usage import Usage
from p2d_ageing.model import Model


def sampled(usage: Usage, minutes: int, first_day: int = 0, days: int = 365) -> Usage:
    rows = slice(
        *(round(x / STEP_S) for x in (first_day * DAY, (first_day + days) * DAY, 60 * minutes))
    )
    columns = {name: getattr(usage, name)[rows] for name in ("time_s", "soc", "temperature_c")}
    return replace(usage, **columns)


def in_full(usage: Usage, model: Model) -> Duty:
    """A step for each row. The last one takes the cell back to where the log begins."""
    hours, steps = (usage.time_s[1] - usage.time_s[0]) / HOUR, []
    socs, celsius = usage.soc.tolist(), usage.temperature_c.tolist()
    for start, end, warmth in zip(socs, socs[1:], celsius, strict=False):
        rate = abs(end - start) / hours * full_ah_of(model) / model.cell.capacity_ah
        if rate < 1e-3:
            steps.append(Rest(hours, warmth))
        else:
            steps.append((Charge if end > start else Discharge)(rate, end, temperature_c=warmth))
    steps.append((Charge if socs[0] > socs[-1] else Discharge)(0.2, socs[0]))
    period = Period(Cycle(tuple(steps), float(np.mean(celsius))), usage.seconds / DAY, cycles=1)
    return Duty((period,), checkups_age=False)


def loss(calibrated: CalibratedModel, usage: Usage, years: float) -> float:
    scenario = Scenario(usage=usage, years=years, warranty=Warranty(years=years))
    return 100 * (1 - forecast_lifetime(calibrated, scenario).curves["soh"][-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("--fit", nargs="+", default=["lg-m50", "sony-lfp"])
    parser.add_argument("--log", nargs="+", default=EXAMPLE_LOGS)
    parser.add_argument("--minutes", type=int, default=30, help="between rows played in full")
    arguments = parser.parse_args()
    print("| fit | log | eight weeks, points | in full | ten years, 5 min | 30 min |")
    print("| --- | --- | --- | --- | --- | --- |")
    for source in arguments.fit:
        fit = load_fit(source)
        fit = CalibratedModel(model=fit.model, values=fit.values)
        for name in arguments.log:
            year = example_usage(name)
            weeks = sampled(year, arguments.minutes, first_day=91, days=56)
            full = simulate(fit, in_full(weeks, fit.model), engine="resolved").columns
            figures = [loss(fit, weeks, 56 / DAYS_PER_YEAR), 100 * (1 - full["soh"][-1])]
            figures += [loss(fit, sampled(year, minutes), 10) for minutes in (5, 30)]
            print(
                f"| {source} | {name} |",
                *(f"{each:.3f} |" for each in figures),
                flush=True,
            )


if __name__ == "__main__":
    main()
