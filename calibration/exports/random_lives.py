"""Random mixtures of cycles and storage, to fit a surrogate to."""

import numpy as np
from scipy.stats import qmc

from calibration.exports.damage import Domain
from calibration.exports.exposure import HOURS_PER_YEAR
from calibration.exports.mixtures import Part, Swing
from p2d_ageing.duty.schedule import Storage
from p2d_ageing.model import Array

MOST_EFC_PER_YEAR = 700.0
_SWINGS, _STORAGES, _LIVES = 128, 64, 240


def random_lives(domain: Domain) -> tuple[list[Part], Array]:
    """Parts, and for each life its share of the time in each.

    Lives share their parts, because a physics model pays for each part only once.
    """
    random = np.random.default_rng(0)
    cycled, stored = (
        qmc.Sobol(size, rng=random).random(count) for size, count in ((5, _SWINGS), (2, _STORAGES))
    )
    swings = [_swing(domain, *point) for point in cycled.tolist()]
    storages = [Storage(_towards_ends(s), _temperature(domain, t)) for t, s in stored.tolist()]
    years_per_efc = np.array([each.hours / each.depth / HOURS_PER_YEAR for each in swings])
    shares = np.zeros((_LIVES, _SWINGS + _STORAGES))
    for life in shares:
        climate = random.random()
        efc = MOST_EFC_PER_YEAR * random.random() ** 1.5
        busy = efc * _some(random, cycled[:, 0] - climate, most=5) * years_per_efc
        busy /= max(busy.sum(), 1)
        life[:] = np.append(busy, (1 - busy.sum()) * _some(random, stored[:, 0] - climate, most=3))
    return [*swings, *storages], shares


def _some(random: np.random.Generator, distance: Array, most: int) -> Array:
    """Random shares for a few parts, mostly those whose temperature is near the life's."""
    chance = np.exp(-0.5 * (distance / 0.2) ** 2)
    count = int(random.integers(most)) + 1
    shares = np.zeros(len(distance))
    chosen = random.choice(len(shares), count, replace=False, p=chance / chance.sum())
    shares[chosen] = random.dirichlet(np.ones(count))
    return shares


def _swing(domain: Domain, warmth: float, size: float, level: float, *speeds: float) -> Swing:
    depth, (slowest, fastest) = 0.02 + 0.96 * size**1.5, domain.c_rate
    charge_c, discharge_c = (slowest * (fastest / slowest) ** each for each in speeds)
    low = 0.01 + (0.98 - depth) * _towards_ends(level)
    return Swing(_temperature(domain, warmth), low, depth, charge_c, discharge_c)


def _temperature(domain: Domain, fraction: float) -> float:
    return float(np.interp(fraction, (0, 1), domain.temperature_c))


def _towards_ends(fraction: float) -> float:
    """Batteries spend much time nearly full or empty, and polynomials need most points there."""
    return float(np.sin(np.pi / 2 * fraction) ** 2)
