"""A fit's errors beside those that a paper gives for the same tests."""

import dataclasses

import numpy as np
import pandas as pd

from calibration.fitting.calibrate import Calibration
from calibration.fitting.results.fit import Errors
from calibration.fitting.results.prediction import predict


def beside_published(result: Calibration) -> tuple[pd.DataFrame, str] | None:
    """The RMSE of the best single fit at the paper's temperatures, and a note on comparing them."""
    study, published = result.study, result.study.published_errors
    if published is None:
        return None
    frame = study.checkups.frame
    predicted = predict(dataclasses.replace(result.fit, uncertainty=None, timing=None), study).soh
    rows = []
    for temperature, theirs in sorted(published.rmse_by_temperature_c.items()):
        here = study.design.aged & np.isclose(frame.temperature_c, temperature)
        ours = Errors.of(predicted[here], frame.soh.to_numpy()[here])
        rows.append((temperature, ours.count, ours.rmse, theirs))
    note = f"The errors of {published.source} are on {published.data}"
    if study.provenance == "reconstructed":
        note += ". Ours are on reconstructed lines, which lack the scatter of measurements,"
        note += " so the two cannot be set equal."
    else:
        note += f", and ours on {study.provenance} data."
    columns = ["temperature_c", "count", "rmse", "published_rmse"]
    return pd.DataFrame(rows, columns=columns), note
