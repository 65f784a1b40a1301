"""Questions that build on forecasts: fleets, habits, ways of charging, datasheets."""
