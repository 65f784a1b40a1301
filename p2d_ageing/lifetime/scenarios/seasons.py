"""A year's weather as a few kinds of day, and the pack's temperature on each."""

import math
from dataclasses import dataclass

import numpy as np

from cell_params.constants import GAS_CONSTANT, ZERO_CELSIUS
from p2d_ageing.lifetime.scenarios.scenario import Scenario
from p2d_ageing.model import Array, Mask

DAYS_IN_MONTH = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
SEASON_WIDTH_K = 7.0
MOST_SEASONS = 5
TYPICAL_ACTIVATION_K = 50e3 / GAS_CONSTANT  # used only to average within a season


@dataclass(frozen=True, eq=False)
class Season:
    """Days of like mean temperature: which of the 365 they are, and their `air` by hour."""

    scenario: Scenario
    days: Mask
    air: Array

    def share(self, start: float, end: float) -> float:
        """Of the time between two ages, in years."""
        before = np.append(0, np.cumsum(self.days)) / 365
        years, fractions = np.divmod([start, end], 1)
        total = years * before[-1] + np.interp(365 * fractions, np.arange(366), before)
        return float(total[1] - total[0]) / (end - start)

    def driving_c(self, hour: float, hours: float) -> float:
        return _mean(self._conditioned(self.air), hour, hours)

    def charging_c(self, hour: float, hours: float, at_home: bool) -> float:
        return _mean(self._conditioned(self._surroundings(at_home)), hour, hours)

    def parked_c(self, hour: float = 0, hours: float = 24, at_home: bool = True) -> float:
        """The steady temperature that ages a cell as much, for warm hours count for more."""
        celsius = self._surroundings(at_home)
        if self.scenario.conditioning.parked:
            celsius = self._conditioned(celsius)
        rates = np.exp(-TYPICAL_ACTIVATION_K / (celsius + ZERO_CELSIUS))
        rate = rates.mean(axis=0) @ _hour_weights(hour, hours)
        return round(-TYPICAL_ACTIVATION_K / math.log(rate) - ZERO_CELSIUS, 2)

    def _surroundings(self, at_home: bool) -> Array:
        parking = self.scenario.parking
        if at_home and parking.garage_c is not None:
            return np.full_like(self.air, parking.garage_c)
        return self.air + parking.warming_k

    def _conditioned(self, celsius: Array) -> Array:
        limits = self.scenario.conditioning
        return np.clip(celsius, limits.heat_to_c, limits.cool_to_c)


def hourly_air(scenario: Scenario) -> Array:
    """(365, 24)."""
    values = np.ravel(scenario.temperature_c)
    if len(values) == 12:
        values = np.repeat(values, 24 * np.array(DAYS_IN_MONTH))
    return np.resize(values, (365, 24))


def seasons(scenario: Scenario) -> list[Season]:
    """From the coldest to the warmest."""
    air = hourly_air(scenario)
    daily = air.mean(axis=1)
    count = min(math.ceil(np.ptp(daily) / SEASON_WIDTH_K), MOST_SEASONS)
    kinds = np.digitize(daily, np.linspace(daily.min(), daily.max(), count + 1)[1:-1])
    return [Season(scenario, kinds == kind, air[kinds == kind]) for kind in np.unique(kinds)]


def _mean(celsius: Array, hour: float, hours: float) -> float:
    return round(float(celsius.mean(axis=0) @ _hour_weights(hour, hours)), 2)


def _hour_weights(start: float, hours: float) -> Array:
    """The share of a span that falls in each hour of the day."""
    days, times = np.divmod([[start], [start + hours]], 24)
    spent = days + np.clip(times - np.arange(24), 0, 1)
    return np.asarray((spent[1] - spent[0]) / hours)
