"""Whatever a user gives as data, as a study."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from calibration.data.checkups.reading import Checkups, checkups_from_frame, read_checkups
from calibration.study.cells import Ratings, with_cell
from calibration.study.study import Study
from calibration.study.study_file import study_in
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.cell import Cell
from cell_params.errors import InputError
from cell_params.library import CHOICES

Data: TypeAlias = Study | Checkups | pd.DataFrame | str | Path


def as_study(
    data: Data | Sequence[str | Path],
    *,
    cell: Cell | str | Path | None = None,
    options: ReadOptions = AUTOMATIC,
    measured: bool = True,
    ratings: Ratings | None = None,
) -> Study:
    """A study, a study TOML, or one or more tables. `cell` and `ratings` replace a study's."""
    ratings = ratings or {}
    if isinstance(data, Study):
        checkups, chosen = with_cell(data.checkups, cell or data.cell, ratings)
        if chosen == data.cell:
            return data
        return dataclasses.replace(data, checkups=checkups, cell=chosen)
    name = "study"
    if isinstance(data, pd.DataFrame):
        data = checkups_from_frame(data, options=options, measured=measured)
    if not isinstance(data, Checkups):
        paths = [Path(each) for each in ([data] if isinstance(data, str | Path) else data)]
        if any(path.suffix.lower() == ".toml" for path in paths):
            if len(paths) > 1:
                raise InputError("Give one study TOML alone, and list its tables under `data`.")
            return study_in(paths[0], cell, ratings, options, measured)
        data = read_checkups(*paths, options=options, measured=measured)
    if data.paths:
        name = data.paths[0].stem
        if name == "checkups":
            name = data.paths[0].resolve().parent.name or name
    if cell is None:
        raise InputError(f"A table needs a cell. Give --cell with {CHOICES}.")
    return Study(*with_cell(data, cell, ratings), name, provenance=data.provenance)
