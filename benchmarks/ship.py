"""Make the calibrations that ship with the package, one for each make of cell.

    python -m benchmarks.ship DATA [NAME...] --keep DIR

Each is fitted to all sets of its make. Its held-out errors are those of benchmarks.extrapolation on
the same sets, whose finished cases are taken from DIR.
"""

import argparse
import dataclasses
import gzip
import json
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.data_sets import CREDITS
from benchmarks.extrapolation.__main__ import scores
from benchmarks.extrapolation.cases import CELL, TASKS, cases, sets_in, study_of, write
from calibration import calibrate
from calibration.examples.library import INDEX, Entry
from calibration.fitting.results.fit_file import fit_text
from p2d_ageing.runtime.files import write_atomically

DESTINATION = Path(__file__).parent.parent / "calibration" / "examples" / "calibrations"
MAKES = {
    "a123-lfp": "A123 APR18650M1A, LFP, 1.1 Ah",
    "geslin-nca": "NCA with silicon in its graphite, of an undisclosed size",
    "isu-nmc": "NMC pouch, 0.25 Ah",
    "k2-lfp": "K2 18650, LFP, its energy and power cells together",
    "lg-hg2": "LG HG2, NMC, 3 Ah",
    "lg-m50": "LG M50 and M50T, NMC, 5 Ah",
    "panasonic-nca": "Panasonic NCR18650B, NCA, 3.2 Ah",
    "prismatic-lfp": "Prismatic LFP for storage, 180 Ah",
    "samsung-50e": "Samsung 50E, 4.9 Ah",
    "sanyo-nmc": "Sanyo UR18650E, NMC, 2.05 Ah",
    "sony-lfp": "Sony US26650FTC1, LFP, 3 Ah",
}


def ship(name: str, data: Path, kept: Path) -> Entry:
    """Sets of one make share the first one's cell, and their labels are kept apart."""
    sets = [each for each in sets_in(data) if each.make == name]
    tables = [each.rows() for each in sets]
    for each, rows in zip(sets, tables, strict=True):
        rows[CELL] = (f"{each.name} " if len(sets) > 1 else "") + rows[CELL]
    with tempfile.TemporaryDirectory() as folder:
        paths = [write(rows, Path(folder, f"{n}.csv")) for n, rows in enumerate(tables)]
        fit = calibrate(study_of(paths, sets[0].options))
    credits = dict.fromkeys(CREDITS[table.parent.name] for each in sets for table in each.tables)
    fit = dataclasses.replace(fit, name=name, credit="Fitted to data of " + "; ".join(credits))
    packed = gzip.compress(fit_text(fit).encode(), mtime=0)
    write_atomically({DESTINATION / f"{name}.json.gz": packed})
    held_out = pd.DataFrame(scores(case, kept, 0) for case in cases(sets, list(TASKS))).mean()
    assert fit.tested is not None
    print(name, f"fitted to {fit.errors['all'].rmse:.2f} points", flush=True)
    return Entry(
        cell=MAKES[name],
        credit=fit.credit,
        tested={key: np.round(ends, 2).tolist() for key, ends in fit.tested.ranges.items()},
        fitted_rmse=round(fit.errors["all"].rmse, 2),
        held_out_life_error=round(float(np.expm1(held_out.error)), 2),
        held_out_inside=round(float(held_out.inside), 2),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("data", type=Path, help="the folder of data sets")
    parser.add_argument("names", nargs="*", default=list(MAKES))
    parser.add_argument("--keep", type=Path, required=True)
    arguments = parser.parse_args()
    path, work = DESTINATION / INDEX, partial(ship, data=arguments.data, kept=arguments.keep)
    index = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}
    with ProcessPoolExecutor(2) as pool:
        for name, entry in zip(arguments.names, pool.map(work, arguments.names), strict=True):
            index[name] = dataclasses.asdict(entry)
    lines = (f" {json.dumps(name)}: {json.dumps(index[name])}" for name in sorted(index))
    write_atomically({path: "{\n" + ",\n".join(lines) + "\n}\n"})


if __name__ == "__main__":
    main()
