"""The list of shipped calibrations."""

import dataclasses
from collections.abc import Mapping

from calibration.examples.library import Entry
from calibration.report.layout.blocks import Block, Prose
from calibration.report.layout.output import Report

_STRESSES = {
    "Stored": {"storage_temperature_c": ("°C", 1), "storage_soc": ("% SOC", 100)},
    "Cycled": {
        "cycling_temperature_c": ("°C", 1),
        "cycling_soc": ("% SOC", 100),
        "charge_c": ("C charge", 1),
        "discharge_c": ("C discharge", 1),
    },
}


def report(entries: Mapping[str, Entry]) -> Report:
    summary: list[Block] = [
        Prose(
            "Give a name wherever a command takes a FIT, as in “p2d-ageing lifetime lg-m50”. "
            "Held-out errors are from fits to early, harsh or few tests of the same cells."
        )
    ]
    for name, entry in entries.items():
        summary += [f"\n{name}: {entry.cell}", Prose(_described(entry))]
    listed = [{"name": name, **dataclasses.asdict(entry)} for name, entry in entries.items()]
    return Report(summary, {"calibrations": listed}, {}, ())


def _described(entry: Entry) -> str:
    sentences = []
    for kind, stresses in _STRESSES.items():
        spans = [
            " to ".join(dict.fromkeys(f"{factor * end:z.3g}" for end in entry.tested[name]))
            + f" {unit}"
            for name, (unit, factor) in stresses.items()
            if name in entry.tested
        ]
        sentences.append(f"{kind} at {', '.join(spans)}." if spans else f"Never {kind.lower()}.")
    return (
        f"{' '.join(sentences)} Tested for up to {entry.tested['days'][1]:,.0f} days. Fitted error "
        f"{entry.fitted_rmse:.1f} points. Held-out error in life {entry.held_out_life_error:.0%}, "
        f"with {entry.held_out_inside:.0%} inside the 90 % band. {entry.credit}."
    )
