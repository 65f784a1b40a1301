"""The one table of units: every spelling of each, and its conversion to ours."""

import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

# Each spelling of a unit, as `spelling` reduces it, with its (scale, offset) to ours.
Units: TypeAlias = Mapping[str, tuple[float, float]]


def words(text: str) -> list[str]:
    """The words of a header, whatever its case and punctuation."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    return re.findall(r"[^\W_]+|%", text.casefold())


def spelling(unit: str) -> str:
    return "".join(words(unit))


def _units(scales: Mapping[str, float], offset: float = 0.0) -> dict[str, tuple[float, float]]:
    return {name: (scale, offset) for names, scale in scales.items() for name in names.split()}


SECONDS = _units(
    {
        "μs us microseconds": 1e-6,
        "ms msec millisecond milliseconds": 1e-3,
        "s sec secs second seconds": 1,
        "min mins minute minutes": 60,
        "h hr hrs hour hours decimalhours": 3600,
        "d day days": 86400,
        "wk wks week weeks": 7 * 86400,
        "mo month months": 365.25 / 12 * 86400,
        "a y yr yrs year years": 365.25 * 86400,
        "hms hmins hminsms hhmmss hhmmssms hoursinhhmmssxxx": 1,  # durations such as 27:55:41.5
    }
)
DAYS = {name: (seconds / 86400, 0.0) for name, (seconds, _) in SECONDS.items()}
HOURS = {name: (seconds / 3600, 0.0) for name, (seconds, _) in SECONDS.items()}
FRACTIONS = _units({"fraction frac pu ratio": 1, "% pct percent percentage": 0.01})
CYCLES = _units({"cycles cycle efc fec count n": 1})
VOLTS = _units({"v volt volts": 1, "mv millivolt millivolts": 1e-3, "μv uv": 1e-6})
AMPERES = _units(
    {"a amp amps ampere amperes": 1, "ma milliampere milliamps": 1e-3, "μa ua": 1e-6, "na": 1e-9}
)
AMPERE_HOURS = _units({"ah ahr amphours amperehour": 1, "mah mahr": 1e-3, "μah uah": 1e-6})
# Registers of battery management systems count up to these for a full battery.
FULL_SCALES = _units({"200": 1 / 200, "255": 1 / 255, "1000 permille": 1e-3, "10000": 1e-4})
KILOWATT_HOURS = _units({"kwh": 1, "wh": 1e-3, "mwh": 1e3})
WATTS = _units({"w watt watts": 1, "mw": 1e-3, "kw": 1e3})
OHMS = _units({"ohm ohms ω": 1, "mohm mohms mω milliohm milliohms": 1e-3, "uohm μohm μω": 1e-6})
C_RATES = _units({"c crate 1h h1": 1})
METRES_PER_SECOND = _units({"ms mps ms1": 1, "kmh kph kmph kmhr kmh1": 1 / 3.6, "mph": 0.44704})
CELSIUS = (
    _units({"c degc degreec degreesc oc celsius degreecelsius degreescelsius": 1})
    | _units({"âc ãc æc æ ąć 癈": 1})  # °C and ℃, as cyclers garble them between code pages
    | _units({"k kelvin degk": 1}, -273.15)
    | _units({"f degf degreesf fahrenheit": 5 / 9}, -160 / 9)
)
