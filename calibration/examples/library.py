"""The calibrations that ship with the package, one for each make of cell."""

import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

INDEX = "index.json"
_FOLDER = resources.files("calibration.examples") / "calibrations"


@dataclass(frozen=True)
class Entry:
    """`tested` has the lowest and highest value of each stress, and `fitted_rmse` is in points.

    The held-out figures are from fits to parts of the same data: the typical error in life as a
    fraction, and the share of lives inside the 90 % band.
    """

    cell: str
    credit: str
    tested: Mapping[str, Sequence[float]]
    fitted_rmse: float
    held_out_life_error: float
    held_out_inside: float


def library() -> dict[str, Entry]:
    listed = json.loads((_FOLDER / INDEX).read_bytes())
    return {name: Entry(**each) for name, each in listed.items()}


def stored_fit(name: str) -> bytes:
    """The text of its fit.json."""
    return gzip.decompress((_FOLDER / f"{name}.json.gz").read_bytes())
