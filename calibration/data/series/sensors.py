"""Long tables, in which each row is one reading of one of several sensors.

Home Assistant and time-series databases export these. Each sensor is treated as a column whose
header is its name, so `--column` can say what it is.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.tables.columns import Column
from calibration.tables.fields import Field, label, quoted
from calibration.tables.headers import mapped, trailing_unit
from calibration.tables.quantities import STATES, USAGE
from calibration.tables.table import Table
from calibration.tables.units import spelling, words
from cell_params.errors import InputError

NAMES = (
    *("entityid", "entity", "statisticid", "sensor", "sensorid", "sensorname", "field", "metric"),
    *("variable", "parameter", "signal", "channel", "tag", "topic", "measurement", "name"),
)
VALUES = ("state", "value", "val", "reading", "mean")
UNITS = ("unit", "units", "unitofmeasurement", "uom")
MEANINGS = {
    "temperature_c": r"\b(temp|temperature|temperatur)\b",
    "soc": r"\b(so ?[ce]|state of charge|level|lade(zu)?stand)\b|\bbattery( percent\w*)?$",
    "power_w": r"\b(power|leistung)\b",
    "current_a": r"\b(current|strom)$",
}
OF_A_BATTERY = r"\b(batt\w*|akku\w*|pack|bms|cells?|stor\w+|speicher|so ?[ce]|of charge|lade\w+)\b"
# Such a sensor is a setting, or shows only one direction of the flow.
PARTIAL = r"\b(min|max|minimum|maximum|limit|target|reserve|(dis)?charg(e|ing) (power|current))\b"


def names_sensors(header: list[Field]) -> bool:
    spelt = {spelling(label(field)) for field in header}
    return bool(spelt & set(NAMES) and spelt & set(VALUES))


@dataclass(frozen=True)
class LongLayout:
    """The places, among a table's columns, of each row's sensor, value and any unit."""

    sensor: int
    value: int
    unit: int | None

    @classmethod
    def of(cls, table: Table) -> Self | None:
        places = {spelling(c.header): at for at, c in enumerate(table.columns) if not c.is_blank}
        sensor, value, unit = (
            next((places[name] for name in names if name in places), None)
            for names in (NAMES, VALUES, UNITS)
        )
        if sensor is None or value is None:
            return None
        # Beside a column of state of charge, "Name" and "State" are only remarks.
        signals = {c.quantity for c in table.columns if c is not table.columns[value]}
        is_wide = signals - {None, "date", "time_s", "temperature_c"}
        return None if is_wide else cls(sensor, value, unit)

    def rows_of(self, part: Table, sensor: Column) -> np.ndarray:
        return (part.columns[self.sensor].labels == sensor.header).to_numpy()

    def sensors(self, table: Table, parts: Iterable[Table]) -> list[Column]:
        """A column without rows for each sensor."""
        units: dict[str, str] = {}
        for part in parts:
            names = part.columns[self.sensor].labels.drop_duplicates()
            stated = None if self.unit is None else part.columns[self.unit].labels
            units |= {name: "" if stated is None else stated[row] for row, name in names.items()}
        value = table.columns[self.value]
        found = [_understood(table, value, name, unit) for name, unit in units.items()]
        if value.quantity and not any(each.told and each.quantity for each in found):
            return _as_told_of_values(value, found)
        return found


def _understood(table: Table, value: Column, name: str, unit: str) -> Column:
    quantity, stated = told = mapped(name, USAGE, table.options) or (None, None)
    spaced = " ".join(words(name))
    if quantity is None and not re.search(PARTIAL, spaced):
        quantity = next((q for q, pattern in MEANINGS.items() if re.search(pattern, spaced)), None)
    if quantity in USAGE and not stated:
        kinds = STATES if quantity == "soc" else [str(quantity)]
        fitting = ((kind, spelling(unit) or trailing_unit(name, USAGE[kind])) for kind in kinds)
        # A name that suits is overruled by a unit that does not, as for a level in dB.
        otherwise = (None if unit and not told[0] else quantity, None)
        quantity, stated = next(((q, u) for q, u in fitting if u in USAGE[q].units), otherwise)
    quantity = None if quantity == "ignore" else quantity
    return Column(name, value.position, value.fields[:0], quantity, stated, bool(told[0]))


def _as_told_of_values(value: Column, sensors: list[Column]) -> list[Column]:
    """The column of values was mapped, which can be true of only one sensor."""
    free = [each for each in sensors if not each.told]
    kind = "soc" if value.quantity in STATES else value.quantity
    likely = {each for each in free if each.quantity in (kind, value.quantity)}
    likely = likely or {each for each in free if not each.quantity}
    return [
        replace(each, quantity=value.quantity, unit=value.unit or each.unit, told=True)
        if each in likely
        else each
        for each in sensors
    ]


def _likeliest(sensors: list[Column], quantity: str) -> list[Column]:
    """Those that the user names, or else those that are a battery's."""
    rivals = [each for each in sensors if each.quantity == quantity]
    rivals = [each for each in rivals if each.told] or rivals
    own = [each for each in rivals if re.search(OF_A_BATTERY, " ".join(words(each.header)))]
    # A home has many meters and thermometers, of which most are not the battery's.
    return own or [each for each in rivals if each.told or not sensors[1:]]


def sensor_of(table: Table, sensors: list[Column], quantity: str) -> Column | None:
    """As `Table.find`, among sensors."""
    rivals = _likeliest(sensors, quantity)
    if rivals[1:]:
        raise InputError(
            f"{table.name}: the sensors {listed(rivals)} could each be {quantity}. Choose one, as "
            f"in --column '{rivals[0].header}={quantity}'."
        )
    return rivals[0] if rivals else None


def listed(sensors: list[Column]) -> str:
    return ", ".join(quoted(each.header) for each in sensors[:12]) + " and more" * bool(
        sensors[12:]
    )
