"""An electrode of several materials as one equivalent material, which the ageing models need.

Its capacity, lithium, volume, surface and equilibrium curve are those of the blend. Its exchange
current is the mean over the surface, and its diffusion time the mean over the capacity. What is
lost is the passing of current from one material to another under load.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cell_params.backend import pybamm
from cell_params.curves import (
    GRID,
    SILICON_POTENTIAL,
    SILICON_SHARE,
    Array,
    Formula,
    blend,
    falling,
)
from cell_params.errors import InputError

_PHASES = ("Primary: ", "Secondary: ")
_ALLOY_MOL_M3 = 1e5  # graphite holds a third of this, and silicon and its oxide more


def phases_of(values: Any, side: str) -> list[Any]:
    """A copy of a PyBaMM set for each material of an electrode, with it under the plain names."""
    phases = []
    for prefix in _PHASES:
        if f"{prefix}{side} electrode OCP [V]" in values:
            own = {k.removeprefix(prefix): v for k, v in values.items() if k.startswith(prefix)}
            phases.append(values.copy())
            phases[-1].update(own)
    return phases


def tabulated(values: Any, name: str) -> Array:
    """A function of stoichiometry on the grid."""
    symbol = pybamm.FunctionParameter(name, {"x": pybamm.Vector(GRID.clip(1e-6, 1 - 1e-6))})
    with np.errstate(all="ignore"):
        table = np.ravel(values.process_symbol(symbol).evaluate()) + np.zeros_like(GRID)
    if not np.isfinite(table).all():
        raise InputError(f"'{name}' has no finite value somewhere between empty and full.")
    return table


def half_cell_curve(values: Any, name: str) -> Array:
    """A potential as a falling curve, without the extremes that fitted formulas reach."""
    return falling(tabulated(values, name).clip(-1, 5))


def equivalent(phases: Sequence[Any], side: str) -> dict[str, Any]:
    """The values of one material that stands for these. `side` is Negative or Positive."""
    saturation = f"Maximum concentration in {side.lower()} electrode [mol.m-3]"
    initial = f"Initial concentration in {side.lower()} electrode [mol.m-3]"
    fraction = f"{side} electrode active material volume fraction"
    radius, diffusivity = f"{side} particle radius [m]", f"{side} particle diffusivity [m2.s-1]"
    potential, entropic = (
        f"{side} electrode OCP [V]",
        f"{side} electrode OCP entropic change [V.K-1]",
    )
    exchange = f"{side} electrode exchange-current density [A.m-2]"

    volumes, radii, sites, lithium = (
        np.array([float(phase[name]) for phase in phases])
        for name in (fraction, radius, saturation, initial)
    )
    shares, surfaces = volumes * sites / (volumes @ sites), volumes / radii
    mean_radius = volumes.sum() / surfaces.sum()
    curves = [half_cell_curve(phase, potential) for phase in phases]

    def each(name: str, *arguments: Any) -> list[Any]:
        return [p[name](*arguments) if callable(p[name]) else p[name] for p in phases]

    def exchange_current(salt: Any, held: Any, most: Any, temperature: Any) -> Any:
        currents = (
            each(exchange, salt, held / most * own, pybamm.Scalar(own), temperature)[number]
            for number, own in enumerate(sites)
        )
        return _mean(surfaces, currents)

    def effective_diffusivity(x: Any, temperature: Any) -> Any:
        own = zip(radii.tolist(), each(diffusivity, x, temperature), strict=True)
        return float(mean_radius**2) / _mean(shares, (r**2 / d for r, d in own))

    merged = {
        fraction: volumes.sum(),
        radius: mean_radius,
        saturation: volumes @ sites / volumes.sum(),
        initial: volumes @ lithium / volumes.sum(),
        potential: Formula.of(blend(curves, shares.tolist())),
        entropic: lambda x: _mean(shares, each(entropic, x)),
        exchange: exchange_current,
        diffusivity: effective_diffusivity,
    }
    if side == "Negative" and sites.min() < _ALLOY_MOL_M3 <= sites.max():
        merged[SILICON_POTENTIAL] = Formula.of(curves[sites.argmax()])
        merged[SILICON_SHARE] = shares[sites.argmax()]
    return {name: v if callable(v) else float(v) for name, v in merged.items()}


def _mean(weights: Array, values: Any) -> Any:
    pairs = zip((weights / weights.sum()).tolist(), values, strict=True)
    return sum(weight * value for weight, value in pairs)
