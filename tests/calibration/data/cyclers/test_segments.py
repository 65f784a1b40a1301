"""A long record is worked through in batches of rows, which must not show in the results."""

import numpy as np
import pytest

from calibration.data.cyclers import segments, sign


@pytest.mark.parametrize("batch_rows", [1, 50, 10**6])
def test_stretches_match_the_closed_form_in_batches_of_any_size(cycler, batch_rows, monkeypatch):
    monkeypatch.setattr(segments, "BATCH_ROWS", batch_rows)
    found, net_ah = segments.find_segments(cycler().test(2.0).cycles(1).record())
    assert list(found.direction) == [-1, 1, -1, 1]
    assert list(found.charge_ah) == pytest.approx([2, 2, 2, 1.2])
    assert list(found.current_a) == [1, 1, 1, 2]
    assert list(net_ah[found["last"]]) == pytest.approx([-2, 0, -2, -0.8], abs=1e-9)


@pytest.mark.parametrize("rows", [1, 2, 1001, 25_000])
def test_the_rest_threshold_follows_numpys_quantile(rows, monkeypatch):
    monkeypatch.setattr(sign, "BATCH_ROWS", 700)
    flowing_a = np.random.default_rng(rows).normal(size=rows)
    expected = sign.REST_SHARE * np.quantile(np.abs(flowing_a), 0.999)
    assert sign.rest_threshold_a(np.r_[0, flowing_a, np.zeros(900)]) == pytest.approx(expected)
