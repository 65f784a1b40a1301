"""The shipped calibrations in an ordinary car and a home store, to set beside field figures.

    python -m benchmarks.field

The car has 60 kWh and drives 15,000 km a year in air of 15 °C. The store repeats `home-solar`.
"""

import dataclasses

from calibration import example_usage, load_fit
from calibration.examples.library import library
from p2d_ageing import Scenario, forecast_lifetime
from p2d_ageing.calibrated.floor import BELOW, LOWEST_SHOWN

YEARS = 8


def shown(soh: float) -> str:
    return BELOW.removesuffix(" %") if soh < LOWEST_SHOWN else f"{100 * soh:.0f}"


def main() -> None:
    car = dataclasses.replace(Scenario().vehicle, pack_kwh=60)
    uses = (
        Scenario(years=YEARS, km_per_year=15_000, temperature_c=15, vehicle=car),
        Scenario(years=YEARS, usage=example_usage("home-solar")),
    )
    print(f"| cell | tests | car: SOH at {YEARS} years, % | home store |\n" + "| --- " * 4 + "|")
    for name, entry in library().items():
        fit = load_fit(name)
        ends = (forecast_lifetime(fit, use).to_frame().iloc[-1] for use in uses)
        cells = [f"{shown(x.soh)} ({shown(x.soh_low)} to {shown(x.soh_high)})" for x in ends]
        kinds = [kind for kind in ("storage", "cycling") if f"{kind}_soc" in entry.tested]
        print(f"| `{name}` | {', '.join(kinds)} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
