"""Synthetic logs of use, a year each. They are invented, and say nothing about any real battery."""

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from cell_params.constants import DAY, HOUR
from cell_params.errors import unknown
from p2d_ageing.lifetime.scenarios.usage import Usage
from p2d_ageing.model import Array

STEP_S = 300
TIME_S = np.arange(0, 365 * DAY, STEP_S, dtype=float)
_DAY, _HOUR = (TIME_S // DAY).astype(int), TIME_S % DAY / HOUR
_SUMMER = -np.cos(2 * np.pi * (_DAY + 10) / 365)  # from -1 to 1
_Random = np.random.RandomState  # whose numbers NumPy promises never to change


def _wander(random: _Random, hours: float) -> Array:
    """Noise of unit variance that forgets itself over so many hours."""
    memory = np.exp(-STEP_S / HOUR / hours)
    kicks = np.sqrt(1 - memory**2) * random.standard_normal(len(TIME_S))
    return np.fromiter(accumulate(kicks.tolist(), lambda x, kick: memory * x + kick), float)


def _air(random: _Random) -> Array:
    daily = -np.cos(2 * np.pi * (_HOUR - 3) / 24)
    return np.asarray(13 + 9 * _SUMMER + 4 * daily + 3 * _wander(random, 72))


def _stored(per_hour: Array, start: float, low: Array | float, high: float) -> Array:
    """The state of charge of a battery that does as it is asked, within its limits."""
    floors = np.broadcast_to(low, len(per_hour)).tolist()
    socs = [start]
    for change, floor in zip((per_hour * STEP_S / HOUR).tolist(), floors, strict=True):
        socs.append(min(max(socs[-1] + change, min(floor, socs[-1])), high))
    return np.array(socs[:-1])


def _home_solar(random: _Random) -> tuple[Array, Array]:
    """10 kWh in a garage, behind 6 kW of panels, in a home that uses 4,400 kWh a year."""
    height = np.cos(np.pi * ((_HOUR - 12.5) / (12 + 4 * _SUMMER)).clip(-0.5, 0.5))
    clear = 1 / (1 + np.exp(-0.5 - 1.5 * _wander(random, 20) - 0.5 * _wander(random, 0.5)))
    sun_kw = 6 * (0.6 + 0.3 * _SUMMER) * height**1.5 * clear
    meals = 0.6 * np.exp(-((_HOUR - 7) ** 2)) + np.exp(-(((_HOUR - 19.5) / 2) ** 2))
    home_kw = (0.26 + meals) * np.exp(0.4 * _wander(random, 0.5))
    soc = _stored((sun_kw - home_kw).clip(-5, 5) / 10, 0.05, 0.05, 0.95)
    return soc, 13 + 0.5 * _air(random)


def _frequency_response(random: _Random) -> tuple[Array, Array]:
    """A cooled container that follows the grid's frequency, and steers back to half charge."""
    asked = 0.15 * _wander(random, 0.15) * STEP_S / HOUR
    steering = STEP_S / HOUR / 4
    offsets = accumulate(asked.tolist(), lambda offset, change: (1 - steering) * offset + change)
    return (0.5 + np.fromiter(offsets, float)).clip(0.05, 0.95), 22 + 0.2 * _air(random)


def _vehicle_to_grid(random: _Random) -> tuple[Array, Array]:
    """60 kWh that commute, feed 7 kW to the grid on most evenings, and charge after midnight."""

    def during(start: Array | float, hours: Array | float) -> Array:
        return np.asarray((start <= _HOUR) & (start + hours > _HOUR), float)

    working, errand_h = _DAY % 7 < 5, random.uniform(0.3, 2, 365)[_DAY]
    driving = np.where(working, during(7.5, 0.6) + during(17, 0.6), during(10, errand_h))
    feeding = during(18, 3) * (random.random(365) < 0.7)[_DAY]
    kw = 7 * during(0, 7) - 7 * feeding - (10 - 1.5 * _SUMMER) * driving
    return _stored(kw / 60, 0.5, np.where(feeding, 0.3, 0.05), 0.85), _air(random) + 3


_LOGS: dict[str, Callable[[_Random], tuple[Array, Array]]] = {
    "home-solar": _home_solar,
    "frequency-response": _frequency_response,
    "vehicle-to-grid": _vehicle_to_grid,
}
EXAMPLE_LOGS = tuple(_LOGS)


def example_usage(name: str) -> Usage:
    """A synthetic year at 5 minutes: `home-solar`, `frequency-response` or `vehicle-to-grid`."""
    if name not in _LOGS:
        raise unknown("example log", name, _LOGS)
    soc, celsius = _LOGS[name](_Random(0))
    return Usage(
        TIME_S, soc=soc.round(5), temperature_c=celsius.round(2), name=f"{name} (synthetic)"
    )
