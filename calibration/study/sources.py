"""Whatever a user gives as data, as a study."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from calibration.data.checkups.reading import Checkups, checkups_from_frame, read_checkups
from calibration.study.study import Study
from calibration.study.study_file import read_study
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.builtin import BUILTIN
from cell_params.cell import Cell
from cell_params.errors import InputError
from cell_params.library import load_cell


def as_study(
    data: Study | Checkups | pd.DataFrame | str | Path | Sequence[str | Path],
    *,
    cell: Cell | str | Path | None = None,
    options: ReadOptions = AUTOMATIC,
    measured: bool = True,
) -> Study:
    """A study, a study TOML, or one or more tables. `cell` replaces a study's own."""
    chosen = None if cell is None else load_cell(cell)
    if isinstance(data, Study):
        return data if chosen in (None, data.cell) else dataclasses.replace(data, cell=chosen)
    name = "study"
    if isinstance(data, pd.DataFrame):
        data = checkups_from_frame(data, options=options, measured=measured)
    if not isinstance(data, Checkups):
        paths = [Path(each) for each in ([data] if isinstance(data, str | Path) else data)]
        if any(path.suffix.lower() == ".toml" for path in paths):
            if len(paths) > 1:
                raise InputError("Give one study TOML alone, and list its tables under `data`.")
            return read_study(paths[0], cell=chosen, options=options, measured=measured)
        data = read_checkups(*paths, options=options, measured=measured)
    if data.paths:
        name = data.paths[0].stem
        if name == "checkups":
            name = data.paths[0].resolve().parent.name or name
    if chosen is None:
        raise InputError(
            f"A table needs a cell. Give --cell with one of {', '.join(BUILTIN)}, a PyBaMM "
            "parameter set or a BPX file."
        )
    return Study(data, chosen, name)
