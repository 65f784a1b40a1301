"""The columns that both engines report, worked out from the ledger's accounts when asked for."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from cell_params.electrodes import Electrodes, Health
from p2d_ageing.model import Array, Indices
from p2d_ageing.physics.mechanisms.ledger import Key, Ledger, caused_by


class Results(Mapping[str, Array]):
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
        self._done: dict[str, Array] = {}
        causes = list(dict.fromkeys(name for name, _ in ledger.keys))
        self._recipes: dict[str, Callable[[], Array]] = {
            "soh": lambda: self._get("capacity_ah") / self._get("capacity_ah")[self._first],
            **columns,
            "lli": lambda: self._since_day_0(electrodes.cyclable_lithium_lost(self._health)),
            "lam_ne": lambda: self._since_day_0(self._health.lam_ne),
            "lam_pe": lambda: self._since_day_0(self._health.lam_pe),
            "film_thickness_m": lambda: ledger.film_thickness(self._accounts),
            "anode_porosity": lambda: np.maximum(
                electrodes.anode_porosity - self._health.pores_filled, 0
            ),
            **{f"loss_{cause}": partial(self._loss, cause) for cause in causes},
            **{f"lli_{cause}": partial(self._lithium, cause) for cause in causes},
        }
        self._causes = causes

    def __getitem__(self, name: str) -> Array:
        return self._get(name).T

    def __iter__(self) -> Iterator[str]:
        return iter(self._recipes)

    def __len__(self) -> int:
        return len(self._recipes)

    def __contains__(self, name: object) -> bool:
        return name in self._recipes

    def _get(self, name: str) -> Array:
        if name not in self._done:
            with np.errstate(all="ignore"):
                values = self._recipes[name]()
            self._done[name] = values if np.ndim(values) == 2 else self._full(values)
        return self._done[name]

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
