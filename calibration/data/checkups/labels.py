"""Test conditions in labels, such as "40°C, 50% SOC" or "T25_DOD80_0.5C_1C"."""

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import Any

# A comma is a decimal mark only before one digit: "12,5%" is a number, "25,50%" is two.
NUMBER = r"(?<![0-9])([0-9]{1,4}(?:\.[0-9]+|,[0-9](?![0-9]))?)"
# A dash after a letter or digit joins words, as in "LFP-25°C".
SIGNED = rf"((?<![a-z0-9%])-)?{NUMBER}"
START, END, GAP = r"(?<![a-z])", r"(?![a-z])", r"[ _:=]*"


def conditions_in(label: str) -> dict[str, float]:
    """The conditions that a label states, by column name and in our units."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", label[:500].replace("º", "°")).lower())
    text = re.sub("pct|percent", "%", text)
    # A cell's number is not the lower end of a window, as it might seem in "Cell 1 - 50% SOC".
    text = re.sub(r"((cell|sample|battery|#)[ _]?|(?<![a-z°])[a-su-z])[0-9]+ ?-", " | ", text)
    found: dict[str, float] = {}
    if re.search(r"[0-9] ?c ?\([0-9.,]+ ?%\) ?- ?[0-9.,]+ ?c", text):
        return found  # the percentage in a stepped charge is no storage SOC

    def take(*patterns: str) -> list[float]:
        """The numbers of the first pattern that matches, which no later one may use again."""
        nonlocal text
        for pattern in patterns:
            if match := re.search(pattern, text):
                text = f"{text[: match.start()]} | {text[match.end() :]}"
                groups = match.groups("")
                sign = -1 if groups[0] == "-" else 1
                return [sign * float(g.replace(",", ".")) for g in groups if g not in ("", "-")]
        return []

    def share(name: str) -> list[float]:
        numbers = take(
            rf"{NUMBER} ?%{GAP}{name}{END}",
            rf"{START}{name}{GAP}{NUMBER} ?%",
        )
        if numbers:
            return [numbers[0] / 100]
        numbers = take(
            rf"{START}{name}{GAP}{NUMBER}(?![0-9.]| ?°|[ck]{END})", rf"{NUMBER} ?{name}{END}"
        )
        return [number / 100 if number > 1 else number for number in numbers]

    if celsius := take(
        rf"{SIGNED} ?(?:° ?c?|deg(?:rees?)?[ _]?c?|oc)(?:{END}|(?=soc))(?! ?f{END})"
    ):
        found["temperature_c"] = celsius[0]
    elif fahrenheit := take(rf"{SIGNED} ?(?:°|deg) ?f{END}"):
        found["temperature_c"] = (fahrenheit[0] - 32) / 1.8
    elif kelvin := take(rf"(?<![0-9])([23][0-9][0-9](?:\.[0-9]+)?) ?k{END}"):
        found["temperature_c"] = round(kelvin[0] - 273.15, 10)
    elif named := take(rf"{START}t(?:emp(?:erature)?)?{GAP}(-)?{NUMBER}(?: ?c{END})?"):
        found["temperature_c"] = named[0]
    if window := take(
        rf"{START}soc{GAP}{NUMBER} ?%? ?(?:-|to) ?{NUMBER}(?![0-9.]| ?c{END}) ?%?",
        rf"{NUMBER} ?%? ?(?:-|to) ?{NUMBER} ?%(?!{GAP}dod)(?:{GAP}soc)?",
    ):
        full = 100 if max(window) > 1 else 1
        found["soc_min"], found["soc_max"] = (end / full for end in sorted(window))
    if volts := take(rf"{NUMBER} ?v? ?(?:-|to) ?{NUMBER} ?v{END}"):
        found["v_min"], found["v_max"] = sorted(volts)
    for name in ("soc", "dod"):
        found.update((name, number) for number in share(name))
    if not found.keys() & {"soc", "soc_min", "dod"}:
        found.update(("soc", number / 100) for number in take(rf"{NUMBER} ?%"))

    tokens = re.findall(rf"{SIGNED} ?c{END}|{START}c/([1-9][0-9]*)", text)
    rates = [
        1 / float(divisor) if divisor else float(sign + number.replace(",", "."))
        for sign, number, divisor in tokens
    ]
    # Without its degree sign, 25C is still a temperature and 1C is still a rate.
    stored = found.keys() == {"soc"} and len(rates) == 1 and rates[0] >= 5
    degrees = [rate for rate in rates if rate >= 10 or rate <= 0 or stored]
    if degrees and "temperature_c" not in found:
        found["temperature_c"] = degrees[0]
        rates.remove(degrees[0])
    if 1 <= len(rates) <= 2:
        discharge_first = re.search(r"(dis|dch).*(?<!dis)(?<!d)ch(g|arg)", text)
        first, last = rates[::-1] if discharge_first and len(rates) == 2 else (rates[0], rates[-1])
        if len(rates) == 2 or not re.search("dis|dch", text):
            found["charge_c"] = abs(first)
        if len(rates) == 2 or not re.search(r"(?<![a-z])ch(g|arg)", text):
            found["discharge_c"] = abs(last)
    return found


def describe_conditions(row: Mapping[Any, Any]) -> str:
    """A label such as "25 °C, SOC 10-90 %, charge 0.5C, discharge 1C"."""
    known = {
        name: value
        for name, value in row.items()
        if (value != "" if isinstance(value, str) else not math.isnan(value))
    }

    def window(low: str, high: str, scale: float) -> str:
        return "-".join(f"{known[end] * scale:g}" if end in known else "?" for end in (low, high))

    parts = [f"{known['temperature_c']:g} °C"] if "temperature_c" in known else []
    if known.keys() & {"v_min", "v_max"}:
        parts.append(f"{window('v_min', 'v_max', 1)} V")
    elif known.keys() & {"soc_min", "soc_max"}:
        parts.append(f"SOC {window('soc_min', 'soc_max', 100)} %")
    elif "soc" in known:
        parts.append(f"SOC {100 * known['soc']:g} %")
    if "dod" in known:
        parts.append(f"DOD {100 * known['dod']:g} %")
    if "charge_steps" in known:
        parts.append(f"charge {known['charge_steps']}")
    for direction in ("charge", "discharge"):
        if f"{direction}_c" in known:
            parts.append(f"{direction} {known[f'{direction}_c']:g}C")
    if known.get("pause_hours"):
        at = f" at SOC {100 * known['pause_soc']:g} %" if "pause_soc" in known else ""
        parts.append(f"pause {known['pause_hours']:g} h{at}")
    return ", ".join([*parts, known["profile"]] if "profile" in known else parts)
