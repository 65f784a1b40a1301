"""Which quantity a header names, and in what unit."""

import functools
import re
from collections.abc import Mapping

from calibration.tables.options import ReadOptions
from calibration.tables.quantities import OF_CHECKUP, VOCABULARIES, Quantity
from calibration.tables.units import spelling, words
from cell_params.errors import unknown

# The conditions of the check-up itself are not those of ageing. The second form is our own.
AT_CHECKUP = re.compile(
    r"^(?=.*(rpt|check.?up))(?=.*(temp|soc|rate|volt|°c))(?!.*capacit)|^test_temperature_c$",
    re.IGNORECASE,
)
PREFIXES = ("k", "m", "μ", "u", "n", "p")
FILLER = frozenset(
    {"storage", "ageing", "aging", "test", "elapsed", "total", "cumulative", "mean", "average"}
    | {"avg", "measured", "ambient", "chamber", "cell", "battery", "remaining", "of", "in"}
    | {
        "number",
        "no",
        "nr",
        "monthly",
        "hourly",
        "daily",
        "stored",
        "on",
        "since",
        "start",
        "calendar",
    }
    | {"check", "up", "checkup", "rpt", "setpoint", "set", "point", "limit", "load"}
)


def identify(header: str, vocabulary: Mapping[str, Quantity]) -> tuple[str, str | None] | None:
    """The quantity that a header names, and the unit that it states. The whole header must fit."""
    # Arbin numbers a sensor after its unit, as in "Aux_Temperature(C)_1".
    parts = words(re.sub(r"(\([^()]*\))_([0-9]+)$", r" \2\1", header))
    if parts[:1] == ["%"]:
        parts = [*parts[1:], "%"]
    if len(parts) > 10:
        return None
    if AT_CHECKUP.match(header[:200]):
        # The C of "Check-up (°C)" is not a rate.
        own = ("checkup_temperature_c",) if "°" in header else OF_CHECKUP
        vocabulary = {name: vocabulary[name] for name in own if name in vocabulary}
    for cut in range(len(parts), 0, -1):
        name, unit = parts[:cut], "".join(parts[cut:])
        for key in _readings(name):
            # With no unit to go by, T is temperature and t is time.
            key = "temperature" if key == "t" and not unit and "T" in header else key
            for found, quantity in vocabulary.items():
                implied = _aliases(quantity.names).get(key)
                if implied is not None and (not unit or unit in quantity.units):
                    return found, unit or implied or None
    # "State of health (SOH)" says the same thing twice.
    twice = re.fullmatch(r"([^()]+)\(([^()]+)\)([^()]*)", header)
    if twice and (first := identify(twice[1] + twice[3], vocabulary)):
        second = identify(twice[2], vocabulary)
        return first if second and second[0] == first[0] else None
    return None


def preference(header: str, quantity: Quantity) -> int:
    """How early among a quantity's names a header is. One that has padding comes after all."""
    parts, names = words(header), list(_aliases(quantity.names))
    keys = ("".join(parts[:cut]) for cut in range(len(parts), 0, -1))
    plain = (k for k in keys if k in names and spelling(header)[len(k) :] in ("", *quantity.units))
    return next(map(names.index, plain), len(names))


def _readings(name: list[str]) -> list[str]:
    """A name as it stands, then with less and less of its padding."""
    but_cell = [word for word in name if word not in FILLER or word in ("cell", "battery")]
    bare = [word for word in name if word not in FILLER]
    readings = [name, bare]
    if set(name) - set(but_cell) <= {"number", "no", "nr", "test"}:
        readings.append(but_cell)
    return ["".join(reading) for reading in readings]


@functools.cache
def _aliases(names: str) -> dict[str, str]:
    return dict(name.partition(":")[::2] for name in names.split())


def trailing_unit(header: str, quantity: Quantity) -> str | None:
    """The unit that ends a header whose name we do not know, as in "Q_rpt / mAh"."""
    parts = words(header)
    # The A of "kA" is a word of its own, but not the unit.
    tails = (
        "".join(parts[at:])
        for at in range(1, len(parts))
        if at < 2 or parts[at - 1] not in PREFIXES
    )
    return next((tail for tail in tails if tail in quantity.units), None)


def mapped(
    header: str, vocabulary: Mapping[str, Quantity], options: ReadOptions
) -> tuple[str, str | None] | None:
    """What the user says that a column holds, if that belongs in this kind of table."""
    for source, target in options.columns.items():
        if source == header or spelling(source) == spelling(header) != "":
            name, _, unit = (part.strip() for part in target.partition(":"))
            if name == "ignore":
                return name, None
            found = identify(name, vocabulary) or ((name, None) if name in vocabulary else None)
            if found is None:
                if not any(identify(name, other) for other in VOCABULARIES):
                    raise unknown("column", name, [*vocabulary, "ignore"])
                continue
            # A unit may change the quantity: capacity in % is SOH.
            name, implied = identify(f"{name} {unit}", vocabulary) or found
            quantity = vocabulary[name]
            if unit and spelling(unit) not in quantity.units:
                raise unknown(f"unit of {name}", unit, quantity.shown.split() or ["no unit"])
            return name, spelling(unit) or trailing_unit(header, quantity) or implied
    return None
