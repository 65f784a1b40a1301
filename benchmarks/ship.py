"""Make the calibrations that ship with the package.

python -m benchmarks.ship DATA [CELL...]
"""

import argparse
import dataclasses
from pathlib import Path

from benchmarks.data_sets import CREDITS, measured
from calibration import calibrate, save_fit

DESTINATION = Path(__file__).parent.parent / "calibration" / "examples" / "calibrations"
SOURCES = {
    "sony-lfp": ("naumann-calendar", "naumann-cycle"),
    "lg-m50": ("kuzhiyil-m50-calendar", "kirkaldy-m50t"),
    "lg-hg2": ("kit-hg2",),
    "samsung-50e": ("stroebl-50e",),
    "isu-nmc": ("isu-nmc",),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    parser.add_argument("cells", nargs="*", default=list(SOURCES))
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    for cell in arguments.cells:
        study = measured(arguments.data, cell, *SOURCES[cell])
        fit = calibrate(study, workers=arguments.workers)
        credit = "Fitted to data of " + "; ".join(CREDITS[name] for name in SOURCES[cell])
        save_fit(dataclasses.replace(fit, name=cell, credit=credit), DESTINATION / f"{cell}.json")
        print(cell, {name: round(each.rmse, 2) for name, each in fit.errors.items()}, flush=True)


if __name__ == "__main__":
    main()
