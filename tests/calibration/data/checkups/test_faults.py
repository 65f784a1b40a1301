"""Tables that are refused, and the option that settles an ambiguous one."""

import pytest

from cell_params.errors import InputError


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (
            "date,soh\n01/02/2024,1\n01/03/2024,0.9",
            "--date-order",
            {"date_order": "mdy"},
            {"days": [0, 1]},
        ),
        ("efc;soh\n950;99\n1.050;98", "--decimal", {"decimal": ","}, {"efc": [950, 1050]}),
        (
            "time,soh\n0,1\n48,0.9",
            "time=days:UNIT",
            {"columns": {"time": "days:h"}},
            {"days": [0, 2]},
        ),
        (
            "days,Qx\n0,2000\n1,1900",
            "--column",
            {"columns": {"qx": "capacity:mAh"}},
            {"capacity_ah": [2, 1.9]},
        ),
        (
            "days,soh,SOC %\n0,1,0.5",
            "soc:fraction",
            {"columns": {"SOC %": "soc:fraction"}},
            {"soc": [0.5]},
        ),
        (
            "days,soh,SOC (target)\n0,1,50",
            "=soc",
            {"columns": {"SOC (target)": "soc"}},
            {"soc": [0.5]},
        ),
        (
            "days,soh,Temp,Ambient T\n0,1,27,25",
            "both",
            {"columns": {"Temp": "ignore"}},
            {"temperature_c": [25]},
        ),
        (
            "Date,Duration (h),soh\n2024-01-01,5,1\n2024-03-01,4,0.9",
            "=ignore",
            {"columns": {"Duration (h)": "ignore"}},
            {"days": [0, 60]},
        ),
        (
            "days,25°C,45°C\n0,0,0\n9,1,2",
            r"\*=capacity_loss",
            {"columns": {"*": "capacity_loss:%"}},
            {"soh": [1, 0.99, 1, 0.98]},
        ),
        (
            "cell,days,soh\nЯчейка,0,1".encode("cp1251"),
            "--encoding",
            {"encoding": "cp1251"},
            {"cell": ["Ячейка"]},
        ),
        (
            "cell,days,soh\n电池,0,1".encode("gbk"),
            "--encoding",
            {"encoding": "gbk"},
            {"cell": ["电池"]},
        ),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(
    read, text, message, options, expected, check
):
    with pytest.raises(InputError, match=message):
        read(text)
    check(read(text, **options), **expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("days,soh\n", "no rows of data"),
        ("days,soh\n0,1\n10,0,98", "row 3 has 3 fields"),
        ("days,soh\n0,1\n10,about 0.9\n20,0.8", "row 3: 'soh' is 'about 0.9'"),
        ("days,soh\n0,1\n1e999,0.9", "row 3.*limits"),
        ("days,soh\n0,1\n10,98\n20,0.9", "0.9 in row 4 to 98 in row 3"),
        ("days,capacity_ah\n0,3\n9,2950", "row 3.*one unit"),
        ("days,soh\n-1,1", "row 2"),
        ("days,soh,temperature_c\n0,1,298", "row 2.*K"),
        ("days,soh,soc\nd,%,h\n0,100,1", "unit 'h'"),
        ("Time (h),soh\nmin,%\n0,100", "other unit"),
        ("efc,soh,soc_min,soc_max\n0,1,0.9,0.1", "swapped"),
        ("efc,soh,Charge current (A)\n0,1,3", "nominal capacity"),
        ("days,efc,soh\n0,0,1\n10,50,0.99\n20,48,0.98", "row 4: efc.*totals"),
        ('cell,days,soh\nA,0,1\n"A,10,0.9\nA,20,0.8', "row 3.*never closed"),
        ("efc,soh,profile\n0,1,lost.csv", "row 2: the profile 'lost.csv'"),
        ("Resistance / Ohm\ndays,25°C,45°C\n0,0.03,0.03\n9,0.03,0.03", "no column of SOH"),
        ("SOH\nCondition,0,30\n25°C,1,0.9", "row 2 looks like times that run across"),
        ("cell,soh,temp\nA,0.9,25", "no column of days"),
        ("days,0,30\n25°C,1,0.9\n45°C,1,x", "column 3"),
        ("efc,soh,charge_c\n0,1,2C(80%)-1C(50%)-1C", "higher SOC"),
        ("efc,soh,charge_c\n0,1,2C-1C", "higher SOC"),
        ("days,Capacity 0.1C,Capacity 1C\n0,3,2.9", "no column of SOH"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
