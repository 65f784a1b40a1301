"""Turn raw cycler exports into a check-up table.

Reads Arbin, BaSyTec, BioLogic, Maccor, Neware, Novonix and Battery Data Format files. Finds the
capacity tests and pulses, and plots incremental capacity and differential voltage over life.
"""

from __future__ import annotations

import argparse
import io
import math
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from cell_params.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from calibration.data.cyclers.extraction import Extraction

# The table's columns that a cycler's file cannot supply: limits and help.
CONDITIONS = {
    "temperature_c": (-60, 120, "ageing temperature"),
    "soc": (0, 1, "state of charge in storage, 0 to 1"),
    "soc_min": (0, 1, "bottom of the cycling window, 0 to 1"),
    "soc_max": (0, 1, "top of the cycling window, 0 to 1"),
    "v_min": (0, 6, "bottom of the cycling window, in V"),
    "v_max": (0, 6, "top of the cycling window, in V"),
    "charge_c": (1e-3, 100, "charge C-rate"),
    "discharge_c": (1e-3, 100, "discharge C-rate"),
}
SIDE_TABLES = ("pulses", "peaks", "curves")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", type=Path, metavar="FILES", help="one cell's exports, in any order")
    add("--out", type=Path, default=Path("checkups.csv"), help="a .csv file, or a folder")
    add("--cell", help="a built-in cell, PyBaMM set or BPX file; needed for degradation modes")
    add("--capacity-ah", type=_within(1e-9, 1e5), help="nominal capacity, which efc refers to")
    add("--separate", action="store_true", help="each file is a cell of its own")
    add("--label", help="the cell's name in the table (default: the first file's)")

    add = parser.add_argument_group("ageing conditions, copied into the table").add_argument
    add("--condition", help="a name shared by replicate cells")
    for name, (low, high, about) in CONDITIONS.items():
        add(f"--{name.replace('_', '-')}", type=_within(low, high), metavar="X", help=about)
    add("--profile", help="a drive cycle's name, or a profile's file beside the table")
    add("--efc", type=_within(0, 1e6), nargs="+", help="equivalent full cycles at each check-up")

    add = parser.add_argument_group("reading").add_argument
    add("--column", action="append", default=[], metavar="ROLE=HEADER", help="name a column")
    add("--sign", choices=("charge-positive", "discharge-positive"), help="of the files' current")
    add("--dates", choices=("dmy", "mdy"), help="the order in dates such as 03/04/2024")
    add("--start-days", type=_within(0, 1e5), nargs="+", metavar="D", help="one for each file")

    add = parser.add_argument_group("analysis").add_argument
    for flag, least, most, default, about in (
        ("--test-current-a", 1e-9, 1e5, None, "discharge current of the capacity tests"),
        ("--test-v-min", 0, 6, None, "end voltage of the capacity tests"),
        ("--pulse-s", 0.01, 3600, 10, "time into a pulse at which to read it (default: 10)"),
        ("--graphite-soc", 0, 1, 0.65, "where to look for the peak of Q1 and Q2 (default: 0.65)"),
        ("--interruption-fade", 0, 10, None, "correct for interruptions at this %% lost a day"),
        ("--interruption-hours", 0, 1e5, 24, "a longer rest is an interruption (default: 24)"),
    ):
        add(flag, type=_within(least, most), default=default, metavar="X", help=about)


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from calibration.report.diagnostics import diagnostics_figure
    from calibration.tables.export import csv_text, refuse_overwrite
    from p2d_ageing.runtime.files import write_atomically

    _check(arguments)
    cells = _files_by_cell(arguments)
    out = (
        arguments.out if arguments.out.suffix.lower() == ".csv" else arguments.out / "checkups.csv"
    )
    sides = {name: out.with_name(f"{out.stem}-{name}.csv") for name in SIDE_TABLES}
    plots = {
        label: out.with_name(f"{out.stem}-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', label)[:60]}.png")
        if len(cells) > 1
        else out.with_suffix(".png")
        for number, label in enumerate(cells, 1)
    }
    inputs = [*arguments.files, *filter(None, [arguments.cell])]
    inputs += [out.parent / arguments.profile] if arguments.profile else []
    refuse_overwrite([out, *sides.values(), *plots.values()], inputs)

    contents: dict[Path, str | bytes] = {}
    tables: dict[Path, list[pd.DataFrame]] = {path: [] for path in (out, *sides.values())}
    for label, files in cells.items():
        found = _extract(files, arguments)
        print(*found.notes, sep="\n", file=sys.stderr)
        parts = (
            _with_conditions(found.table, arguments),
            found.pulses,
            found.peaks,
            found.curves(),
        )
        for frames, part in zip(tables.values(), parts, strict=True):
            frames.append(part.assign(cell=label)[["cell", *part.columns]])
        picture = io.BytesIO()
        diagnostics_figure(found, label).savefig(picture, format="png", dpi=110)
        contents[plots[label]] = picture.getvalue()
    whole = {path: pd.concat(frames, ignore_index=True) for path, frames in tables.items()}
    write_atomically({path: csv_text(frame) for path, frame in whole.items()} | contents)

    shown = [
        "cell",
        "days",
        "efc",
        "soh",
        "capacity_ah",
        "resistance_ohm",
        "lli",
        "lam_ne",
        "lam_pe",
    ]
    print(
        whole[out].filter(shown).to_string(index=False, max_rows=30, float_format="{:.4g}".format)
    )
    print("Wrote", ", ".join(map(str, [*whole, *contents])), file=sys.stderr)
    cycled = arguments.discharge_c or arguments.profile
    if arguments.temperature_c is None or (arguments.soc is None and not cycled):
        print(
            "To calibrate on the table, say how the cell was aged: --temperature-c, and --soc for "
            "storage or --charge-c, --discharge-c and a window for cycling.",
            file=sys.stderr,
        )


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not (math.isfinite(value := float(text)) and low <= value <= high):
            raise argparse.ArgumentTypeError(f"give a number from {low:g} to {high:g}, not {text}")
        return value

    return number


def _check(arguments: argparse.Namespace) -> None:
    given = {name for name, value in vars(arguments).items() if value is not None}
    given -= set() if arguments.separate else {"separate"}
    cycling = {*CONDITIONS, "profile", "efc", "interruption_fade"} - {"temperature_c", "soc"}
    for one, others in (("soc", cycling), ("separate", {"label", "start_days", "efc"})):
        if one in given and given & others:
            flags = [f"--{name.replace('_', '-')}" for name in (one, min(given & others))]
            raise InputError(f"{flags[0]} and {flags[1]} do not go together. Leave one out.")
    for low, high in (("soc_min", "soc_max"), ("v_min", "v_max")):
        if {low, high} <= given and getattr(arguments, low) >= getattr(arguments, high):
            raise InputError(f"Give --{low} below --{high}.".replace("_", "-"))
    if arguments.start_days and len(arguments.start_days) != len(arguments.files):
        raise InputError(f"Give --start-days a day for each of the {len(arguments.files)} files.")
    if any("=" not in column for column in arguments.column):
        raise InputError("Give --column a role and a header, as in --column 'current=Amps (mA)'.")
    if len({path.resolve() for path in arguments.files}) < len(arguments.files):
        raise InputError("A file is given twice. Give each once.")


def _files_by_cell(arguments: argparse.Namespace) -> dict[str, list[Path]]:
    files = arguments.files
    if not arguments.separate:
        return {arguments.label or files[0].stem: files}
    distinct = len({path.stem for path in files}) == len(files)
    return {path.stem if distinct else str(path): [path] for path in files}


def _extract(files: list[Path], arguments: argparse.Namespace) -> Extraction:
    from calibration.data.cyclers.extraction import Settings, extract_checkups
    from calibration.data.cyclers.reading import read_export
    from calibration.data.cyclers.record import check_rows, join

    half_cells, capacity_ah = None, arguments.capacity_ah
    if arguments.cell:
        from cell_params.library import load_cell
        from p2d_ageing.equilibrium import electrodes

        cell = load_cell(arguments.cell)
        half_cells, capacity_ah = electrodes(cell), capacity_ah or cell.capacity_ah
    columns = dict(column.split("=", 1) for column in arguments.column)
    records = []
    for path in files:
        records.append(
            read_export(path, columns=columns, current_sign=arguments.sign, dates=arguments.dates)
        )
        check_rows(f"The files up to {path}", sum(len(record.time_s) for record in records))
    settings = Settings(
        capacity_ah=capacity_ah,
        test_current_a=arguments.test_current_a,
        test_v_min=arguments.test_v_min,
        pulse_s=arguments.pulse_s,
        graphite_soc=arguments.graphite_soc,
        interruption_hours=arguments.interruption_hours,
        interruption_fade=arguments.interruption_fade,
    )
    return extract_checkups(join(records, arguments.start_days), settings, half_cells)


def _with_conditions(table: pd.DataFrame, arguments: argparse.Namespace) -> pd.DataFrame:
    if arguments.soc is not None:
        table = table.assign(efc=0.0)  # what pulse tests discharge does not make storage cycling
    elif arguments.efc:
        if len(arguments.efc) != len(table):
            raise InputError(f"Give --efc one value for each of the {len(table)} check-ups.")
        table = table.assign(efc=arguments.efc)
    elif table.days.iloc[-1] > 7 * max(table.efc.iloc[-1], 1):
        print(
            "The files hold few cycles besides the check-ups. Give --soc if the cell was stored, "
            "or --efc if its cycles were logged elsewhere.",
            file=sys.stderr,
        )
    conditions = {name: getattr(arguments, name) for name in ("condition", *CONDITIONS, "profile")}
    return table.assign(**{name: value for name, value in conditions.items() if value is not None})
