import json
from dataclasses import replace

import numpy as np
import pytest

from calibration import export_fit
from p2d_ageing import Usage


def tables(fit, **options):
    export = export_fit(fit, "sam", **options)
    return json.loads(export.content), export.statement.checks[0]


@pytest.fixture
def in_sam():
    pytest.importorskip("PySAM")
    pytest.importorskip("fmpy")
    from benchmarks.export import in_sam

    return lambda tables, day, years: in_sam(tables, np.tile(day.soc, 365), 1.0, years)


def test_the_matrices_are_the_laws_two_terms(law):
    found, _ = tables(law, temperature_c=25, soc=0.5, years=10)
    days, capacity = np.transpose(found["batt_calendar_lifetime_matrix"])
    assert capacity.tolist() == list(range(100, 92, -1))
    assert capacity[2:] == pytest.approx(100 - 2 * np.sqrt(days[2:] / 365.25), abs=0.05)
    shallow = {n: left for depth, n, left in found["batt_lifetime_matrix"] if depth == 20}
    assert 100 - shallow[3652] == pytest.approx(4 * np.exp(-0.6) * 0.73, abs=0.2)
    assert found["about"]["origin"].startswith(law.name)


def test_sam_follows_the_forecast_from_stated_conditions(law, daily, forecast_loss, in_sam):
    found, _ = tables(law, temperature_c=25, soc=0.42, cycles_per_day=2, years=4)
    assert in_sam(found, daily, 4) == pytest.approx(forecast_loss(daily, 4), abs=0.5)


def test_sam_loses_what_the_export_says_of_its_log(law, daily, forecast_loss, in_sam):
    found, check = tables(law, usage=daily, years=4)
    loss = in_sam(found, daily, 4)
    assert loss == pytest.approx(forecast_loss(daily, 4), abs=0.2)
    assert (check.fitted, check.exported) == (True, pytest.approx(loss[-1], abs=0.1))


def test_many_ripples_do_not_use_up_the_rows_of_deep_cycles(law):
    time_s = np.arange(0, 86_400, 600.0)
    ripple = 0.02 * (-1) ** np.arange(len(time_s))
    usage = Usage(time_s, soc=0.5 + 0.3 * np.sin(2 * np.pi * time_s / 86_400) + ripple)
    found, check = tables(law, usage=usage, years=10)
    assert min(left for *_, left in found["batt_lifetime_matrix"]) == 0
    assert check.worst < 0.1


def test_a_cell_that_hardly_ages_still_gets_two_calendar_rows(law):
    ageless = replace(law, values={**law.values, "sem1.reference_loss": 1e-6})
    found, _ = tables(ageless, years=1)
    assert found["batt_calendar_lifetime_matrix"] == [[0, 100], [36_525, 100]]
