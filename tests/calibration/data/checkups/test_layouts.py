"""Wide sheets, time that runs across, and workbooks of several sheets."""

import pytest

from calibration.data.checkups.reading import ReadOptions, read_checkups
from calibration.tables.export import csv_text
from cell_params.errors import InputError


@pytest.mark.parametrize(
    "rows",
    [
        [
            [None, "Capacity / Ah"],
            ["Time / h", "T_10°C,12.5%SOC", "T_45°C,100%SOC"],
            [0, 2, 4],
            [24, 1.9, 3.6],
        ],
        [
            ["Temperature (°C)", 10, 45],
            ["SOC (%)", 12.5, 100],
            ["Days", "Cell 1", "Cell 2"],
            [0, 100, 100],
            [1, 95, 90],
        ],
        [
            ["10C SOC12.5", None, "45C SOC100"],
            ["Day", "SOH", "Day", "SOH"],
            [0, 1, 0, 1],
            [1, 0.95, 1, 0.9],
        ],
    ],
)
def test_wide_sheets(save, read, rows, check):
    checkups = read_checkups(save({"Notes": [["Read me"]], "Data": rows}, "wide.xlsx"))
    expected = {
        "days": [0, 1, 0, 1],
        "soh": [1, 0.95, 1, 0.9],
        "temperature_c": [10, 10, 45, 45],
        "soc": [0.125, 0.125, 1, 1],
    }
    check(checkups, **expected)
    check(read(csv_text(checkups.original)), **expected)


def test_several_sheets_need_choosing(save, check):
    path = save(
        {name: [["days", "soh"], [0, soh]] for name, soh in (("A", 1), ("B", 0.99))}, "b.xlsx"
    )
    with pytest.raises(InputError, match="--sheet"):
        read_checkups(path)
    check(read_checkups(path, options=ReadOptions(sheet="b")), soh=[0.99])
    check(read_checkups(path, options=ReadOptions(sheet="*")), cell=["b A", "b B"])


@pytest.mark.parametrize(
    "text",
    [
        "SOH by storage time (weeks)\nCondition,0,2\n25 °C 80 % SOC,1,0.99\n45 °C 80 % SOC,1,0.9",
        "Time (h),0,336\n25C SOC80,2,1.98\n45C SOC80,2,1.8",
        "Cell,Temp (°C),SOC (%),Day 0,Day 14\nA,25,80,100,99\nB,45,80,100,90",
        "Retention;2024-01-01;2024-01-15\n25°C 80%;1;0,99\n45°C 80%;1;0,9",
    ],
)
def test_time_may_run_across(read, text, check):
    expected = {"days": [0, 14] * 2, "soh": [1, 0.99, 1, 0.9], "soc": [0.8] * 4}
    check(read(text), temperature_c=[25, 25, 45, 45], **expected)


def test_a_whole_table_may_lie_on_its_side(read, check):
    check(read("days,0,9\nsoh,1,0.9\ntemperature_c,25,25"), days=[0, 9], soh=[1, 0.9])
