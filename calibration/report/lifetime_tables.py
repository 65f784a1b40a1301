"""Lifetime forecasts in words and tables, for the terminal and the page alike."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.report.blocks import table
from p2d_ageing.lifetime.habits import HabitValue
from p2d_ageing.lifetime.results import Forecast, Span


def answers(forecast: Forecast) -> dict[str, str]:
    """The questions that a forecast answers, each with its answer."""
    scenario, warranty = forecast.scenario, forecast.warranty
    terms, share = scenario.warranty, forecast.storage_share
    side = "above" if warranty.margin_points >= 0 else "below"
    found = {
        "End of life": f"{percent(scenario.eol_soh)} SOH: {_span(forecast.life, forecast)}",
        "Warranty": (
            f"{percent(warranty.soh)} SOH at {warranty.years:.3g} years and {warranty.km:,.0f} km, "
            f"{abs(warranty.margin_points):.1f} points {side} {percent(terms.soh)}"
        ),
        "Chance of meeting it": chance(warranty.probability),
    }
    if share is not None:
        found["Cause of the loss"] = (
            f"{100 * share:.0f} % storage, {100 - 100 * share:z.0f} % driving"
        )
    if forecast.first_failed_trip_year:
        found["First failed trip"] = f"in year {forecast.first_failed_trip_year}"
    if forecast.second_use and scenario.measured_soh:
        start = f"from {percent(scenario.measured_soh)} SOH"
        found["Life left"] = f"{start}: {_span(forecast.second_use, forecast)}"
    return found


def percent(fraction: float) -> str:
    return f"{round(100 * fraction, 1):zg} %"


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
        text = f"{span.years:.1f} years, {round(span.km or 0, -2):,.0f} km"
    if span.years_low is not None:
        high = "beyond the forecast" if span.years_high is None else f"{span.years_high:.1f}"
        text += f" (90 % of packs: {span.years_low:.1f} years to {high})"
    return text


def yearly_table(forecast: Forecast) -> pd.DataFrame:
    """Columns that the model cannot fill are left out."""
    frame = forecast.to_frame()
    columns = {
        "year": (frame.year, "d"),
        "km": (frame.km, ",.0f"),
        "SOH %": (100 * frame.soh, ".1f"),
        "low": (100 * frame.get("soh_low", np.nan), ".1f"),
        "high": (100 * frame.get("soh_high", np.nan), ".1f"),
        "storage, points": (100 * frame.storage_loss, ".1f"),
        "driving, points": (100 * frame.driving_loss, ".1f"),
        "resistance %": (100 * frame.resistance_ohm / frame.resistance_ohm[0], ".0f"),
        "range km": (frame.range_km, ".0f"),
        "lowest SOC %": (100 * frame.lowest_soc, ".0f"),
    }
    return _formatted(columns)


def remaining_table(forecast: Forecast) -> pd.DataFrame:
    frame = forecast.to_frame()
    return _formatted(
        {
            "year": (frame.year, "d"),
            "drive cycles left": (frame.remaining_cycles, ",.0f"),
            "years left": (frame.remaining_years, ".1f"),
            "km left": (frame.remaining_km, ",.0f"),
        }
    )


def _formatted(columns: dict[str, tuple[pd.Series | float, str]]) -> pd.DataFrame:
    return table(columns).dropna(axis=1, how="all")


def comparison_table(forecasts: Sequence[Forecast]) -> pd.DataFrame:
    def row(forecast: Forecast) -> dict[str, str]:
        life, warranty, share = forecast.life, forecast.warranty, forecast.storage_share
        return {
            "scenario": forecast.scenario.name,
            "km a year": f"{forecast.scenario.yearly_km:,.0f}",
            "life, years": years_text(life.years, forecast),
            "life, km": "–" if life.km is None else f"{round(life.km, -2):,.0f}",
            "storage share": "–" if share is None else f"{100 * share:.0f} %",
            "warranty margin, points": f"{warranty.margin_points:+.1f}",
            "chance": chance(warranty.probability),
            "trip fails, year": str(forecast.first_failed_trip_year or "–"),
        }

    return pd.DataFrame(map(row, forecasts))


def habit_table(habits: Sequence[HabitValue]) -> pd.DataFrame:
    def gained(value: HabitValue) -> str:
        if value.years_gained is None:
            return "–"
        return f"{'over ' if value.at_least else ''}{value.years_gained:+z.1f}"

    heading = f"years gained, to {percent(habits[0].soh)} SOH"
    rows = ({"habit": each.habit, heading: gained(each), "note": each.note} for each in habits)
    return pd.DataFrame(rows)
