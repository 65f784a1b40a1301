"""The columns that both engines report, worked out from the ledger's accounts when asked for."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from cell_params.electrodes import Electrodes, Health
from p2d_ageing.model import Array, Indices, LazyColumns
from p2d_ageing.physics.mechanisms.ledger import Key, Ledger, caused_by


class Results(LazyColumns):
    """`Columns`, from accounts of shape (rows, candidates) and the engine's own columns.

    `capacity_at` gives the check-up capacity in each row for any other health.
    """

    def __init__(
        self,
        ledger: Ledger,
        electrodes: Electrodes,
        accounts: Callable[[], Mapping[Key, Array]],
        first_rows: Indices,
        columns: Mapping[str, Callable[[], Array]],
        capacity_at: Callable[[Health], Array],
    ) -> None:
        self._ledger, self._electrodes, self._fetch = ledger, electrodes, accounts
        self._first, self._capacity_at = first_rows, capacity_at
        self._own, self._causes = columns, list(dict.fromkeys(name for name, _ in ledger.keys))
        by_cause = (f"{kind}_{cause}" for kind in ("loss", "lli") for cause in self._causes)
        of_health = ("lli", "lam_ne", "lam_pe", "film_thickness_m", "anode_porosity")
        super().__init__(("soh", *columns, *of_health, *by_cause))

    def _work_out(self, name: str) -> Array:
        values = self._own[name]() if name in self._own else self._derived(name)
        return (values if np.ndim(values) == 2 else self._full(values)).T

    def _derived(self, name: str) -> Array:
        match name.split("_", 1):
            case ["soh"]:
                return self._get("capacity_ah") / self._get("capacity_ah")[self._first]
            case ["lli"]:
                return self._since_day_0(self._electrodes.cyclable_lithium_lost(self._health))
            case ["lli", cause]:
                return self._lithium(cause)
            case ["loss", cause]:
                return self._loss(cause)
            case ["lam", _]:
                return self._since_day_0(getattr(self._health, name))
            case ["film", "thickness_m"]:
                return self._ledger.film_thickness(self._accounts)
            case ["anode", "porosity"]:
                return np.maximum(self._electrodes.anode_porosity - self._health.pores_filled, 0)
        raise KeyError(name)

    def _get(self, name: str) -> Array:
        """(rows, candidates)."""
        return self[name].T

    def _full(self, values: Array) -> Array:
        return values + np.zeros_like(self._get("days"))

    def _since_day_0(self, values: Array) -> Array:
        values = self._full(values)
        return values - values[self._first]

    @cached_property
    def _accounts(self) -> Mapping[Key, Array]:
        return self._fetch()

    @cached_property
    def _health(self) -> Health:
        return self._ledger.health(self._accounts)

    def _lithium(self, cause: str) -> Array:
        health = self._ledger.health(caused_by(self._accounts, cause))
        return self._since_day_0(self._electrodes.cyclable_lithium_lost(health))

    @cached_property
    def _regained(self) -> dict[str, Array]:
        """The SOH that would come back if each cause's work since day 0 were undone."""
        capacity, regained = self._get("capacity_ah"), {}
        for cause in self._causes:
            undone = {key: v[self._first] for key, v in caused_by(self._accounts, cause).items()}
            without = self._capacity_at(self._ledger.health({**self._accounts, **undone}))
            regained[cause] = (without - capacity) / capacity[self._first]
        return regained

    def _loss(self, cause: str) -> Array:
        """Causes interact. What their separate effects leave over is shared in proportion."""
        effects = self._regained
        left_over = 1 - self._get("soh") - sum(effects.values())
        share = (abs(effects[cause]) + 1e-15) / sum(abs(each) + 1e-15 for each in effects.values())
        return effects[cause] + share * left_over
