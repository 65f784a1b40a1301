"""Seconds to record the example's drive cycle at 600 states of health, starting the workers too.

    python -m benchmarks.recording WORKERS

Workers import the main program again, so this one stands apart from the other benchmarks' imports.
"""

import argparse
import time

import numpy as np

from benchmarks.processes import empty_cache
from cell_params.electrodes import Health
from p2d_ageing.physics.cell_model import CellModel
from p2d_ageing.physics.records import Request, fetch
from p2d_ageing.runtime.workers import parallel


def main() -> None:
    from calibration import example

    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("workers", type=int)
    workers = parser.parse_args().workers
    study = example("sadil2022")
    cycle = study.protocols.by_condition["WLTC 25 °C"].activity
    requests = [Request(cycle, Health(lli=lost)) for lost in np.linspace(0, 0.1, 600)]
    with empty_cache(), parallel(workers):
        start = time.perf_counter()
        fetch(CellModel(study.cell), requests)
        print(time.perf_counter() - start)


if __name__ == "__main__":
    main()
