"""What a release made public stays. Run this file to print the list for public_api.txt."""

import argparse
import dataclasses
import inspect
from pathlib import Path

import calibration
import cell_params
import p2d_ageing
from calibration.cli.main import build_parser

PINNED = Path(__file__).with_name("public_api.txt")
RESULTS = {"Checkups", "Fit", "Forecast", "Prediction", "Trajectory"}  # read, never constructed
INTERNAL = {
    *("design", "simulator", "results", "protocols", "stages", "duties", "duty", "hide"),
    *("after_a_year", "after_1000_efc", "closed_form", "ageing_checkups", "temperature_of"),
    *("Prediction.lives", "cautions", "run_warnings"),
    *(
        "mechanism_types",
        "averaged",
        "knees",
        "paced",
        "tested_lives",
        "prepare",
        "cell_model",
        "draw",
        "draw_limits",
        "stated_km",
        "driving_days",
        "timeline",
    ),
}


def arguments(name, function):
    """A positional argument is pinned to its place too."""
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = "keyword" if each.kind is each.KEYWORD_ONLY else place
        required = " required" if each.default is each.empty else ""
        if not each.name.startswith("_") and each.name != "self":
            yield f"{name}({each.name}) {where}{required}"


def is_public(owner, member):
    return member[0] != "_" and not {member, f"{owner}.{member}"} & INTERNAL


def python_surface():
    for package in (calibration, p2d_ageing, cell_params):
        for name in sorted(package.__all__):
            thing, label = getattr(package, name), f"{package.__name__}.{name}"
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            members = {*dir(thing)} if inspect.isclass(thing) else set()
            if thing is cell_params.InputError:
                yield label
                continue
            if name in RESULTS:
                yield label
                members |= {each.name for each in fields}
            else:
                yield from arguments(label, thing)
                members -= {each.name for each in fields}
            yield from (f"{label}.{m}" for m in sorted(members) if is_public(name, m))


def command_surface():
    choices = next(a for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in choices.choices.items():
        for action in parser._actions[1:]:
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"p2d-ageing {command} {flag}" + (" required" if action.required else "")


def surface():
    return [*python_surface(), *command_surface()]


def test_nothing_public_has_gone_or_moved():
    assert sorted(set(PINNED.read_text().splitlines()) - set(surface())) == []


def test_nothing_has_become_public_by_accident():
    assert sorted(set(surface()) - set(PINNED.read_text().splitlines())) == []


if __name__ == "__main__":
    print(*surface(), sep="\n")
