"""The capacity test of each cell, from a table's `checkup_c` and `checkup_temperature_c`."""

from dataclasses import replace

import pandas as pd

from calibration.study.protocols import Protocols
from cell_params.cell import Cell
from p2d_ageing.duty.schedule import Checkup

_FIELDS = {"checkup_c": "discharge_c", "checkup_temperature_c": "temperature_c"}


def with_usual_checkup(protocols: Protocols, frame: pd.DataFrame, cell: Cell) -> Protocols:
    """Protocols without a check-up take the median cell's, which a fit keeps for its forecasts."""
    if protocols.checkup is not None or frame[list(_FIELDS)].isna().all(axis=None):
        return protocols
    usual = _as_stated(Checkup.of(cell), frame.drop_duplicates(["condition", "cell"]))
    return replace(protocols, checkup=usual, checkup_from_table=True)


def with_fitted_checkup(
    protocols: Protocols, fitted: Protocols, frame: pd.DataFrame, cell: Cell
) -> Protocols:
    """In a prediction, the fit's usual check-up fills blanks, so that no cell depends on others."""
    if protocols.checkup is not None:
        return protocols
    if fitted.checkup_from_table:
        return replace(protocols, checkup=fitted.checkup, checkup_from_table=True)
    if frame[list(_FIELDS)].isna().all(axis=None):
        return protocols
    return replace(protocols, checkup=Checkup.of(cell), checkup_from_table=True)


def checkup_of(life: pd.DataFrame, protocols: Protocols) -> Checkup | None:
    """The check-up of the cell that has these rows. A study's own wins over them."""
    if protocols.checkup is None or not protocols.checkup_from_table:
        return protocols.checkup
    return _as_stated(protocols.checkup, life)


def _as_stated(checkup: Checkup, rows: pd.DataFrame) -> Checkup:
    for column, name in _FIELDS.items():
        if rows[column].notna().any():
            median = rows[column].quantile(0.5, "lower")
            checkup = replace(checkup, **{name: float(median)})  # type: ignore[arg-type]
    return checkup
