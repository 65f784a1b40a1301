"""Stray rows, and odd ways to write times and signs, against the plain log."""

import numpy as np
import pandas as pd
import pytest

from calibration.data.cyclers.reading import read_export
from cell_params import InputError

TIME = 120.0 * np.arange(60)
AMPS = np.repeat([0.0, 1.5, 0.0, -1.5], 15)
LOG = pd.DataFrame(
    {"Time (s)": TIME, "Amps": AMPS, "Volts": 3.4 + 0.03 * AMPS + AMPS.cumsum() / 40}
)


@pytest.fixture
def read(tmp_path):
    def written_and_read(log):
        log.to_csv(tmp_path / "log.csv", index=False)
        return read_export(tmp_path / "log.csv")

    return written_and_read


def with_strays(time):
    strays = LOG.iloc[[14, 29, 44, 58]].assign(**{"Time (s)": time})
    return pd.concat([LOG, strays]).sort_index(kind="stable")


def dated(style):
    stamps = pd.Timestamp("2021-05-05 23:00") + pd.to_timedelta(TIME, "s")
    return LOG.drop(columns="Time (s)").assign(Date=stamps.strftime(f"{style} %H:%M:%S"))


FORMS = {
    "zeros": with_strays(0),
    "far ahead": with_strays(1e7),
    "long fractions": LOG.assign(
        **{"Time (s)": [f"0d {t // 3600:02.0f}:{t // 60 % 60:02.0f}:0.{1:017}" for t in TIME]}
    ),
    "brackets": LOG.assign(Amps=[f"({-a})" if a < 0 else a for a in AMPS]),
    "trailing minus": LOG.assign(Amps=[f"{-a}-" if a < 0 else a for a in AMPS]),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%Y"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_plain_log(read, form):
    record = read(FORMS[form])
    assert (record.time_s, record.current_a) == (pytest.approx(TIME), pytest.approx(-AMPS))


def test_a_time_that_starts_again_at_each_step_is_still_refused(read):
    with pytest.raises(InputError, match="time runs back"):
        read(LOG.assign(**{"Time (s)": TIME % 1800}))
