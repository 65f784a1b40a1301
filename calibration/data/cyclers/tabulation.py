"""From the logs of one or more cells to a check-up table, saved with its side tables and plots."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.data.cyclers.extraction import Extraction, Settings, extract_checkups
from calibration.data.cyclers.reading import read_export
from calibration.data.cyclers.record import Record, check_rows, join
from calibration.tables.export import csv_text, refuse_overwrite
from calibration.tables.options import AUTOMATIC, ReadOptions
from cell_params.errors import InputError
from cell_params.lazy import lazy_imports
from p2d_ageing.runtime.files import check_writable, write_atomically

with lazy_imports():
    from cell_params.library import is_chemistry, load_cell
    from p2d_ageing.equilibrium import electrodes

SIDE_TABLES = ("pulses", "peaks", "curves")
CYCLING = {"soc_min", "soc_max", "v_min", "v_max", "charge_c", "discharge_c", "profile"}
SHOWN = ["cell", "days", "efc", "soh", "capacity_ah", "resistance_ohm", "lli", "lam_ne", "lam_pe"]


@dataclass(frozen=True)
class LoggedTest:
    """An ageing test's files, and what they cannot say themselves.

    `conditions` are columns for the table. The others are options of the `checkups` command.
    """

    files: Sequence[Path]
    conditions: Mapping[str, float | str] = field(default_factory=dict)
    cell: str | None = None
    separate: bool = False
    label: str | None = None
    efc: Sequence[float] | None = None
    start_days: Sequence[float] | None = None
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        stated = {**self.conditions, **vars(self), **vars(self.settings)}
        given = {name for name, value in stated.items() if value is not None and value is not False}
        cycling = {*CYCLING, "efc", "interruption_fade"}
        for one, others in (("soc", cycling), ("separate", {"label", "start_days", "efc"})):
            if one in given and given & others:
                flags = f"--{one} and --{min(given & others)}".replace("_", "-")
                raise InputError(f"{flags} do not go together. Leave one out.")
        for low, high in (("soc_min", "soc_max"), ("v_min", "v_max")):
            if {low, high} <= given and stated[low] >= stated[high]:
                raise InputError(f"Give --{low} below --{high}.".replace("_", "-"))
        if self.start_days and len(self.start_days) != len(self.files):
            raise InputError(f"Give --start-days a day for each of the {len(self.files)} files.")
        if len({path.resolve() for path in self.files}) < len(self.files):
            raise InputError("A file is given twice. Give each once.")

    def files_by_cell(self) -> dict[str, Sequence[Path]]:
        if not self.separate:
            return {self.label or self.files[0].stem: self.files}
        distinct = len({path.stem for path in self.files}) == len(self.files)
        return {path.stem if distinct else str(path): [path] for path in self.files}


@dataclass(frozen=True, eq=False)
class Tabulation:
    """The check-up table, how the files were understood, and the files that were written."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    written: tuple[Path, ...]

    def __str__(self) -> str:
        shown = self.table.filter(SHOWN)
        return shown.to_string(index=False, max_rows=30, float_format="{:.4g}".format)


def tabulate_logs(
    test: LoggedTest,
    out: Path,
    draw: Callable[[Extraction, str], Any],
    options: ReadOptions = AUTOMATIC,
) -> Tabulation:
    """`out` is a CSV file or a folder. `draw` plots one cell's check-ups, under its label."""
    cells = test.files_by_cell()
    out = out if out.suffix.lower() == ".csv" else out / "checkups.csv"
    paths = [out, *(out.with_name(f"{out.stem}-{name}.csv") for name in SIDE_TABLES)]
    plots = [
        out.with_name(f"{out.stem}-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', label)[:60]}.png")
        if len(cells) > 1
        else out.with_suffix(".png")
        for number, label in enumerate(cells, 1)
    ]
    profile = out.parent / str(test.conditions.get("profile", ""))
    refuse_overwrite([*paths, *plots], [*test.files, test.cell or "", profile])
    check_writable([out])

    half_cells, settings = None, test.settings
    if test.cell:
        cell = load_cell(test.cell)
        half_cells = electrodes(cell)
        if not is_chemistry(test.cell):  # which has no size of its own
            settings = replace(settings, capacity_ah=settings.capacity_ah or cell.capacity_ah)
    notes: list[str] = []
    tables, pictures = [], []
    for label, files in cells.items():
        found = extract_checkups(_record(files, test, options), settings, half_cells)
        notes += [*found.notes, *_advice(found.table, test)]
        parts = (_with_conditions(found.table, test), found.pulses, found.peaks, found.curves())
        tables.append([part.assign(cell=label)[["cell", *part.columns]] for part in parts])
        pictures.append(io.BytesIO())
        draw(found, label).savefig(pictures[-1], format="png", dpi=110)
    whole = [pd.concat(frames, ignore_index=True) for frames in zip(*tables, strict=True)]
    contents: list[str | bytes] = [
        *map(csv_text, whole),
        *(picture.getvalue() for picture in pictures),
    ]
    write_atomically(dict(zip([*paths, *plots], contents, strict=True)))
    return Tabulation(whole[0], tuple(dict.fromkeys(notes)), (*paths, *plots))


def _record(files: Sequence[Path], test: LoggedTest, options: ReadOptions) -> Record:
    records = []
    for path in files:
        records.append(read_export(path, options))
        check_rows(f"The files up to {path}", sum(len(record.time_s) for record in records))
    return join(records, test.start_days)


def _with_conditions(table: pd.DataFrame, test: LoggedTest) -> pd.DataFrame:
    if "soc" in test.conditions:
        table = table.assign(efc=0.0)  # what pulse tests discharge does not make storage cycling
    elif test.efc:
        if len(test.efc) != len(table):
            raise InputError(f"Give --efc one value for each of the {len(table)} check-ups.")
        table = table.assign(efc=test.efc)
    return table.assign(**test.conditions)


def _advice(table: pd.DataFrame, test: LoggedTest) -> Iterator[str]:
    stated = test.conditions.keys()
    if "soc" not in stated and not test.efc and table.days.iloc[-1] > 7 * max(table.efc.max(), 1):
        yield (
            "The files hold few cycles besides the check-ups. Give --soc if the cell was stored, "
            "or --efc if its cycles were logged elsewhere."
        )
    if "temperature_c" not in stated or not stated & {"soc", "discharge_c", "profile"}:
        yield (
            "To calibrate on the table, say how the cell was aged: --temperature-c, and --soc for "
            "storage or --charge-c, --discharge-c and a window for cycling."
        )
