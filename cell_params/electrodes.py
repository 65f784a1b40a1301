"""A cell's electrodes at equilibrium, new or aged."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cell_params.constants import HOUR
from cell_params.errors import InputError
from cell_params.parameters import Value

STOICHIOMETRY = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 4001))
"""Where potentials are tabulated: densely at the ends, where they are steep."""

_GRID = np.linspace(0, 1, 257)
_MOST_SILICON_LOST = 0.95  # or the curve would jump where silicon alone works


class Health(NamedTuple):
    """All that a cycle's stresses and a check-up's result depend on. Zero for a new cell."""

    lli: Value = 0.0  # fraction of the lithium in both electrodes
    lam_ne: Value = 0.0
    lam_pe: Value = 0.0
    film_resistance: Value = 0.0  # ohm m2
    pores_filled: Value = 0.0  # fraction of the anode's volume
    silicon_lost: Value = 0.0  # the part of lam_ne that changes the anode's curve


def as_when_new(stoichiometry: Any, silicon_lost: Any, silicon: NDArray[np.float64]) -> Any:
    """The new anode's stoichiometry at the potential of one that has lost some of its silicon.

    `silicon` has rising stoichiometries g of the new anode, and what its silicon holds at each, s.
    With a share f of that gone, the anode holds g - f s. This inverts that, piece by piece, on
    arrays and on PyBaMM's symbols. A loss of more than the silicon changes the curve no further.
    """
    new, held = silicon.tolist()
    if not held[-1]:
        return stoichiometry
    gone = np.minimum(silicon_lost / held[-1], _MOST_SILICON_LOST)
    content = stoichiometry * (1 - gone * held[-1])
    aged = [g - gone * s for g, s in zip(new, held, strict=True)]
    found = 0.0
    for piece in range(1, len(new)):
        through = (content - aged[piece - 1]) / (aged[piece] - aged[piece - 1])
        through = through if piece == 1 else np.maximum(through, 0)
        through = through if piece == len(new) - 1 else np.minimum(through, 1)
        found = found + (new[piece] - new[piece - 1]) * through
    return found


@dataclass(frozen=True)
class Proportions:
    """The few facts about a cell that the bookkeeping needs."""

    site_density: Value  # C/m2: an anode particle's capacity over its surface
    surface_density: Value  # m2 of particle surface in a m3 of new anode
    anode_volume_fraction: Value
    cathode_ratio: Value  # the cathode's capacity over the anode's
    lithium_ratio: Value  # the lithium inventory over the anode's capacity


@dataclass(frozen=True, eq=False)
class Electrodes:
    """Half-cell potentials at 25 °C, and the new cell's capacities and geometry."""

    anode_table: NDArray[np.float64]
    cathode_table: NDArray[np.float64]
    anode_ah: float
    cathode_ah: float
    lithium_ah: float
    anode_surface_m2: float
    anode_volume_m3: float
    anode_volume_fraction: float
    anode_porosity: float
    v_min: float
    v_max: float
    scale: float  # electrode area over the base set's
    silicon: NDArray[np.float64] = field(default_factory=lambda: np.array([[0.0, 1], [0, 0]]))
    """What the anode's silicon holds, as `as_when_new` takes it."""

    def __post_init__(self) -> None:
        if not np.isfinite([self.anode_table, self.cathode_table]).all():
            raise InputError(
                "An open-circuit potential (OCP) of the cell has no finite value somewhere between "
                "empty and full. Check its formula or table."
            )

    def scaled(self, factor: float) -> "Electrodes":
        """With this many times the area."""
        sizes = ("anode_ah", "cathode_ah", "lithium_ah", "anode_surface_m2", "anode_volume_m3")
        return replace(self, **{name: getattr(self, name) * factor for name in (*sizes, "scale")})

    def anode_potential(self, stoichiometry: Any, silicon_lost: float = 0.0) -> Any:
        if silicon_lost:
            stoichiometry = as_when_new(stoichiometry, silicon_lost, self.silicon)
        return np.interp(stoichiometry, STOICHIOMETRY, self.anode_table)

    def cathode_potential(self, stoichiometry: Any) -> Any:
        return np.interp(stoichiometry, STOICHIOMETRY, self.cathode_table)

    @property
    def proportions(self) -> Proportions:
        return Proportions(
            site_density=self.anode_ah * HOUR / self.anode_surface_m2,
            surface_density=self.anode_surface_m2 / self.anode_volume_m3,
            anode_volume_fraction=self.anode_volume_fraction,
            cathode_ratio=self.cathode_ah / self.anode_ah,
            lithium_ratio=self.lithium_ah / self.anode_ah,
        )

    @cached_property
    def _never_released_ah(self) -> float:
        return self.window(Health())[1] * self.cathode_ah

    @property
    def cyclable_ah(self) -> float:
        """The lithium inventory, less what the cathode still holds in a full new cell."""
        return self.lithium_ah - self._never_released_ah

    def cyclable_lithium_lost(self, health: Health) -> Any:
        """Lithium loss as electrode balancing reports it: a fraction of `cyclable_ah`."""
        lost = health.lli * self.lithium_ah - health.lam_pe * self._never_released_ah
        return lost / self.cyclable_ah

    def anode_stoichiometry(self, cathode_stoichiometry: Any, health: Health) -> Any:
        """The anode holds whatever lithium the cathode does not."""
        in_cathode = cathode_stoichiometry * self.cathode_ah * (1 - health.lam_pe)
        in_anode = self.lithium_ah * (1 - health.lli) - in_cathode
        return in_anode / (self.anode_ah * (1 - health.lam_ne))

    def window(self, health: Health) -> tuple[float, float]:
        """The cathode's stoichiometry in the empty and in the full cell."""
        lithium = self.lithium_ah * (1 - health.lli)
        anode, cathode = self.anode_ah * (1 - health.lam_ne), self.cathode_ah * (1 - health.lam_pe)
        margin = 1e-4  # neither electrode is ever quite empty or full
        lowest = max(margin, (lithium - (1 - margin) * anode) / cathode)
        highest = min(1 - margin, (lithium - margin * anode) / cathode)

        y = lowest + (highest - lowest) * _GRID
        voltages = self.voltage(y, health)
        inside = (self.v_min <= voltages) & (voltages <= self.v_max)
        if lowest >= highest or not inside.any():
            return float(lowest), float(lowest)
        # The longest stretch within the limits, since beyond it some fitted potentials have poles.
        starts, stops = (
            np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).T
        )
        longest = (stops - starts).argmax()

        def at(voltage: float, after: int) -> float:
            if after in (0, len(y)):
                return float(highest if after else lowest)
            # The second grid is about as fine as the tables, between whose points all is linear.
            near = y[after - 1] + (y[after] - y[after - 1]) * _GRID
            return float(np.interp(-voltage, -self.voltage(near, health), near))

        return at(self.v_min, stops[longest]), at(self.v_max, starts[longest])

    def voltage(self, y: Any, health: Health) -> Any:
        """At open circuit, with the cathode at stoichiometry `y`."""
        anode = self.anode_potential(self.anode_stoichiometry(y, health), health.silicon_lost)
        return self.cathode_potential(y) - anode

    def open_circuit_voltage(self, soc: Any) -> Any:
        """Of the new cell."""
        empty, full = self.window(Health())
        return self.voltage(empty + np.asarray(soc) * (full - empty), Health())

    def soc_at(self, voltage: float) -> float:
        """The inverse of `open_circuit_voltage`."""
        grid = np.linspace(0, 1, 2001)
        return float(np.interp(voltage, self.open_circuit_voltage(grid), grid))
