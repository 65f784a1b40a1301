import numpy as np
import pandas as pd
import pytest

from calibration import calibrate, predict
from calibration.study.cadence import cadence_of, checkups_until


def table(days, cell="a", **more):
    return pd.DataFrame({"cell": cell, "days": days, "soc": 0.5, "temperature_c": 25, **more})


def test_the_typical_cell_sets_the_pace_and_it_carries_on():
    lives = [[0, 10, 20, 30], [0, 12, 22, 32], [0, 50]]
    frame = pd.concat(
        table(days, str(n), condition="x", efc=np.nan) for n, days in enumerate(lives)
    )
    cadence = cadence_of(frame.reset_index(), np.zeros(len(frame), bool))
    assert cadence == {"storage days": (12, 21, 31)}
    counts = checkups_until(cadence, table([0, 6, 31, 62], efc=np.nan), cycled=False)
    assert counts == pytest.approx([0, 0.5, 3, 6])


def test_a_prediction_does_not_depend_on_the_other_rows_asked_for():
    days = np.arange(0, 400, 20)
    # On this cell the check-ups themselves wear the silicon, so their number matters.
    fit = calibrate(table(days, soh=0.94 + 0.06 * np.exp(-days / 200)), "lg-hg2")
    assert predict(fit, table(days)).column("loss_silicon_loss")[-1] > 0.005
    ends = [predict(fit, table(asked)).soh[-1] for asked in (days, [380], np.arange(381))]
    assert ends == pytest.approx([ends[0]] * 3, abs=5e-4)
