"""A cell from its logs: the one function behind the `cell` command."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import numpy as np

from calibration.characterisation.problem import Materials, Problem
from calibration.characterisation.reading import read_half_cell, read_steps
from calibration.characterisation.result import BuiltCell, Curve, value_table
from calibration.characterisation.search import BEND_ABOVE_V, Outcome, bent, search
from calibration.characterisation.steps import FULL, Step, chosen_from
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.bpx_writing import as_cell
from cell_params.cell import Cell
from cell_params.chemistries import CHEMISTRIES, Chemistry, chemistry_named
from cell_params.constants import HOUR, REFERENCE_TEMPERATURE
from cell_params.curves import Array
from cell_params.design import Design
from cell_params.electrodes import Health
from cell_params.errors import InputError
from cell_params.materials import ANODES, CARBONS, PUBLISHED, material
from cell_params.sense import check_electrodes
from p2d_ageing.duty.steps import TEMPERATURE_RANGE_C
from p2d_ageing.runtime import cache

File: TypeAlias = "str | os.PathLike[str]"
PerFile: TypeAlias = "float | Sequence[float] | None"

MAX_MISFIT_V = 0.03  # before any bend of the cathode's curve
DOUBTFUL_V = 0.015

_CLEAR_LEAD = 3.0  # in score: odds of 20 to 1
_LEAST_USUAL_FILLING = 0.6


def build_cell(
    logs: File | Sequence[File],
    *,
    capacity_ah: float,
    v_min: float,
    v_max: float,
    chemistry: str | None = None,
    silicon: bool | None = None,
    design: str = "energy",
    anode_curve: File | None = None,
    cathode_curve: File | None = None,
    c_rate: PerFile = None,
    temperature_c: PerFile = None,
    options: ReadOptions = AUTOMATIC,
) -> BuiltCell:
    """Fit a cell to cycler exports, or tables of voltage against charge, with a slow discharge.

    Pulses and faster discharges among them give resistance, kinetics and diffusion, which are
    otherwise borrowed from the generic cell of that `design`. `c_rate` is for tables without
    currents; it and `temperature_c` are one value, or one for each log.
    """
    paths = [Path(each) for each in ([logs] if isinstance(logs, str | os.PathLike) else logs)]
    if not paths:
        raise InputError("Give at least one log.")
    rated = Cell(paths[0].stem, capacity_ah, capacity_ah, v_min, v_max, v_max)
    rates = _per_file("c_rate", c_rate, len(paths), (1e-4, 100))
    temperatures = _per_file("temperature_c", temperature_c, len(paths), TEMPERATURE_RANGE_C)
    chemistries = [chemistry_named(chemistry)] if chemistry else CHEMISTRIES.values()
    chemistries = [each.designed_for(design) for each in chemistries]

    notes: list[str] = []
    steps = [
        step
        for path, rate, celsius in zip(paths, rates, temperatures, strict=True)
        for step in read_steps(path, capacity_ah, v_max, rate, celsius, options, notes)
    ]
    problem = Problem(chosen_from(steps, capacity_ah), capacity_ah, v_max)
    own = {
        electrode: (Path(path).name, read_half_cell(Path(path), electrode, options, notes))
        for electrode, path in (("anode", anode_curve), ("cathode", cathode_curve))
        if path is not None
    }
    outcome = search(problem, list(_candidates(chemistries, own, silicon)))
    if outcome.best.misfit_v > MAX_MISFIT_V:
        raise _nothing_fits(outcome, "these curves" if own else chemistry)
    return _finished(outcome, replace(rated, silicon=bool(silicon)), own, notes)


def _per_file(
    name: str, stated: PerFile, count: int, limits: tuple[float, float]
) -> list[float | None]:
    if stated is None:
        return [None] * count
    values, flag = np.ravel(stated).tolist(), f"--{name.replace('_', '-')}"
    if len(values) not in (1, count):
        raise InputError(f"Give {flag} one value, or one for each of the {count} files.")
    if not all(limits[0] <= each <= limits[1] for each in values):
        raise InputError(f"Give {flag} between {limits[0]:g} and {limits[1]:g}.")
    return values * (count // len(values))


def _published() -> Mapping[str, Array]:
    """Through the cache, since reading them out of PyBaMM takes longer than the fit."""
    key = cache.key("half-cell curves", cache.source_digest(material.__module__))
    if (curves := cache.load(key)) is None:
        curves = {name: material(name) for name in PUBLISHED}
        cache.store(key, curves)
    return curves


def _candidates(
    chemistries: Sequence[Chemistry], own: Mapping[str, tuple[str, Array]], silicon: bool | None
) -> Iterator[list[Materials]]:
    curves = _published()
    anodes: list[tuple[str, Array, Array | None]] = [
        (name, curves[name], None if silicon is False else curves[alloy])
        for name, alloy in ANODES.items()
    ]
    if "anode" in own:
        anodes = [(*own["anode"], None)]
    cathodes = [(each, name, curves[name]) for each in chemistries for name in each.cathodes]
    if "cathode" in own:  # only its coating is borrowed, from the chemistry that it is most like
        name, curve = own["cathode"]
        nearest = min(cathodes, key=lambda each: np.median(np.abs(each[2] - curve)))
        cathodes = [(nearest[0], name, curve)]
    for cathode in cathodes:
        yield [Materials(*cathode, *anode) for anode in anodes]
        if not own and (carbon := CARBONS.get(cathode[1])):
            yield [Materials(*cathode, carbon, curves[carbon])]


def _nothing_fits(outcome: Outcome, tried: str | None) -> InputError:
    best, slow = outcome.best, outcome.problem.measured.slow
    return InputError(
        f"The slow discharge in {slow.source}, from {slow.voltage_v[0]:.2f} to "
        f"{slow.voltage_v[-1]:.2f} V, fits no chemistry{f' with {tried}' if tried else ''}: the "
        f"nearest, {best.materials.cathode_name} against {best.materials.anode_name}, misses it by "
        f"{1e3 * best.misfit_v:.0f} mV, and the limit is {1e3 * MAX_MISFIT_V:.0f}. Check that it "
        "is one full cell's discharge. For other materials, give --anode-curve and --cathode-curve."
    )


def _finished(
    outcome: Outcome, rated: Cell, own: Mapping[str, object], notes: list[str]
) -> BuiltCell:
    problem, best, slow = outcome.problem, outcome.best, outcome.problem.measured.slow
    materials, values = best.materials, best.values
    if best.misfit_v > BEND_ABOVE_V and "cathode" not in own:
        values = bent(problem, best)
    exact = problem.design(materials, values)
    design = exact.as_written()
    misfit_mv = 1e3 * problem.misfit_v(design, values)
    checkup_c = float(f"{slow.current_a / rated.capacity_ah:.3g}")
    measured_ah = _checkup_ah(design, rated, slow)
    warnings = check_electrodes(rated.name, design.at_rest(rated.v_min, rated.v_max))
    speed = "fitted too" if problem.measured.has_rates else "borrowed"
    source = (
        f"{materials.cathode_name} against {materials.anode_name}, fitted within {misfit_mv:.1f} "
        f"mV to the discharge at {checkup_c:g}C in {Path(slow.source).name}. Kinetics and "
        f"diffusion are {speed}."
    )
    cell = as_cell(exact, rated.name, rated.capacity_ah, rated.v_min, rated.v_max, source)
    silicon = cell.silicon or rated.silicon
    fitted_v = problem.voltages(design, values)
    kinds = ["slow", *["faster"] * len(problem.measured.faster)]
    kinds += ["pulse"] * len(problem.measured.pulses)
    return BuiltCell(
        replace(cell, measured_ah=measured_ah, checkup_c=checkup_c, silicon=silicon),
        materials.chemistry.name,
        misfit_mv,
        1e3 * best.misfit_v,
        value_table(outcome, values, own),
        tuple(map(Curve, kinds, problem.steps, fitted_v)),
        tuple(dict.fromkeys(notes)),
        (*_doubts(outcome), *warnings),
    )


def _checkup_ah(design: Design, cell: Cell, slow: Step) -> float:
    """What the slow discharge gives between the cell's limits: as measured, if it spans them."""
    full = design.at_rest(cell.v_min, cell.v_max).window(Health())[1]
    charge_ah = np.linspace(0, 2 * cell.capacity_ah, 4001)
    seconds = charge_ah / slow.current_a * HOUR
    voltage_v = design.voltage(full, slow.current_a, seconds, REFERENCE_TEMPERATURE)
    held_ah = float(charge_ah[np.argmax(voltage_v < cell.v_min)])
    if not 0.5 * cell.capacity_ah < held_ah < FULL[1] * cell.capacity_ah:
        raise InputError(
            f"The cell of {slow.source}, discharged from {slow.voltage_v[0]:.2f} to "
            f"{slow.voltage_v[-1]:.2f} V, holds {held_ah:.3g} Ah between {cell.v_min:g} and "
            f"{cell.v_max:g} V. Check --v-min, --v-max and --capacity-ah."
        )
    logged_ah = float(slow.charge_ah[-1])
    spans = abs(slow.voltage_v[-1] - cell.v_min) < 0.05 and math.isclose(
        logged_ah, held_ah, rel_tol=0.02
    )
    return float(f"{logged_ah if spans else held_ah:.5g}")


def _doubts(outcome: Outcome) -> Iterator[str]:
    best, first = outcome.best, outcome.ranking[0]
    if best.misfit_v > DOUBTFUL_V:
        yield (
            f"The half-cell curves as given miss by {1e3 * best.misfit_v:.0f} mV, so the "
            "electrodes' capacities are rough. Check the chemistry, or give your own curves."
        )
    if best.values["anode_full"] < _LEAST_USUAL_FILLING:
        yield (
            f"The anode comes out only {best.values['anode_full']:.0%} full in the charged cell, "
            "which is rare in a new one. Check the chemistry, and whether there is silicon."
        )
    rivals = [s for s in outcome.ranking if s.materials.chemistry != first.materials.chemistry]
    if rivals and rivals[0].score < first.score + _CLEAR_LEAD:
        yield (
            f"{rivals[0].materials.chemistry.name.upper()} fits about as well as "
            f"{first.materials.chemistry.name.upper()}. If you know which it is, give --chemistry."
        )
