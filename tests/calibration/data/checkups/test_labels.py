"""Test conditions written in labels."""

import pytest

from calibration.data.checkups.labels import conditions_in


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("LFP-25°C", {"temperature_c": 25}),
        ("-10 ℃, 12,5 % SoC", {"temperature_c": -10, "soc": 0.125}),
        ("cal_5C_soc100", {"temperature_c": 5, "soc": 1}),
        ("T-20_SOC0", {"temperature_c": -20, "soc": 0}),
        ("SOC50 318.15K", {"temperature_c": 45, "soc": 0.5}),
        ("50%SOC 25C", {"temperature_c": 25, "soc": 0.5}),
        ("SOC50_DOD80", {"soc": 0.5, "dod": 0.8}),
        ("25C 0.5C/2C", {"temperature_c": 25, "charge_c": 0.5, "discharge_c": 2}),
        ("10-90% C/2", {"soc_min": 0.1, "soc_max": 0.9, "charge_c": 0.5, "discharge_c": 0.5}),
        (
            "2.5-4.2V discharge 2C, charge 1C",
            {"v_min": 2.5, "v_max": 4.2, "charge_c": 1, "discharge_c": 2},
        ),
        ("Cell 12", {}),
        ("Cell 1 - 50% SOC", {"soc": 0.5}),
        ("A1-100%SOC-25°C", {"temperature_c": 25, "soc": 1}),
    ],
)
def test_conditions_in_labels(label, expected):
    assert conditions_in(label) == pytest.approx(expected)
