"""A cell that was built from logs, with an account of where each of its values came from."""

import json
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from calibration.characterisation.problem import BENDS, TOP, Problem, Solution, Values
from calibration.characterisation.search import Outcome
from calibration.characterisation.steps import Step
from cell_params.cell import Cell
from cell_params.cell_file import cell_text
from cell_params.curves import GRID, Array
from cell_params.design import Design
from cell_params.materials import PUBLISHED
from p2d_ageing.runtime.files import write_atomically

MAX_CAPACITY_ERROR = 0.05


class Curve(NamedTuple):
    """`kind` is slow, faster or pulse."""

    kind: str
    measured: Step
    fitted_v: Array


@dataclass(frozen=True, eq=False)
class BuiltCell:
    """`cell` works wherever a cell is asked for.

    `misfit_mv` is the RMS over 2 to 98 % of the slow discharge, and `unbent_misfit_mv` that before
    any bend of the cathode's curve. `values` has each value's standard error and origin.
    """

    cell: Cell
    chemistry: str
    misfit_mv: float
    unbent_misfit_mv: float
    values: pd.DataFrame = field(repr=False)
    curves: tuple[Curve, ...] = field(repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    warnings: tuple[str, ...] = ()

    def to_json(self) -> str:
        """The text of cell.json."""
        about = {
            "chemistry": self.chemistry,
            "misfit_mv": round(self.misfit_mv, 2),
            "values": [row.dropna().to_dict() for _, row in self.values.iterrows()],
            "warnings": self.warnings,
        }
        return cell_text(self.cell, about)

    def to_bpx(self) -> str:
        """The text of a BPX file for the DFN."""
        return json.dumps(json.loads(self.cell.bpx), indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        """Write cell.json, atomically."""
        write_atomically({Path(path): self.to_json()})


# Each value's name, where a design has it, and the unknown that decides it.
_NUMBERS = (
    ("anode_ah", "anode.capacity_ah", "anode_full"),
    ("cathode_ah", "cathode.capacity_ah", "cathode_empty"),
    ("lithium_ah", "lithium_ah", "anode_full"),
    ("silicon_share", "silicon_share", "silicon_share"),
    ("resistance_ohm", "resistance_ohm", "ohmic_v"),
    ("anode_rate_constant_mol_m2_s", "anode.coating.rate_constant", "kinetics"),
    ("cathode_rate_constant_mol_m2_s", "cathode.coating.rate_constant", "kinetics"),
    ("anode_diffusivity_m2_s", "anode.coating.diffusivity", "anode_diffusion"),
    ("cathode_diffusivity_m2_s", "cathode.coating.diffusivity", "cathode_diffusion"),
    ("resistance_activation_j_mol", "resistance_energy", "ohmic_energy"),
    ("anode_reaction_activation_j_mol", "anode.coating.reaction_energy", "reaction_energy"),
    ("cathode_reaction_activation_j_mol", "cathode.coating.reaction_energy", "reaction_energy"),
    ("anode_diffusion_activation_j_mol", "anode.coating.diffusion_energy", "diffusion_energy"),
    ("cathode_diffusion_activation_j_mol", "cathode.coating.diffusion_energy", "diffusion_energy"),
    ("anode_radius_m", "anode.coating.radius", ""),
    ("cathode_radius_m", "cathode.coating.radius", ""),
)


def value_table(outcome: Outcome, final: Values, own: Container[str]) -> pd.DataFrame:
    """`final` are the best values, with any bend of the cathode's curve."""
    rows = [*_curve_rows(outcome.problem, outcome.best, final, own), *_number_rows(outcome, own)]
    return pd.DataFrame(rows, columns=["name", "value", "error", "origin", "remark"])


def _curve_rows(
    problem: Problem, best: Solution, final: Values, own: Container[str]
) -> Iterator[tuple]:
    materials = best.materials
    for electrode, name in (("anode", materials.anode_name), ("cathode", materials.cathode_name)):
        if electrode in own:
            yield f"{electrode}_curve", np.nan, np.nan, "measured", name
        else:
            yield f"{electrode}_curve", np.nan, np.nan, "borrowed", f"{name}, {PUBLISHED[name][0]}"
    yield "cathode_offset_v", final["offset_v"], np.nan, "fitted", ""
    plain = {name: value for name, value in final.items() if name not in BENDS | TOP}
    if plain != final:
        bent, given = (problem.design(materials, each).cathode.curve for each in (final, plain))
        used = (final["cathode_full"] <= GRID) & (final["cathode_empty"] >= GRID)
        yield "cathode_bend_v", np.abs(bent - given)[used].max(), np.nan, "fitted", "at most"


def _number_rows(outcome: Outcome, own: Container[str]) -> Iterator[tuple]:
    """An error includes the scatter between anodes' curves, each as probable as it fits."""
    problem, best, step = outcome.problem, outcome.best, 1e-6
    alike = [s for s in outcome.ranking if s.materials.cathode_name == best.materials.cathode_name]
    rivals = [problem.design(each.materials, each.values) for each in alike]
    odds = [np.exp(alike[0].score - each.score) for each in alike]
    design = problem.design(best.materials, best.values)
    nudged = [
        problem.design(best.materials, {**best.values, name: best.values[name] + step})
        for name in best.free
    ]
    for name, where, unknown in _NUMBERS:
        read: Callable[[Design], float] = attrgetter(where)
        value = float(read(design))
        slopes = (np.array([read(each) for each in nudged]) - value) / step
        apart = [read(each) - read(rivals[0]) for each in rivals]
        scatter = np.average(np.square(apart), weights=odds)
        error = float(np.sqrt(slopes @ best.covariance @ slopes + scatter))
        if unknown in best.free:
            loose = name.endswith("_ah") and error > MAX_CAPACITY_ERROR * value
            yield name, value, error, "fitted", "barely determined" if loose else ""
        elif name != "silicon_share":
            yield name, value, np.nan, "borrowed", ""
        elif "anode" not in own:
            tried = any(each.materials.silicon is not None for each in outcome.ranking)
            yield name, value, np.nan, "fitted" if tried else "stated", "none"
