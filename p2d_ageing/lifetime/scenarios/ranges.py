"""Refusing a scenario's values where they lie outside their ranges."""

from typing import Any

from cell_params.errors import InputError

MOST_YEARS = 100


def require(owner: Any, prefix: str = "", **ranges: tuple[float, float]) -> None:
    for key, (low, high) in ranges.items():
        value = getattr(owner, key)
        if value is not None and not low <= value <= high:
            hint = " It is a fraction, not a percentage." if high <= 1 < value <= 100 else ""
            raise InputError(f"{prefix}{key} is {value:g}; give {low:,.7g} to {high:,.7g}.{hint}")
