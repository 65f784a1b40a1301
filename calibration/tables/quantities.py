"""What a column can hold: each quantity's usual names, its units and its possible range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from calibration.tables import units
from calibration.tables.limits import MAX_CYCLES, MAX_DAYS
from calibration.tables.units import Units
from p2d_ageing.duty.steps import MAX_C_RATE, TEMPERATURE_RANGE_C

Guess: TypeAlias = Callable[[np.ndarray], str | None]
UNBOUNDED = (-math.inf, math.inf)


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
    bounds: tuple[float, float] = UNBOUNDED


def _by_size(small: str | None, threshold: float, large: str | None) -> Guess:
    return lambda values: large if (values > threshold).mean() > 0.5 else small


def _fraction(names: str, low: float, high: float) -> Quantity:
    def guess(values: np.ndarray) -> str | None:
        if values.max() <= high:
            return "fraction"
        # A state of 0.5 beside one of 50 is a mix of the two. A loss may well be 0.5 %.
        mixed = low >= 0 and (((values > 0) & (values < high)).any() or values.max() < 2)
        return None if mixed else "%"

    return Quantity(names, units.FRACTIONS, "fraction %", guess, (low, high))


def _count(names: str) -> Quantity:
    return Quantity(names, units.CYCLES, "cycles", lambda values: "cycles", (0, MAX_CYCLES))


def _voltage(names: str) -> Quantity:
    return Quantity(names, units.VOLTS, "V mV", _by_size("V", 100, "mV"), (0, 6))


def _rate(names: str) -> Quantity:
    bounds = (-MAX_C_RATE, MAX_C_RATE)
    return Quantity(names, units.C_RATES, "C", lambda values: "C", bounds)


def _capacity(names: str) -> Quantity:
    return Quantity(names, units.AMPERE_HOURS, "Ah mAh", _by_size("Ah", 1000, "mAh"), (0, 1e5))


def _either_order(firsts: str, seconds: str) -> str:
    return " ".join(f"{a}{b} {b}{a}" for a in firsts.split() for b in seconds.split())


DATE = Quantity("date datetime timestamp dateandtime datum measurementdate")
TEMPERATURE = Quantity(
    "temperature temp t tamb tcell temperatur airtemperature airtemp drybulb drybulbtemperature "
    "tavg tmean t2m",
    units.CELSIUS,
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
        units.DAYS,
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
        units.OHMS,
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
    "provenance": Quantity("provenance"),
    "pause_hours": Quantity(
        "pausehours:h pauseh:h pauseminutes:min pausemin:min",
        units.HOURS,
        "h min s days",
        bounds=(0, 24 * 366),
    ),
    "pause_soc": _fraction(_either_order("pause", "soc statecharge"), 0, 1),
    "checkup_c": _rate("checkupc checkuprate checkupcrate"),
    "checkup_temperature_c": replace(TEMPERATURE, names="checkuptemperature checkuptemp"),
    "batch": Quantity("batch batchid campaign campaignid lot lotid"),
}
TIME_S = Quantity("time t zeit seconds:s sec:s minutes:min hours:h", units.SECONDS, "s min h ms")
CURRENT = Quantity("current i strom amps:a", units.AMPERES, "A mA µA", lambda _: "A", (-1e5, 1e5))
LOADS = {
    "time_s": TIME_S,
    "date": DATE,
    "duration_s": Quantity(
        "duration stepduration dt", units.SECONDS, "s min h", bounds=(0, math.inf)
    ),
    "current_a": CURRENT,
    "c_rate": _rate("crate rate current i"),
    "power_w": Quantity(
        "power p leistung watts:w",
        units.WATTS,
        "W mW kW",
        lambda values: "W",
        (-1e8, 1e8),
    ),
}
_SOC = "soc statecharge packsoc bmssoc ladezustand soe stateenergy batterylevel chargelevel"
# Bounds and bare units are left open here, since a log's spikes are mended before it is judged.
USAGE = {
    "time_s": replace(TIME_S, names=f"{TIME_S.names} hour:h days:d day:d"),
    "date": Quantity(f"{DATE.names} timeutc utc localtime lastchanged lastupdated"),
    "soc": Quantity(
        _SOC,
        {**units.FRACTIONS, **units.FULL_SCALES},
        "fraction % 200 255 1000 10000",
        lambda values: "fraction",
    ),
    "power_w": Quantity(
        f"{LOADS['power_w'].names} packpower dcpower kw:kw",
        {**units.WATTS, "mw": (1e6, 0)},
        "W kW MW",
    ),
    "current_a": replace(CURRENT, names=f"{CURRENT.names} packcurrent dccurrent", bounds=UNBOUNDED),
    "c_rate": LOADS["c_rate"],
    "stored_kwh": Quantity(
        f"{_SOC} {_either_order('stored remaining', 'energy')} energylevel",
        units.KILOWATT_HOURS,
        "kWh Wh MWh",
    ),
    "stored_ah": Quantity(
        f"{_SOC} {_either_order('stored remaining', 'charge capacity')}",
        units.AMPERE_HOURS,
        "Ah mAh",
    ),
    "temperature_c": replace(
        TEMPERATURE, names=f"{TEMPERATURE.names} packtemperature packtemp", bounds=UNBOUNDED
    ),
}
JOURNEYS = {
    "time_s": TIME_S,
    "date": DATE,
    "speed_m_s": Quantity(
        "speed v velocity vehiclespeed targetspeed geschwindigkeit kmh:kmh kph:kmh mph:mph",
        units.METRES_PER_SECOND,
        "m/s km/h mph",
        bounds=(0, 120),
    ),
    "grade": Quantity(
        "grade slope gradient roadgrade incline",
        units.FRACTIONS,
        "fraction %",
        lambda values: "%" if np.abs(values).max() > 1 else None,
        (-1, 1),
    ),
}
CLIMATES = {
    "temperature_c": replace(
        TEMPERATURE, names=f"{TEMPERATURE.names} tempair tdry", bounds=(-70, 150)
    ),
    "date": Quantity(DATE.names + " timeutc"),
    "month": Quantity("month mo monat"),
    "day": _count("day dy dayyear doy"),
    "hour": _count("hour hours hr houryear"),
    "time_s": replace(TIME_S, names="time t zeit seconds:s sec:s minutes:min"),
}


def _logged(names: str, like: Quantity, usual: str) -> Quantity:
    return replace(like, names=names, guess=lambda values: usual)


def _counter(names: str) -> Quantity:
    return _logged(names, _capacity(""), "Ah")


_PROBES = " ".join(
    f"{name}{number}"
    for name in ("surfacetemperaturet", "temperaturet", "t", "temperature", "temp")
    for number in range(1, 6)
)
_CHARGE = f"{CAPACITY} capacitance ah ahcyc"
# A cycler logs several columns that could be each of these. An earlier name is preferred.
LOGS = {
    "step": Quantity("stepindex stepid stepnumber step stepfromcycler ns line stepcount"),
    "time": _logged(
        f"testtime totaltime runtime progtime 总时间 测试时间 {TIME_S.names} relativetime test "
        "bdstesttime 时间",
        TIME_S,
        "s",
    ),
    "date": Quantity(
        f"{DATE.names} dpttime dpt absolutetime realtime systemtime 记录时间 绝对时间 unixtime "
        "epochtime epoch",
        units.SECONDS,
    ),
    "step-time": _logged("steptime tstep statetime tset step", TIME_S, "s"),
    "current": replace(CURRENT, names=f"{CURRENT.names} cur curr channelcurrent ccur 电流"),
    "voltage": _logged(
        "voltage ecell volts:v potential u v ewe ewevvs:v vol volt channelvoltage cvol "
        "spannung 电压",
        _voltage(""),
        "V",
    ),
    "temperature": _logged(
        f"surfacetemperature csurftemp {_PROBES} auxtemperature1 auxtemperature auxtemperature2 "
        f"logtemp001 {TEMPERATURE.names} ctemp 温度 evtemp ambienttemperature ambtemp ta",
        TEMPERATURE,
        "°C",
    ),
    "discharged": _counter(
        _either_order("discharge discharging dchg dch dis", _CHARGE)
        + " discharged wfdiscap 放电容量"
    ),
    "charged": _counter(
        _either_order("charge charging chg ch", _CHARGE) + " charged wfchgcap 充电容量"
    ),
    "counter": _counter(f"{CAPACITY} counter qqo ah:ah amphr:ah 容量"),
    "mode": Quantity("md status steptype command state mode"),
}
# A discharge or a half cell, as voltage against some measure of charge.
CURVES = {
    "voltage": replace(
        LOGS["voltage"],
        names=f"{LOGS['voltage'].names} ocv ocp e opencircuitvoltage opencircuitpotential",
        guess=_by_size("V", 100, "mV"),
        bounds=(-1, 6),
    ),
    "charge_ah": replace(
        _capacity(f"{LOGS['discharged'].names} {LOGS['counter'].names} charge mah:mah"),
        bounds=(-1e5, 1e5),
    ),
    "stoichiometry": _fraction("stoichiometry sto x y theta lithiation", -0.01, 1.01),
    "soc": _fraction("soc statecharge", -0.1, 1.1),
    "depth": _fraction("dod depthdischarge", -0.1, 1.1),
    "current_a": CURRENT,
    "temperature_c": TEMPERATURE,
    "time_s": LOGS["time"],
}
ELAPSED = ("days", "time_s", "time")
CLOCKS = ("days", "date", "efc", "cycles")
STATES = ("soc", "stored_kwh", "stored_ah")
HEALTH = ("soh", "capacity_ah", "capacity_loss")
PAUSE = ("pause_hours", "pause_soc")
OF_CHECKUP = ("checkup_c", "checkup_temperature_c")
MODES = ("lli", "lam_ne", "lam_pe")
VOCABULARIES = (CHECKUPS, LOADS, USAGE, JOURNEYS, CLIMATES, LOGS, CURVES)
