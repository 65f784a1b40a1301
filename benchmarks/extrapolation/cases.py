"""The measured sets, each divided into what a fit sees and what it must predict."""

import argparse
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from calibration import Study
from calibration.cli.studies import add_study_arguments, study_from

TASKS = ("early", "mild", "few", "duty")
CELL = ["condition", "cell"]
MOST_OFF = 4.0  # no life counts as further off than this factor
_LEVELS = (0.7, 0.75, 0.8, 0.85, 0.9, 0.95)
_LATER = (1.15, 1.3, 1.5, 1.75, 2, 2.5, 3, MOST_OFF)
_MEASUREMENTS = ["soh", "capacity_ah", "lli", "lam_ne", "lam_pe", "resistance_ohm"]


@dataclass(frozen=True)
class Set:
    """`make` is shared by sets of one make of cell, and `options` name that cell to `calibrate`."""

    name: str
    make: str
    options: list[str]
    tables: list[Path]

    def rows(self) -> pd.DataFrame:
        """With each row's `age`, in days or else EFC, and whether it is `cycled` and `driven`."""
        rows = pd.concat(map(_read, self.tables), ignore_index=True)
        known = rows.reindex(columns=["days", "efc", "charge_c", "profile"])
        return rows.assign(
            age=known.days.fillna(known.efc),
            cycled=known.charge_c.notna(),
            driven=known.profile.notna(),
        )


def _read(path: Path) -> pd.DataFrame:
    rows = pd.read_csv(
        path, dtype=dict.fromkeys([*CELL, "profile"], str), float_precision="round_trip"
    )
    if "profile" in rows:
        files = rows.profile.str.endswith(".csv", na=False)
        rows.loc[files, "profile"] = [str(path.parent.resolve() / p) for p in rows.profile[files]]
    return rows


def sets_in(folder: Path) -> list[Set]:
    listed = tomllib.loads((folder / "sets.toml").read_text(encoding="utf-8"))
    return [
        Set(name, each["type"], each["options"].split(), [folder / t for t in each["tables"]])
        for name, each in listed.items()
    ]


def study_of(tables: list[Path], options: list[str]) -> Study:
    """Just as `p2d-ageing calibrate` would read them."""
    parser = argparse.ArgumentParser()
    add_study_arguments(parser)
    return study_from(parser.parse_args([*map(str, tables), *options]))


def write(rows: pd.DataFrame, path: Path) -> Path:
    rows.drop(columns=["age", "cycled", "driven"]).dropna(axis=1, how="all").to_csv(
        path, index=False
    )
    return path


def life(cell: pd.DataFrame, column: str, level: float) -> float:
    """The age at which a column first falls to a level; infinite if it never does."""
    known = cell.dropna(subset=column)
    ages, soh = np.append(0, known.age), np.append(1, known[column])
    falls = np.flatnonzero((soh[:-1] > level) & (soh[1:] <= level))
    if not len(falls):
        return np.inf
    around = [falls[0] + 1, falls[0]]
    return max(float(np.interp(level, soh[around], ages[around])), 1e-9)


@dataclass(frozen=True, eq=False)
class Case:
    set: Set
    task: str
    number: int
    seen: pd.DataFrame
    unseen: pd.DataFrame

    @property
    def label(self) -> str:
        return f"{self.set.name}-{self.task}{self.number}"

    @cached_property
    def lives(self) -> dict[tuple[str, str], tuple[float, float]]:
        """The lowest level that each scored cell reached, and when, if well past what was seen."""
        found, seen_until = {}, self.seen.groupby(CELL).age.max()
        for key, cell in self.unseen.groupby(CELL, sort=False):
            ages = ((level, life(cell, "soh", level)) for level in _LEVELS)
            level, age = next((each for each in ages if each[1] < np.inf), (1.0, 0.0))
            if age > 1.5 * seen_until.get(key, 0.0):
                found[key] = level, age
        return found

    @cached_property
    def questions(self) -> pd.DataFrame:
        """The scored cells' rows without their measurements, and later ones."""
        parts, clocks = [], self.unseen.columns.intersection(["days", "efc", "age"])
        for key, cell in self.unseen.groupby(CELL, sort=False):
            if key in self.lives:
                later = cell.iloc[[-1] * len(_LATER)].copy()
                later[clocks] = later[clocks].mul(_LATER, axis=0)
                parts += [cell, later]
        return pd.concat(parts, ignore_index=True).drop(columns=_MEASUREMENTS, errors="ignore")


def cases(sets: list[Set], tasks: list[str]) -> Iterator[Case]:
    for each in sets:
        rows = each.rows()
        for task in tasks:
            found = (Case(each, task, n, *split) for n, split in enumerate(_splits(rows, task)))
            yield from (case for case in found if case.lives)


def _splits(rows: pd.DataFrame, task: str) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
    steady = rows[~rows.driven]
    kinds = [kind for _, kind in steady.groupby("cycled")]
    if task == "duty":
        return [(steady, rows[rows.driven])]
    if task == "early":
        early = (kind[kind.age <= kind.groupby(CELL).age.last().median() / 3] for kind in kinds)
        return [(pd.concat(early), steady)]
    if task == "mild":
        ranked = [_slowness(kind).sort_values(kind="stable").index for kind in kinds]
        chosen = [[name for names in ranked for name in names[: len(names) - len(names) // 3]]]
    else:
        named = [sorted(kind.condition.unique()) for kind in kinds]
        chosen = [
            [names[int((k + offset) * len(names) / 4)] for names in named for k in range(4)]
            for offset in (0.2, 0.7)
            if max(map(len, named)) >= 8
        ]
    return [(steady[own], steady[~own]) for own in map(steady.condition.isin, chosen)]


def _slowness(rows: pd.DataFrame) -> pd.Series:
    """Each condition's mean log age at SOH 0.9. A cell that stopped short goes on in a line."""

    def log_age(cell: pd.DataFrame) -> float:
        age, last = life(cell, "soh", 0.9), cell.iloc[-1]
        return np.log(age if age < np.inf else 0.1 * last.age / max(1 - last.soh, 1e-3))

    return rows.groupby(CELL, sort=False).apply(log_age).groupby("condition", sort=False).mean()
