from types import SimpleNamespace

import pytest

from calibration.report.seasonal import seasonal_notes


@pytest.mark.parametrize(("years", "noted"), [(1.5, True), (2.5, False), (None, False)])
def test_a_life_that_ends_in_a_dip_is_explained(years, noted):
    scenario, soh = SimpleNamespace(eol_soh=0.9), [1, 0.95, 0.906, 0.89]
    notes = seasonal_notes(
        [SimpleNamespace(years_to_eol=years, scenario=scenario, soh_by_year=soh)]
    )
    assert ["year 2 ends at 90.6 %" in note for note in notes] == [True] * noted
