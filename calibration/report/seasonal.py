"""Why a life can end before a year at which the table still shows more than its limit."""

from collections.abc import Iterable

from calibration.report.lifetime_tables import percent
from p2d_ageing.lifetime.results import Forecast


def seasonal_notes(forecasts: Iterable[Forecast]) -> list[str]:
    notes = []
    for forecast in forecasts:
        years, limit = forecast.years_to_eol, forecast.scenario.eol_soh
        later = [
            (year, soh)
            for year, soh in enumerate(forecast.soh_by_year)
            if years is not None and year > years and soh > limit
        ]
        if later:
            year, soh = later[-1]
            notes.append(
                f"SOH dips and recovers with the seasons. Life ends at its first dip to "
                f"{percent(limit)}, after {years:.1f} years, though year {year} ends at "
                f"{percent(soh)}."
            )
    return notes
