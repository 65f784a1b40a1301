"""A cell's electrodes at equilibrium. Once cached, none of this needs PyBaMM."""

from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from scipy.optimize import brentq

from cell_params.cell import Cell
from cell_params.constants import HOUR
from cell_params.errors import InputError, unknown
from p2d_ageing.model import Array
from p2d_ageing.physics.mechanisms.ledger import Health, Proportions
from p2d_ageing.runtime import cache

KINDS = ("spm", "spme", "dfn")

STOICHIOMETRY = 0.5 - 0.5 * np.cos(np.linspace(0, np.pi, 4001))
"""Where potentials are tabulated: densely at the ends, where they are steep."""


@dataclass(frozen=True)
class Rig:
    """A cell in one of PyBaMM's models, at ambient temperature or with lumped self-heating."""

    cell: Cell
    kind: Literal["spm", "spme", "dfn"] | str = "spm"
    self_heating: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise unknown("PyBaMM model", self.kind, KINDS)


@dataclass(frozen=True, eq=False)
class Electrodes:
    """Half-cell potentials at 25 °C, and the new cell's capacities and geometry."""

    anode_table: Array
    cathode_table: Array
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

    def __post_init__(self) -> None:
        if not np.isfinite([self.anode_table, self.cathode_table]).all():
            raise InputError(
                "An open-circuit potential (OCP) of the cell has no finite value somewhere between "
                "empty and full. Check its formula or table."
            )

    def anode_potential(self, stoichiometry: Any) -> Any:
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

        def at(voltage: float) -> float:
            def excess(y: float) -> float:
                return float(self.voltage(y, health)) - voltage

            if excess(lowest) <= 0:
                return float(lowest)
            return float(highest if excess(highest) >= 0 else brentq(excess, lowest, highest))

        return at(self.v_min), at(self.v_max)

    def voltage(self, y: Any, health: Health) -> Any:
        """At open circuit, with the cathode at stoichiometry `y`."""
        return self.cathode_potential(y) - self.anode_potential(self.anode_stoichiometry(y, health))

    def open_circuit_voltage(self, soc: Any) -> Any:
        """Of the new cell."""
        empty, full = self.window(Health())
        return self.voltage(empty + np.asarray(soc) * (full - empty), Health())

    def soc_at(self, voltage: float) -> float:
        """The inverse of `open_circuit_voltage`."""
        grid = np.linspace(0, 1, 2001)
        return float(np.interp(voltage, self.open_circuit_voltage(grid), grid))


def electrodes(cell: Cell) -> Electrodes:
    """The electrodes of a cell, sized on its check-up in the single particle model."""
    return electrodes_of(Rig(cell))


@lru_cache(maxsize=16)
def electrodes_of(rig: Rig) -> Electrodes:
    """The electrodes of a cell, sized on its check-up in the rig's own model."""
    key = cache.key("electrodes", rig)
    entry = cache.load(key)
    if entry is None:
        from p2d_ageing.physics.recording.sizing import sized_electrodes

        sized = sized_electrodes(rig)
        entry = {field.name: np.asarray(getattr(sized, field.name)) for field in fields(sized)}
        cache.store(key, entry)
    values: dict[str, Any] = {name: v if v.ndim else float(v) for name, v in entry.items()}
    return Electrodes(**values)
