"""A charge in steps, as people write it: "2C(50%)-1C" is 2C to 50 % SOC, and then 1C."""

import re
from dataclasses import replace
from itertools import pairwise

import pandas as pd

from calibration.tables.columns import Column
from calibration.tables.table import Table
from cell_params.errors import InputError
from p2d_ageing.duty.steps import MAX_C_RATE

NUMBER = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
STEP = re.compile(
    rf"(?:{NUMBER} ?C|C/([1-9][0-9]*))(?: ?(?:\(|to |until ){NUMBER} ?%(?: SOC)?\)?)?"
)
THEN = r"(?<=[^0-9]) ?(?:,? ?then|->|[-–→+;,]) ?"


def charge_steps(text: str) -> list[tuple[float, float | None]]:
    """Each step's C-rate and the SOC at which it ends, or nothing if the text is no such charge.

    The last step may have no SOC, and then ends at the top of the window.
    """
    steps = []
    for part in re.split(THEN, text):
        if not (step := STEP.fullmatch(part)):
            return []
        rate, divisor, percent = (float(each.replace(",", ".")) for each in step.groups("0"))
        steps.append((1 / divisor if divisor else rate, percent / 100 if step[3] else None))
    return steps if len(steps) > 1 else []


def split_off_steps(table: Table, column: Column) -> tuple[Column, pd.Series]:
    """A column of charge rates without its stepped charges, and those in one spelling."""
    spelt = {}
    for row, text in column.text.drop_duplicates().items():
        if steps := charge_steps(text):
            ends = [0.0, *(soc or 0 for _, soc in steps[:-1]), steps[-1][1] or 1]
            rising = all(low < high <= 1 for low, high in pairwise(ends))
            if not rising or not all(0 < rate <= MAX_C_RATE for rate, _ in steps):
                raise InputError(
                    f"{table.where(column, row)} is {column.quoted(row)}. Give each step but the "
                    f"last a higher SOC to end at, and rates up to {MAX_C_RATE:g}C: 2C(50%)-1C."
                )
            parts = (f"{rate:g}C" + (f"({100 * soc:g}%)" if soc else "") for rate, soc in steps)
            spelt[text] = "-".join(parts)
    is_stepped = column.text.isin(spelt)
    rates = replace(column, fields=column.fields.mask(is_stepped, "")) if spelt else column
    return rates, column.text.where(is_stepped, "").replace(spelt)
