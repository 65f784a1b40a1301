"""A pause in each cycle, from a table's `pause_hours` and `pause_soc`."""

import math
from dataclasses import replace

from cell_params.cell import Cell
from cell_params.errors import InputError
from p2d_ageing.duty.steps import Charge, Discharge, Drive, Rest, Step
from p2d_ageing.equilibrium import electrodes

_AT_AN_END = 0.005  # in SOC


def with_pause(
    discharge: Discharge | Drive, charge: tuple[Charge, ...], hours: float, soc: float, cell: Cell
) -> tuple[Step, ...]:
    """The steps of a cycle that rests at `soc` on its way down, or after its charge if that is NaN.

    The SOC at a voltage is known only roughly, so a pause beyond such an end is at that end.
    """
    if not hours > 0:
        return (discharge, *charge)
    low, high = discharge.to_soc or 0.0, charge[-1].to_soc or 1.0
    if soc < low - _AT_AN_END or soc > high + _AT_AN_END:
        raise InputError(
            f"pause_soc is {soc:g}, outside the cycle's window of {low:g} to {high:g}. Give a "
            "state of charge that the cycle reaches."
        )
    if discharge.to_v is not None:
        low = max(low, electrodes(cell).soc_at(discharge.to_v))
    if charge[-1].to_v is not None:
        high = min(high, electrodes(cell).soc_at(charge[-1].to_v))
    if math.isnan(soc) or soc >= high - _AT_AN_END:
        return (discharge, *charge, Rest(hours))
    if soc <= low + _AT_AN_END:
        return (discharge, Rest(hours), *charge)
    return (replace(discharge, to_soc=soc), Rest(hours), discharge, *charge)
