"""Check-up tables, from files as people save them or from a DataFrame."""

import hashlib
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibration.data import sense
from calibration.data.checkups.across import time_downwards
from calibration.data.checkups.draft import TEXTS, in_time_order
from calibration.data.checkups.health import assess
from calibration.data.checkups.histories import complete
from calibration.data.checkups.rows import read_rows
from calibration.data.series.profiles import read_profile
from calibration.tables.fields import quoted
from calibration.tables.formats import read_grids
from calibration.tables.grids import Grid, frame_grid
from calibration.tables.layout import find_table, table_grids
from calibration.tables.limits import MAX_CHECKUPS, Limits, check_limit
from calibration.tables.options import AUTOMATIC, ReadOptions
from calibration.tables.quantities import CHECKUPS, OF_CHECKUP, PAUSE
from calibration.tables.table import Table
from calibration.tables.units import spelling
from cell_params.errors import InputError
from p2d_ageing.duty.steps import Profile

__all__ = ["Checkups", "ReadOptions", "checkups_from_frame", "read_checkups"]

LABELS = ["cell", "condition"]
NUMBERS = [
    *("days", "efc", "soh", "capacity_ah", "lli", "lam_ne", "lam_pe", "resistance_ohm"),
    *("temperature_c", "soc", "soc_min", "soc_max", "v_min", "v_max", "charge_c", "discharge_c"),
]
OPTIONAL = [*PAUSE, *OF_CHECKUP]  # numbers that are in the digest only where a table states them
LIMITS = Limits(rows=MAX_CHECKUPS)
FILE_NAME = re.compile(r"[/\\]|\.[A-Za-z]{3,7}$")


@dataclass(frozen=True, eq=False)
class Checkups:
    """Check-ups in the order that they were given.

    `frame` has every column of the check-up table, in fractions, °C, Ah and days, with NaN or ""
    for what is unknown. Within a cell, each of `days` and `efc` is known in all rows or in none.
    `charge_steps` has a stepped charge such as "2C(50%)-1C", in place of `charge_c`.
    `origin` says where a row came from. `reference` marks the check-ups whose capacity SOH was
    divided by: where one lies after day 0, SOH is relative to that moment, not to a new cell.

    `original` has the same rows under the user's own headers. `profiles` holds the loads that the
    `profile` column names by file, `notes` says how everything was understood, and `paths` lists
    every file that was read, tables first. `provenance` is what a column of that name says of the
    data, or else "measured".
    """

    frame: pd.DataFrame = field(repr=False)
    original: pd.DataFrame = field(repr=False)
    profiles: Mapping[str, Profile] = field(default_factory=dict, repr=False)
    notes: tuple[str, ...] = field(default=(), repr=False)
    paths: tuple[Path, ...] = ()
    provenance: str = "measured"

    @property
    def digest(self) -> str:
        """SHA-256 of the content, the same whatever form the files had. Batches are not in it."""
        stepped = ["charge_steps"] if (self.frame.charge_steps != "").any() else []
        stated = [name for name in OPTIONAL if self.frame[name].notna().any()]
        table = self.frame[[*LABELS, *NUMBERS, "profile", *stepped, *stated]]
        shown = table.assign(**{name: _printed(table[name]) for name in [*NUMBERS, *stated]})
        text = shown.to_csv(index=False, lineterminator="\n")
        digest = hashlib.sha256(text.encode(errors="replace"))
        for _, profile in sorted(self.profiles.items()):
            digest.update(f"{profile.unit} {profile.step_s:.10g}".encode())
            digest.update((np.round(profile.values, 9) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def select(self, mask: ArrayLike) -> "Checkups":
        """The rows where `mask` is true."""
        keep = np.asarray(mask, dtype=bool)
        frame = self.frame[keep].reset_index(drop=True)
        named = set(frame.profile)
        return replace(
            self,
            frame=frame,
            original=self.original[keep].reset_index(drop=True),
            profiles={name: load for name, load in self.profiles.items() if name in named},
        )


def _printed(numbers: pd.Series) -> np.ndarray:
    codes, distinct = numbers.factorize()
    return np.array([*(f"{number:.10g}" for number in distinct.tolist()), ""], object)[codes]


def read_checkups(
    *paths: str | Path, options: ReadOptions = AUTOMATIC, measured: bool = True
) -> Checkups:
    """Read one study from CSV, TSV or Parquet files, or workbooks.

    With `measured=False` only times and conditions are read, as for a prediction.
    """
    if not paths:
        raise InputError("No check-up table was given. Name at least one file.")
    files = tuple(map(Path, paths))
    names = [path.name for path in files]
    notes: list[str] = []
    sources = []
    for path in files:
        # Folders tell apart files of one name, such as each cell's results.csv.
        folder = f"{path.parent.name}/" if names.count(path.name) > 1 else ""
        grids = table_grids(
            path, read_grids(path, options, notes, LIMITS), CHECKUPS, options, notes
        )
        for grid in grids:
            stem = folder + path.stem + (f" {grid.sheet}" if len(grids) > 1 else "")
            table = _table(replace(grid, name=folder + grid.name), options, notes)
            sources.append(_Source(table, stem, path.parent))
    return _assemble(sources, files, options, measured, notes)


def checkups_from_frame(
    table: pd.DataFrame,
    *,
    folder: str | Path | None = None,
    options: ReadOptions = AUTOMATIC,
    measured: bool = True,
) -> Checkups:
    """Read a DataFrame as if it were a file in `folder`, which is where its profiles are."""
    notes: list[str] = []
    found = _table(frame_grid(table, "table", LIMITS), options, notes)
    return _assemble([_Source(found, "table", Path(folder or "."))], (), options, measured, notes)


def _table(grid: Grid, options: ReadOptions, notes: list[str]) -> Table:
    return find_table(time_downwards(grid, options, notes), CHECKUPS, options, notes)


@dataclass(frozen=True)
class _Source:
    table: Table
    stem: str
    folder: Path


def _assemble(
    sources: Sequence[_Source],
    paths: tuple[Path, ...],
    options: ReadOptions,
    measured: bool,
    notes: list[str],
) -> Checkups:
    frames, originals = [], []
    files: dict[str, Path] = {}
    for index, source in enumerate(sources):
        rows, original = read_rows(source.table, source.stem, measured)
        if options.beside_only:
            _check_beside(rows, source.folder)
        profile = _locate_profiles(rows, source.folder, files)
        frames.append(rows.assign(table=index, profile=profile))
        originals.append(original)
        check_limit("The study", sum(map(len, frames)), MAX_CHECKUPS, "check-ups")
    headers = [spelling(column.header) for each in sources for column in each.table.columns]
    notes += [
        f"No check-up table has the column '{header}' that the mapping names."
        for header in options.columns
        if header != "*" and not any(known.startswith(spelling(header)) for known in headers)
    ]
    rows = complete(pd.concat(frames, ignore_index=True), notes)
    rows = assess(rows, notes) if measured else rows.assign(reference=False)
    sense.judge(sense.of_checkups(in_time_order(rows)), options, notes)
    beside = replace(options, sheet=None, delimiter=None)
    profiles = {name: read_profile(path, beside, notes) for name, path in files.items()}
    texts = dict.fromkeys([*LABELS, *TEXTS, "batch", "origin"], str)
    columns = [*LABELS, *NUMBERS, *TEXTS, *OPTIONAL, "batch", "origin", "reference"]
    frame = rows[columns].astype(texts)
    return Checkups(
        frame.reset_index(drop=True),
        pd.concat(originals, ignore_index=True),
        profiles,
        tuple(dict.fromkeys(notes)),
        (*paths, *files.values()),
        _provenance(rows.provenance),
    )


def _provenance(stated: pd.Series) -> str:
    """A study is no more real than its least real row."""
    words = {text.casefold() for text in stated.unique()}
    return next((each for each in ("synthetic", "reconstructed") if each in words), "measured")


def _check_beside(rows: pd.DataFrame, folder: Path) -> None:
    beside = {path.name for path in folder.iterdir()}
    for name, origin in rows.drop_duplicates("profile")[["profile", "origin"]].to_numpy():
        if FILE_NAME.search(name) and name not in beside:
            raise InputError(
                f"{origin}: the profile {quoted(name)} did not come with the table. Add that "
                "file, and name it in the table without a folder."
            )


def _locate_profiles(rows: pd.DataFrame, folder: Path, files: dict[str, Path]) -> pd.Series:
    """Add a table's profiles to `files`, and return its column of their keys there."""
    keys = {}
    for name, origin in rows.drop_duplicates("profile")[["profile", "origin"]].to_numpy():
        if FILE_NAME.search(name):
            path = folder / name.replace("\\", "/")
            if not os.path.isfile(path):  # noqa: PTH113, as Path.is_file raises for odd names
                raise InputError(
                    f"{origin}: the profile {quoted(name)} is not a file in {folder.absolute()}. "
                    "Put it beside the table, or correct its name."
                )
            # Tables in different folders may each have a profile of the same name.
            keys[name] = name if files.get(name, path) == path else path.as_posix()
            files[keys[name]] = path
    return rows.profile.replace(keys)
