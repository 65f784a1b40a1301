"""The cyclers' own binary files, as grids under headers that an export would have."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from calibration.data.cyclers.mpr import MAGIC, read_mpr
from calibration.tables.formats import parsing
from calibration.tables.grids import Grid, frame_grid
from calibration.tables.limits import Limits
from calibration.tables.options import ReadOptions
from calibration.tables.text import opened
from cell_params.errors import InputError, unknown
from cell_params.lazy import lazy_imports

with lazy_imports():
    import access_parser
    import fastnda

ARBIN = {
    "Test_Time": "Test Time (s)",
    "Step_Time": "Step Time (s)",
    "DateTime": "Date Time",
    "Step_Index": "Step Index",
    "Current": "Current (A)",
    "Voltage": "Voltage (V)",
    "Charge_Capacity": "Charge Capacity (Ah)",
    "Discharge_Capacity": "Discharge Capacity (Ah)",
}
ARBIN_THERMOMETER = 1


def native_grid(path: Path, options: ReadOptions, limits: Limits) -> Grid | None:
    """The records of a Neware, BioLogic or Arbin file; None for any other."""
    with opened(path, limits.file_bytes) as file:
        start = file.read(32)
    if start.startswith(MAGIC):
        kind, read = "BioLogic file", read_mpr
    elif start[4:].startswith(b"Standard Jet DB"):
        kind, read = "Arbin file", lambda path: _arbin(path, options.sheet)
    elif start.startswith(b"NEWARE") or path.suffix.lower() in (".nda", ".ndax"):
        kind, read = "Neware file", _neware
    else:
        return None
    with opened(path, 2 * limits.unpacked_bytes), parsing(path.name, kind), _library(path):
        frame = read(path)
    return frame_grid(frame, path.name, limits, kind)


@contextlib.contextmanager
def _library(path: Path) -> Iterator[None]:
    # The libraries log advice about columns of their own, which would only confuse.
    loggers = list(map(logging.getLogger, ("fastnda", "access_parser")))
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        yield
    except ImportError:
        raise InputError(
            f"Reading {path.name} needs an extra: pip install 'p2d-ageing[cyclers]'"
        ) from None
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def _neware(path: Path) -> pd.DataFrame:
    frame = fastnda.read(path).to_pandas()
    sensors = frame.filter(regex=r"^aux.*temperature_degC$").columns
    return frame.rename(columns={name: f"T{at} (°C)" for at, name in enumerate(sensors, 1)})


def _arbin(path: Path, wanted: str | None) -> pd.DataFrame:
    """A `.res` file is an Access database, which may hold the tests of several channels."""
    database = access_parser.AccessParser(str(path))

    def table(name: str) -> pd.DataFrame:
        return pd.DataFrame({key: list(rows) for key, rows in database.parse_table(name).items()})

    records = table("Channel_Normal_Table")
    expected = database.get_table("Channel_Normal_Table").table_header.number_of_rows
    if len(records) < expected:
        raise ValueError(f"it has {len(records):,} of its {expected:,} records")
    tests = [str(test) for test in np.unique(records.Test_ID)]
    if len(tests) > 1:
        if wanted is None:
            raise InputError(
                f"{path.name} holds the tests {', '.join(tests)}. Choose one with --sheet NUMBER."
            )
        if wanted not in tests:
            raise unknown("test", wanted, tests)
        records = records[records.Test_ID == int(wanted)]
    records = records.sort_values("Data_Point")
    frame = records[list(ARBIN)].rename(columns=ARBIN)
    if len(sensors := table("Auxiliary_Table")):
        keys = ["Test_ID", "Data_Point"]
        celsius = sensors[sensors.Data_Type == ARBIN_THERMOMETER].groupby(keys).X.mean()
        frame["Temperature (°C)"] = records.join(celsius, on=keys).X
    return frame
