"""A charge in steps, as people write it.

"2C(50%)-1C" is 2C to 50 % SOC and then 1C, and "2C(4.0V)-1C" switches at a voltage. Only the last
step goes on at constant voltage.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from cell_params.errors import InputError
from p2d_ageing.duty.steps import MAX_C_RATE, Charge

NUMBER = r"[0-9]{1,3}(?:[.,][0-9]+)?"
STEP = re.compile(
    rf"(?:(?P<rate>{NUMBER}) ?C|C/(?P<divisor>[1-9][0-9]*))"
    rf"(?: ?(?:\(|to |until )(?:(?P<percent>{NUMBER}) ?%(?: SOC)?|(?P<volts>{NUMBER}) ?V)\)?)?",
    re.IGNORECASE,
)
THEN = r"(?<=[^0-9]) ?(?:,? ?then|->|[-–→+;,]) ?"
ADVICE = (
    f"Give each step but the last a higher SOC or voltage to end at, and rates up to "
    f"{MAX_C_RATE:g}C: 2C(50%)-1C or 2C(4.0V)-1C."
)


def is_stepped(text: str) -> bool:
    """Whether a text is written as two or more steps, possible or not."""
    parts = re.split(THEN, text.strip())
    return len(parts) > 1 and all(map(STEP.fullmatch, parts))


def charge_steps(text: str) -> tuple[Charge, ...]:
    """One or more steps. The last may have no end of its own."""
    refusal = InputError(f"'{text}' is not a charge. {ADVICE}")
    steps = []
    for part in re.split(THEN, text.strip()):
        if not (step := STEP.fullmatch(part)):
            raise refusal
        given = {key: float(x.replace(",", ".")) for key, x in step.groupdict().items() if x}
        rate = given["rate"] if "rate" in given else 1 / given["divisor"]
        soc = given["percent"] / 100 if "percent" in given else None
        try:
            steps.append(Charge(rate, soc, given.get("volts"), cutoff_c=None))
        except InputError:
            raise refusal from None
    socs = [0, *(each.to_soc for each in steps if each.to_soc is not None)]
    voltages = [each.to_v for each in steps if each.to_v is not None]
    ended = all((each.to_soc or 1) < 1 or each.to_v for each in steps[:-1])
    # Each lower rate may well run to the same voltage again.
    if not (ended and all(a < b for a, b in pairwise(socs)) and voltages == sorted(voltages)):
        raise refusal
    return (*steps[:-1], replace(steps[-1], cutoff_c=Charge(1).cutoff_c))


def spelt(steps: Sequence[Charge]) -> str:
    """In one spelling, which `charge_steps` reads back."""

    def end(step: Charge) -> str:
        if step.to_v is not None:
            return f"({step.to_v:g}V)"
        return "" if step.to_soc is None else f"({100 * step.to_soc:g}%)"

    return "-".join(f"{step.c_rate:g}C{end(step)}" for step in steps)


def up_to(
    steps: Sequence[Charge], soc: float | None, volts: float | None, start: float | None = None
) -> tuple[Charge, ...]:
    """The same charge within a window, from `start` to its top. Steps outside it are left out."""

    def lower(*ends: float | None) -> float | None:
        return min((each for each in ends if each is not None), default=None)

    beyond = (n for n, each in enumerate(steps) if soc and (each.to_soc or 0) >= soc)
    last = next(beyond, len(steps) - 1)
    early = (each for each in steps[:last] if (each.to_soc or 1) > (start or 0))
    kept = [*early, replace(steps[last], cutoff_c=steps[-1].cutoff_c)]
    return tuple(replace(s, to_soc=lower(s.to_soc, soc), to_v=lower(s.to_v, volts)) for s in kept)
