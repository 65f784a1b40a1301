"""Mechanisms and parameters by the names that people use. Keys are for files and for copying."""

import re
from collections.abc import Iterable

from calibration.fitting.results.findings import listed
from calibration.fitting.results.fit import Fit

# Only where the key, with spaces for its underscores, would not do.
_CAUSES = {
    "film": "the SEI film",
    "solvent_sei": "solvent SEI growth",
    "interstitial_sei": "interstitial SEI growth",
    "film_damage": "SEI cracking",
    "oxidation": "electrolyte oxidation",
    "reaction_isolation": "anode cut off by SEI",
    "overhang": "anode overhang",
    "plating": "lithium plating",
    "signed_isolation": "signed anode isolation",
    "silicon_phase": "loss of the silicon phase",
    "clogging": "plating in clogged pores",
    "saturation": "plating on full graphite",
    "dry_out": "electrolyte dry-out",
    "fatigue": "anode fatigue",
    "unevenness": "uneven lithium",
}
_FIELDS = {
    "linear": "rate",
    "growth": "rate",
    "loss": "rate",
    "standing": "rate at rest",
    "working": "rate under load",
    "root_ratio": "square-root term",
    "cold_root_shift": "cold square-root term",
    "hot_root_shift": "hot square-root term",
    "stoichiometry_slope": "SOC dependence",
    "soc_slope": "SOC dependence",
    "initial_stoichiometry": "initial lithiation",
}
_MODELS = {"spm": "SPM", "spme": "SPMe", "dfn": "DFN"}


def readable(key: str) -> str:
    """A mechanism's name, or a parameter's, as it would stand within a sentence."""
    owner, _, field = key.partition(".")
    cause = _CAUSES.get(owner, owner.replace("_", " "))
    return f"{_FIELDS.get(field, field.replace('_', ' '))} of {cause}" if field else cause


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def title(key: str) -> str:
    return capitalised(readable(key))


def model_name(fit: Fit) -> str:
    return _MODELS.get(fit.model.name, fit.model.name)


def in_words(sentences: Iterable[str], fit: Fit, most: int | None = None) -> list[str]:
    """Sentences about a fit, with names for its parameters' keys and lists cut to `most`."""
    keys = "|".join(map(re.escape, sorted(fit.values, key=len, reverse=True)))
    item = rf"(?:{keys})\b(?: \((?:lower|upper)\))?"
    run = rf"{item}(?:(?:, | and ){item})*"

    def named(match: re.Match[str]) -> str:
        items = (each.partition(" ") for each in re.findall(item, match[0]))
        names = [f"the {readable(key)}{space}{side}" for key, space, side in items]
        if most and len(names) > most + 1:
            names[most:] = [f"{len(names) - most} others"]
        return listed(names)

    # Keys in brackets only repeat a name that stands before them.
    bare = (re.sub(rf" \({run}\)", "", each) for each in sentences)
    causes = "|".join({key.partition(".")[0] for key in fit.values})
    plain = (re.sub(f"`({causes})`", lambda match: readable(match[1]), each) for each in bare)
    return [capitalised(re.sub(run, named, each)) for each in plain]
