"""Finding a fit by its path or its name."""

import os
from pathlib import Path

from calibration.examples.library import library, stored_fit
from calibration.examples.published_laws import names_a_published_set, published_fit
from calibration.examples.sadil2022 import paper_values
from calibration.fitting.results.fit import Fit
from calibration.fitting.results.fit_file import parse_fit
from calibration.tables.text import read_bytes
from cell_params.errors import InputError

PAPER = "sadil2022-paper"


def shipped_fits() -> list[str]:
    return sorted([PAPER, *library()])


def fit_path(source: str | Path) -> Path:
    """Where a fit would be: the path itself, or fit.json in that folder."""
    return Path(source) / "fit.json" if Path(source).is_dir() else Path(source)


def load_fit(source: str | Path) -> Fit:
    """A fit.json, the folder that holds one, a shipped calibration, or a law's `LAW:SET`."""
    path = fit_path(source)
    if os.path.lexists(path):  # which, unlike Path.exists, takes any text
        return parse_fit(read_bytes(path), str(path))
    if str(source) == PAPER:
        return paper_values()
    if str(source) in library():
        return parse_fit(stored_fit(str(source)), str(source))
    if names_a_published_set(str(source)):
        return published_fit(str(source))
    raise InputError(
        f"There is no fit at {path}. Give the fit.json that `calibrate` wrote, or one of: "
        f"{', '.join(shipped_fits())}."
    )
