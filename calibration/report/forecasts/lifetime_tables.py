"""Lifetime forecasts in words and tables, for the terminal and the page alike."""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np
import pandas as pd

from calibration.report.layout.blocks import cell_text, table
from cell_params.constants import DAY
from p2d_ageing.calibrated.floor import BELOW, LOWEST_SHOWN
from p2d_ageing.lifetime.forecasting.cautions import KNEE
from p2d_ageing.lifetime.forecasting.results import Forecast, Span, WarrantyOutlook
from p2d_ageing.lifetime.logged.summary import LogSummary
from p2d_ageing.lifetime.questions.habits import HabitValue
from p2d_ageing.lifetime.scenarios.warranty import Warranty, steps_of

_KEPT = {
    "soc": ("state of charge, %", 100),
    "temperature_c": ("temperature, °C", 1),
    "depth": ("depth of cycles, %", 100),
    "charge_c": ("charge rate, C", 1),
    "discharge_c": ("discharge rate, C", 1),
}


def heading(forecast: Forecast) -> str:
    """The use, in a line."""
    scenario, car = forecast.scenario, forecast.scenario.vehicle
    if not (scenario.usage and forecast.log):
        return (
            f"{scenario.name}: {scenario.yearly_km:,.0f} km a year on {scenario.route.name}, "
            f"vehicle {car.name} with {car.pack_kwh:.3g} kWh"
        )
    usage = scenario.usage
    return (
        f"{scenario.name}: {usage.seconds / DAY:,.4g} days of {usage.name}, repeated, with "
        f"{forecast.log.cycles_per_year:,.0f} full cycles a year. A faded battery keeps to the "
        f"same {'energy' if usage.same_energy else 'state of charge'}."
    )


def wear(forecast: Forecast) -> str:
    """The word for the loss that is not storage's."""
    return "cycling" if forecast.log else "driving"


def answers(forecast: Forecast) -> dict[str, str]:
    """The questions that a forecast answers, each with its answer."""
    scenario, share = forecast.scenario, forecast.storage_share
    found = {"Starts at": f"{percent(scenario.past.soh)} SOH, as measured"} if scenario.past else {}
    found |= {
        "End of life": f"{percent(scenario.eol_soh)} SOH: {_span(forecast.life, forecast)}",
        "Warranty": _warranty(forecast),
        "Chance of meeting it": _odds(forecast),
        "Usable energy": _energy(forecast),
    }
    if scenario.warranty.on == "energy":
        found["Standing"] = "This is a forecast, and no certification."
    if physics := forecast.physics:
        found["Physics alone"] = (
            f"{years_text(physics.years_to_eol, physics)} years to {percent(scenario.eol_soh)} "
            f"SOH, and {health(physics.warranty.soh)} at the warranty's end"
        )
    if share is not None:
        found["Cause of the loss"] = (
            f"{100 * share:.0f} % storage, {100 - 100 * share:z.0f} % {wear(forecast)}"
        )
    if forecast.first_failed_trip_year:
        failure = "Short of energy" if forecast.log else "First failed trip"
        found[failure] = f"in year {forecast.first_failed_trip_year}"
    if forecast.second_use and scenario.measured_soh:
        start = f"from {percent(scenario.measured_soh)} SOH"
        found["Life left"] = f"{start}: {_span(forecast.second_use, forecast)}"
    if (pack := forecast.pack) and (layout := scenario.layout):
        spread = f", over {layout.spread_k:g} K" * bool(layout.spread_k)
        unknown = "; without a fitted scatter, its cells are alike" * (pack.draws is None)
        found |= {
            "Pack": f"the weakest of {layout.series} groups of {layout.parallel}{spread}{unknown}",
            "Pack's end of life": _span(pack.life, pack),
            "Pack's warranty": _warranty(pack),
            "Pack's chance": _odds(pack),
        }
    return found


def _odds(forecast: Forecast) -> str:
    odds, knee = forecast.warranty.probability, any(w.startswith(KNEE) for w in forecast.warnings)
    return chance(odds) + (", if there is no knee" if odds and knee else "")


def _energy(forecast: Forecast) -> str:
    if not forecast.energy_at.from_voltage:
        return "taken as the SOH, since this model gives no aged voltage or resistance"
    load = "at the log's mean rate" if forecast.log else "on the route"
    return (
        f"{health(forecast.warranty.energy)} of the new pack's at the warranty's end, "
        f"from the aged cell's voltage {load}"
    )


def _warranty(forecast: Forecast) -> str:
    ends = forecast.warranty.steps or (forecast.warranty,)
    steps = zip(ends, steps_of(forecast.scenario.warranty), strict=True)
    return "; then ".join(_step(forecast, end, terms) for end, terms in steps)


def _step(forecast: Forecast, end: WarrantyOutlook, terms: Warranty) -> str:
    reached = [f"{end.years:.3g} years"]
    if end.km is not None:
        reached.append(f"{end.km:,.0f} km")
    if end.cycles is not None and (forecast.log or terms.cycles):
        reached.append(f"{end.cycles:,.0f} cycles")
    if end.mwh is not None and (forecast.log or terms.mwh):
        reached.append(f"{end.mwh:,.4g} MWh")
    side = "above" if end.margin_points >= 0 else "below"
    left, measure = (end.energy, "energy") if end.on == "energy" else (end.soh, "SOH")
    gap = f"{abs(end.margin_points):.1f} points" if left >= LOWEST_SHOWN else "and so"
    gap = f", {gap} {side} {percent(terms.soh)}" * (max(left, terms.soh) >= LOWEST_SHOWN)
    return f"{health(left)} {measure} at {(', ' if reached[2:] else ' and ').join(reached)}{gap}"


def kept_table(log: LogSummary) -> pd.DataFrame:
    """How well a log's stretches represent it."""
    rows = [
        (_KEPT[name][0], *(_KEPT[name][1] * x for x in astuple(kept)))
        for name, kept in log.kept.items()
    ]
    headings = ("in the log", f"in its {log.stretches} stretches", "typical shift")
    names, *figures = zip(*rows, strict=True)
    columns = {each: (values, "z.2f") for each, values in zip(headings, figures, strict=True)}
    return table({"mean": (names, None), **columns})


def percent(fraction: float) -> str:
    return f"{round(100 * fraction, 1):zg} %"


def health(fraction: float) -> str:
    return BELOW if fraction < LOWEST_SHOWN else percent(fraction)


def health_column(fractions: pd.Series | None) -> tuple[pd.Series | float, str | None]:
    """A table's column in per cent, with words in place of any number below the floor."""
    if fractions is None:
        return np.nan, None
    if not (fractions < LOWEST_SHOWN).any():
        return 100 * fractions, ".1f"
    words = fractions.map(lambda x: BELOW if x < LOWEST_SHOWN else cell_text(100 * x, ".1f"))
    return words.str.rjust(len(BELOW)), None


def margin(outlook: WarrantyOutlook) -> str:
    """In points, unless the pack is below the floor by then."""
    left = outlook.energy if outlook.on == "energy" else outlook.soh
    return BELOW if left < LOWEST_SHOWN else f"{outlook.margin_points:+.1f}"


def chance(probability: float | None) -> str:
    if probability is None:
        return "unknown"
    if not 0.01 <= probability <= 0.99:  # the samples cannot tell more
        return "under 1 %" if probability < 0.5 else "over 99 %"
    return f"{100 * probability:.0f} %"


def years_text(years: float | None, forecast: Forecast) -> str:
    return f"over {forecast.scenario.years:g}" if years is None else f"{years:.1f}"


def _span(span: Span, forecast: Forecast) -> str:
    text = f"not reached in a forecast of {forecast.scenario.years:g} years"
    if span.years is not None:
        text = f"{span.years:.1f} years"
        text += "" if span.km is None else f", {round(span.km, -2):,.0f} km"
    if span.years_low is not None:
        high = "beyond the forecast" if span.years_high is None else f"{span.years_high:.1f}"
        text += f" (90 % of packs: {span.years_low:.1f} years to {high})"
    return text


def yearly_table(forecast: Forecast) -> pd.DataFrame:
    """Columns that the model cannot fill are left out."""
    frame = _down_to_floor(forecast)
    energy = frame.energy if forecast.energy_at.from_voltage else None
    columns: dict[str, tuple[pd.Series | float, str | None]] = {
        "year": (frame.year, "d"),
        "km": (frame.get("km", np.nan), ",.0f"),
        "cycles": (frame.efc if forecast.log else np.nan, ",.0f"),
        "SOH %": health_column(frame.soh),
        "low": health_column(frame.get("soh_low")),
        "high": health_column(frame.get("soh_high")),
        "physics alone": health_column(frame.get("soh_physics")),
        "pack SOH %": health_column(frame.get("pack_soh")),
        "energy %": health_column(energy),
        "storage, points": (100 * frame.storage_loss, ".1f"),
        f"{wear(forecast)}, points": (100 * frame.driving_loss, ".1f"),
        "resistance %": (100 * frame.resistance_ohm / frame.resistance_ohm[0], ".0f"),
        "range km": (frame.get("range_km", np.nan), ".0f"),
        "lowest SOC %": (100 * frame.lowest_soc, ".0f"),
    }
    return _formatted(columns)


def remaining_table(forecast: Forecast) -> pd.DataFrame:
    frame = _down_to_floor(forecast)
    return _formatted(
        {
            "year": (frame.year, "d"),
            "drive cycles left": (frame.get("remaining_cycles", np.nan), ",.0f"),
            "years left": (frame.remaining_years, ".1f"),
            "km left": (frame.get("remaining_km", np.nan), ",.0f"),
        }
    )


def _down_to_floor(forecast: Forecast) -> pd.DataFrame:
    """The years up to the first below the floor, which keeps only its distance and its health."""
    frame = forecast.to_frame()
    worn = frame.soh < LOWEST_SHOWN
    details = frame.filter(regex="^(?!year$|km$|efc$|soh|energy|pack_)").columns
    frame.loc[worn, details] = np.nan
    return frame[: worn.argmax() + 1] if worn.any() else frame


def _formatted(columns: dict[str, tuple[pd.Series | float, str | None]]) -> pd.DataFrame:
    return table(columns).dropna(axis=1, how="all")


def comparison_table(forecasts: Sequence[Forecast]) -> pd.DataFrame:
    def row(forecast: Forecast) -> dict[str, str]:
        life, warranty, share = forecast.life, forecast.warranty, forecast.storage_share
        return {
            "scenario": forecast.scenario.name,
            "km a year": "–" if warranty.km is None else f"{forecast.scenario.yearly_km:,.0f}",
            "life, years": years_text(life.years, forecast),
            "life, km": "–" if life.km is None else f"{round(life.km, -2):,.0f}",
            "storage share": "–" if share is None else f"{100 * share:.0f} %",
            "warranty margin, points": margin(warranty),
            "chance": chance(warranty.probability),
            "falls short, year": str(forecast.first_failed_trip_year or "–"),
        }

    rows = pd.DataFrame(map(row, forecasts))
    return rows.loc[:, (rows != "–").any()]


def habit_table(habits: Sequence[HabitValue]) -> pd.DataFrame:
    def gained(value: HabitValue) -> str:
        if value.years_gained is None:
            return "–"
        return f"{'over ' if value.at_least else ''}{value.years_gained:+z.1f}"

    heading = f"years gained, to {percent(habits[0].soh)} SOH"
    rows = ({"habit": each.habit, heading: gained(each), "note": each.note} for each in habits)
    return pd.DataFrame(rows)
