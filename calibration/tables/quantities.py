"""What a column can hold: each quantity's usual names, its units and its possible range."""

import functools
import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from calibration.tables.limits import MAX_CYCLES, MAX_DAYS
from p2d_ageing.duty.steps import MAX_C_RATE, TEMPERATURE_RANGE_C

# Each spelling of a unit, as `spelling` reduces it, with its (scale, offset) to ours.
Units: TypeAlias = Mapping[str, tuple[float, float]]
Guess: TypeAlias = Callable[[np.ndarray], str | None]


@dataclass(frozen=True)
class Quantity:
    """`names` are headers without spaces or punctuation; `name:unit` is one that implies a unit.

    `guess` gives the unit of numbers that state none, or None where that would be a gamble.
    `shown` lists units for messages, ours first.
    """

    names: str
    units: Units = field(default_factory=dict)
    shown: str = ""
    guess: Guess = lambda values: None
    bounds: tuple[float, float] = (-math.inf, math.inf)


def _units(scales: Mapping[str, float]) -> dict[str, tuple[float, float]]:
    return {name: (scale, 0.0) for names, scale in scales.items() for name in names.split()}


def _time(unit_s: float) -> Units:
    seconds = {
        "ms": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
        "wk wks week weeks": 7 * 86400,
        "mo month months": 365.25 / 12 * 86400,
        "a y yr yrs year years": 365.25 * 86400,
    }
    return _units({names: value / unit_s for names, value in seconds.items()})


def _by_size(small: str | None, threshold: float, large: str | None) -> Guess:
    return lambda values: large if (values > threshold).mean() > 0.5 else small


def _fraction(names: str, low: float, high: float) -> Quantity:
    def guess(values: np.ndarray) -> str | None:
        if values.max() <= high:
            return "fraction"
        # A state of 0.5 beside one of 50 is a mix of the two. A loss may well be 0.5 %.
        mixed = low >= 0 and (((values > 0) & (values < high)).any() or values.max() < 2)
        return None if mixed else "%"

    units = _units({"fraction frac pu ratio": 1, "% pct percent percentage": 0.01})
    return Quantity(names, units, "fraction %", guess, (low, high))


def _count(names: str) -> Quantity:
    units = _units({"cycles cycle efc fec count n": 1})
    return Quantity(names, units, "cycles", lambda values: "cycles", (0, MAX_CYCLES))


def _voltage(names: str) -> Quantity:
    units = _units({"v volt volts": 1, "mv": 1e-3})
    return Quantity(names, units, "V mV", _by_size("V", 100, "mV"), (0, 6))


def _rate(names: str) -> Quantity:
    bounds = (-MAX_C_RATE, MAX_C_RATE)
    return Quantity(names, _units({"c crate 1h h1": 1}), "C", lambda values: "C", bounds)


def _capacity(names: str) -> Quantity:
    units = _units({"ah ahr amphours": 1, "mah": 1e-3})
    return Quantity(names, units, "Ah mAh", _by_size("Ah", 1000, "mAh"), (0, 1e5))


def _either_order(firsts: str, seconds: str) -> str:
    return " ".join(f"{a}{b} {b}{a}" for a in firsts.split() for b in seconds.split())


DATE = Quantity("date datetime timestamp dateandtime datum measurementdate")
TEMPERATURE = Quantity(
    "temperature temp t tamb tcell temperatur airtemperature airtemp drybulb drybulbtemperature "
    "tavg tmean t2m",
    _units({"c degc degreec degreesc oc celsius degreescelsius": 1})
    | dict.fromkeys(("k", "kelvin", "degk"), (1, -273.15))
    | dict.fromkeys(("f", "degf", "degreesf", "fahrenheit"), (5 / 9, -160 / 9)),
    "°C K °F",
    _by_size("°C", 200, "K"),
    TEMPERATURE_RANGE_C,
)
CAPACITY = "capacity cap q kapazität kapazitaet"
LOWER, UPPER = "min minimum low lower", "max maximum high upper"

CHECKUPS = {
    "cell": Quantity(
        "cell cellid cellname celllabel battery batteryid sample sampleid serial "
        "barcode replicate specimen zelle"
    ),
    "condition": Quantity(
        "condition conditions conditionid conditionname group testpoint testcase"
    ),
    "days": Quantity(
        "time t age duration zeit days:d day:d tage:d hours:h hour:h "
        "weeks:wk week:wk months:mo month:mo years:yr",
        _time(86400),
        "days h weeks months years s",
        bounds=(0, MAX_DAYS),
    ),
    "date": DATE,
    "efc": _count(
        "efc efcs fec fecs fce equivalentfullcycles fullequivalentcycles equivalentcycles "
        "equivalentfullcycle fullequivalentcycle fullcycles eqfullcycles fullcycleequivalents"
    ),
    "cycles": _count("cycles cycle cyclecount cycleindex ncycles numcycles zyklen"),
    "capacity_ah": _capacity(
        f"{CAPACITY} {_either_order('discharge dis disch dchg dch', CAPACITY)} qd"
    ),
    "soh": _fraction(
        "soh sohc sohq statehealth retention "
        + _either_order(
            f"{CAPACITY} dischargecapacity", "retention relative rel normalised normalized norm soh"
        )
        + " capacity dischargecapacity",
        0,
        1.5,
    ),
    "capacity_loss": _fraction(_either_order(CAPACITY, "loss fade") + " fade", -0.5, 1),
    "initial_capacity_ah": _capacity(_either_order(CAPACITY, "initial bol fresh") + " q0"),
    "lli": _fraction("lli losslithiuminventory lithiumloss", -0.5, 1),
    "lam_ne": _fraction("lamne lamn lamneg lamnegative lamanode anodeloss", -0.5, 1),
    "lam_pe": _fraction("lampe lamp lampos lampositive lamcathode cathodeloss", -0.5, 1),
    "resistance_ohm": Quantity(
        "resistance r dcr dcir rdc ir internalresistance dcresistance pulseresistance",
        _units({"ohm ohms ω": 1, "mohm mohms mω milliohm milliohms": 1e-3, "uohm μohm μω": 1e-6}),
        "ohm mohm",
        _by_size("ohm", 0.15, None),
        (0, 1e4),
    ),
    "temperature_c": TEMPERATURE,
    "soc": _fraction("soc statecharge socmid midsoc", 0, 1),
    "soc_min": _fraction(_either_order("soc", LOWER), 0, 1),
    "soc_max": _fraction(_either_order("soc", UPPER), 0, 1),
    "soc_window": Quantity("socwindow socrange"),
    "v_window": Quantity("voltagewindow voltagerange voltagelimits"),
    "dod": _fraction("dod depthdischarge doc cycledepth", 0, 1),
    "v_min": _voltage(_either_order("v u voltage cutoff cutoffvoltage", LOWER)),
    "v_max": _voltage(_either_order("v u voltage cutoff cutoffvoltage", UPPER)),
    "charge_c": _rate(_either_order("charge charging chg ch", "c rate crate")),
    "discharge_c": _rate(_either_order("discharge discharging dchg dch dis", "c rate crate")),
    "c_rate": _rate("crate"),
    "profile": Quantity("profile drivecycle drivingcycle loadprofile driveprofile"),
}
TIME_S = Quantity("time t zeit seconds:s sec:s minutes:min hours:h", _time(1), "s min h ms")
LOADS = {
    "time_s": TIME_S,
    "date": DATE,
    "duration_s": Quantity("duration stepduration dt", _time(1), "s min h", bounds=(0, math.inf)),
    "current_a": Quantity(
        "current i strom amps:a",
        _units({"a amp amps": 1, "ma": 1e-3}),
        "A mA",
        lambda _: "A",
        (-1e5, 1e5),
    ),
    "c_rate": _rate("crate rate current i"),
    "power_w": Quantity(
        "power p leistung watts:w",
        _units({"w watt watts": 1, "mw": 1e-3, "kw": 1e3}),
        "W mW kW",
        lambda values: "W",
        (-1e8, 1e8),
    ),
}
JOURNEYS = {
    "time_s": TIME_S,
    "date": DATE,
    "speed_m_s": Quantity(
        "speed v velocity vehiclespeed targetspeed geschwindigkeit kmh:kmh kph:kmh mph:mph",
        _units({"ms mps ms1": 1, "kmh kph kmph kmhr kmh1": 1 / 3.6, "mph": 0.44704}),
        "m/s km/h mph",
        bounds=(0, 120),
    ),
    "grade": Quantity(
        "grade slope gradient roadgrade incline",
        _units({"fraction": 1, "% pct percent": 0.01}),
        "fraction %",
        lambda values: "%" if np.abs(values).max() > 1 else None,
        (-1, 1),
    ),
}
CLIMATES = {
    "temperature_c": replace(TEMPERATURE, bounds=(-70, 90)),
    "date": Quantity(DATE.names + " time timeutc"),
    "month": Quantity("month mo monat"),
    "day": _count("day dy dayyear doy"),
    "hour": _count("hour hours hr houryear timeh timehours"),
}
CLOCKS = ("days", "date", "efc", "cycles")
HEALTH = ("soh", "capacity_ah", "capacity_loss")
MODES = ("lli", "lam_ne", "lam_pe")
VOCABULARIES = (CHECKUPS, LOADS, JOURNEYS, CLIMATES)
# The conditions of the check-up itself are not those of ageing. The second form is our own.
AT_CHECKUP = re.compile(
    r"^(?=.*(rpt|check.?up))(?=.*(temp|soc|rate|volt|°c))(?!.*capacit)|^test_temperature_c$",
    re.IGNORECASE,
)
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


def words(text: str) -> list[str]:
    """The words of a header, whatever its case and punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return re.findall(r"[^\W_]+|%", text.casefold())


def spelling(unit: str) -> str:
    return "".join(words(unit))


def identify(header: str, vocabulary: Mapping[str, Quantity]) -> tuple[str, str | None] | None:
    """The quantity that a header names, and the unit that it states. The whole header must fit."""
    parts = words(header)
    if parts[:1] == ["%"]:
        parts = [*parts[1:], "%"]
    if len(parts) > 10 or AT_CHECKUP.match(header[:200]):
        return None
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
    tails = ("".join(parts[cut:]) for cut in range(1, len(parts)))
    return next((tail for tail in tails if tail in quantity.units), None)
