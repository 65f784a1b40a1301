import numpy as np
import pytest
from scipy.signal import find_peaks

from calibration.data.cyclers.curves import (
    MAX_PEAKS,
    Discharge,
    _peaks,
    graphite_peak_ah,
    track_peaks,
)


def staircase(capacity_ah, steps_ah, noise_v=1e-3):
    """A steady slope with a 40 mV step at each of `steps_ah` from empty."""
    left_ah = np.linspace(capacity_ah, 0, 5000)
    voltage_v = 3.3 + 0.1 * left_ah + sum(0.02 * np.tanh((left_ah - at) / 0.1) for at in steps_ah)
    voltage_v += np.random.default_rng(0).normal(0, noise_v, len(left_ah))
    return Discharge.from_samples(capacity_ah - left_ah, voltage_v, 1.0, capacity_ah)


def test_both_curves_match_the_slope_and_conserve_charge():
    discharge = staircase(4.0, [2.0], noise_v=0)
    left_ah, slope = discharge.differential_voltage()
    voltage_v, density = discharge.incremental_capacity()
    assert np.interp(1.0, left_ah, slope) == pytest.approx(0.1)
    assert np.interp(3.4, voltage_v, density) == pytest.approx(10, rel=0.01)
    assert np.trapezoid(density, voltage_v) == pytest.approx(4.0, rel=0.01)


def test_peaks_keep_their_numbers_as_others_come_and_go():
    life = [staircase(4.0, [1.0, 2.7]), staircase(3.8, [2.55]), staircase(3.6, [0.9, 1.7, 2.4])]
    peaks = track_peaks(life)
    dv = peaks[peaks.curve == "dv"]
    assert list(dv.peak) == [1, 2, 2, 1, 3, 2]
    assert list(dv.position) == pytest.approx([1.0, 2.7, 2.55, 0.9, 1.7, 2.4], abs=0.01)
    assert list(graphite_peak_ah(peaks, 4.0, 0.65)) == pytest.approx([2.7, 2.55, 2.4], abs=0.01)


def test_noise_is_no_graphite_peak():
    assert graphite_peak_ah(track_peaks([staircase(4.0, [])]), 4.0, 0.65).empty


@pytest.mark.parametrize("seed", range(20))
def test_peaks_are_the_most_prominent_of_scipys(seed):
    # Rounding gives the walk flat tops, and peaks of equal height.
    heights = np.random.default_rng(seed).normal(size=100).cumsum().round(1)
    tops, about = find_peaks(heights, prominence=1.5, plateau_size=(1, 1))
    expected = np.sort(tops[np.argsort(-about["prominences"])[:MAX_PEAKS]])
    assert list(_peaks(np.arange(100), heights, 1.5)[:, 0].round()) == list(expected)
