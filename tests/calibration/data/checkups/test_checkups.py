import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from calibration.data.checkups.labels import conditions_in
from calibration.data.checkups.reading import ReadOptions, checkups_from_frame, read_checkups
from calibration.tables.export import csv_text
from cell_params.errors import InputError

NAN = np.nan


@pytest.fixture
def save(tmp_path):
    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, measured=True, **options: read_checkups(
        save(content), options=ReadOptions(**options), measured=measured
    )


def check(checkups, **columns):
    for name, values in columns.items():
        expected = values if isinstance(values[0], str) else pytest.approx(values, nan_ok=True)
        assert checkups.frame[name].tolist() == expected, name


def noted(checkups, *parts):
    return any(all(part in note for part in parts) for note in checkups.notes)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Storage time / hours,Capacity (mAh),Temp [K],SoC %\n"
            "0,3000,298.15,50\n48,2970,298.15,50",
            {"days": [0, 2], "soh": [1, 0.99], "capacity_ah": [3, 2.97], "soc": [0.5, 0.5]},
        ),
        ("weeks,Capacity retention,T (°F)\n0,100,77\n2,98,77", {"temperature_c": [25, 25]}),
        (
            "time,soh,R\nh,%,mΩ\n0,100,30\n12,99,31",
            {"days": [0, 0.5], "resistance_ohm": [0.03, 0.031]},
        ),
        ("days,Capacity fade (%)\n0,0\n10,0.5", {"soh": [1, 0.995]}),
        ("days,Capacity (%)\n0,100\n10,99", {"soh": [1, 0.99], "capacity_ah": [NAN, NAN]}),
        ("days,State of health (SOH)\n0 d,100 %\n24 h,99%", {"days": [0, 1], "soh": [1, 0.99]}),
        ("days,SoH %\n0,1\n10,0.99", {"soh": [1, 0.99]}),
        ("days,soh,lli,lam_ne\n0,100,0,0\n10,97,3,0.5", {"lli": [0, 0.03], "lam_ne": [0, 0.005]}),
        ("efc;soh\n0;1\n1.200;0,95", {"efc": [0, 1200]}),
        ("days;capacity_ah\n0;3,000\n7;2,998", {"capacity_ah": [3, 2.998]}),
        ('efc,soh\n0,1\n"1,200",0.95', {"efc": [0, 1200]}),
        ("ID,days,soh\na,0,1\na,9,0.9\nb,0,1\nb,9,0.8", {"cell": ["a", "a", "b", "b"]}),
        ("days,soh,RPT temp (°C),test_temperature_c\n0,1,25,25", {"temperature_c": [NAN]}),
        ("ID,days,capacity_ah\n1,0,2\n2,9,1.9", {"soh": [1, 0.95]}),
        (
            "efc,soh,SOC window,Voltage range\n0,1,10-90%,2.5-4.2\n9,0.9,0.2 to 0.8,3 - 4 V",
            {"soc_min": [0.1, 0.2], "soc_max": [0.9, 0.8], "v_min": [2.5, 3], "v_max": [4.2, 4]},
        ),
        ("days  soh\n0  1\n 10  0.9", {"days": [0, 10]}),
        (
            "Cycle number,soh,Mean SOC,DoD (%),C-rate\n0,1,0.5,80,C/2\n100,0.9,0.5,80,C/2",
            {"efc": [0, 80], "soc_min": [0.1, 0.1], "soc_max": [0.9, 0.9], "charge_c": [0.5, 0.5]},
        ),
        ("Cell No.,days,soh\n1,0,1\n,10,0.9\n2,0,1\n,10,0.8", {"cell": ["1", "1", "2", "2"]}),
        ("Date,soh\n31/01/2024,1\n01/03/2024,0.9", {"days": [0, 30]}),
        ("Date,soh\n1/31/24,1\n3/1/24,0.9", {"days": [0, 30]}),
        ("Date;soh\n01.02.2024;1\n01.03.2024;0,9", {"days": [0, 29]}),
        ('Time,soh\n5 Jan 2024,1\n"February 4, 2024",0.9', {"days": [0, 30]}),
        ("Date,soh\n2024-01-01T00:00+01:00,1\n2024-01-01T11:00Z,0.9", {"days": [0, 0.5]}),
        ("Date,Time,soh\n2024-01-01,06:00:00,1\n2024-01-11,18:00:00,0.9", {"days": [0, 10.5]}),
        ("Date,soh\n45292,1\n45302,0.9", {"days": [0, 10]}),
        (
            "Date,2024-05-01\nOperator,X\n\ndays,soh\n0,1\n# a pause\n9,0.9\nMean,0.95",
            {"days": [0, 9]},
        ),
        ("Stored at 45 °C and 80 % SOC\ndays,soh\n0,1", {"temperature_c": [45], "soc": [0.8]}),
        ("condition,days,soh\n25C_SOC50,0,1\n40C_SOC100,0,1", {"temperature_c": [25, 40]}),
        ("cell,days,soh\nT1,0,1\nT2,0,1", {"temperature_c": [NAN, NAN]}),
    ],
)
def test_tables_as_people_write_them(read, text, expected):
    check(read(text), **expected)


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
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, expected):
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


def test_western_code_page_needs_no_option(read):
    checkups = read("cell;days;soh;Temp °C\nGröße;0;1;25".encode("cp1252"))
    check(checkups, cell=["Größe"], temperature_c=[25])
    assert noted(checkups, "cp1252", "--encoding")


def test_rows_keep_their_places_and_each_odd_one_is_reported(read):
    checkups = read(
        "cell,days,capacity_ah,by\nA,20,1.8,x\nA,0,2,y\nA,10,n/a,z\nA,,1.7,\nA,20,1.8,x"
    )
    check(checkups, days=[20, 0, 10, 20], soh=[0.9, 1, NAN, NAN])
    assert checkups.original.by.tolist() == ["x", "y", "z", "x"]
    assert checkups.frame.origin[3] == "table.csv row 6"
    assert noted(checkups, "row 4", "no SOH")
    assert noted(checkups, "row 5", "dropped")
    assert noted(checkups, "row 6", "repeats")
    assert noted(checkups, "not used", "by")


def test_a_spike_is_reported_and_kept(read):
    checkups = read("days,soh\n0,1\n1,0.99\n2,0.89\n3,0.98\n4,0.97")
    assert [note for note in checkups.notes if "neighbouring" in note] == [
        "table.csv row 4: SOH (0.89) is far from both neighbouring check-ups; it is kept."
    ]


def test_without_day_0_soh_is_relative_to_the_first_check_up_unless_told(read):
    text = "days,capacity_ah\n10,1.9\n20,1.71"
    late = read(text)
    check(late, soh=[1, 0.9], reference=[True, False])
    assert noted(late, "row 2", "initial_capacity_ah")
    check(
        read(text, constants={"initial_capacity_ah": 2}), soh=[0.95, 0.855], reference=[False] * 2
    )
    check(read("days,soh,capacity_ah\n10,0.95,1.9\n20,,1.8"), soh=[0.95, 0.9])


def test_blank_conditions_continue_but_storage_does_not_inherit_cycling(read):
    checkups = read(
        "cell,days,efc,soh,temperature_c,soc,soc_min,soc_max,charge_c,discharge_c\n"
        "A,0,0,1,,,,,,\nA,10,50,0.99,25,,0.1,0.9,1,2\nA,20,,0.98,,,,,,\nA,30,150,0.97,45,,,,,\n"
        "A,40,,0.96,,0.5,,,,"
    )
    check(
        checkups,
        temperature_c=[25, 25, 25, 45, 45],
        discharge_c=[2, 2, 2, 2, NAN],
        soc=[NAN, NAN, NAN, NAN, 0.5],
        efc=[0, 50, 100, 150, 150],
    )
    assert noted(checkups, "row 4", "efc is blank")


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("days,soh,temperature_c\n0,1,25\n9,0.9,25\n0,1,45\n9,0.8,45", [0, 0, 1, 1]),
        ("days,soh,temperature_c\n0,1,25\n9,0.9,\n0,1,45\n9,0.8,", [0, 0, 1, 1]),
        ("days,soh,temperature_c\n0,1,23\n9,0.9,10\n0,1,23\n9,0.8,45", [0, 0, 1, 1]),
        ("days,soh,temperature_c\n0,1,25.1\n9,0.9,24.8\n18,0.8,25.3", [0, 0, 0]),
        ("cell,condition,days,soh\n1,a,0,1\n1,a,9,0.9\n1,b,0,1\n1,b,8,0.8", [0, 0, 1, 1]),
        ("cell,condition,days,soh\n1,a,0,1\n1,a,9,0.9\n1,b,18,0.8", [0, 0, 0]),
        ("cell,days,soh\nAb,0,1\nAB ,9,0.9\nAb,18,0.8", [0, 0, 0]),
        ("cell,days,soh\na,0,1\nA,0,1\na,9,0.9\nA,9,0.8", [0, 1, 0, 1]),
    ],
)
def test_which_rows_are_one_cell(read, text, cells):
    assert read(text).frame.cell.factorize()[0].tolist() == cells


def test_replicates_share_a_condition(read):
    checkups = read("cell,days,soh,temperature_c,soc\nA,9,0.9,25,0.5\nB,9,0.8,25,0.5")
    check(checkups, condition=["25 °C, SOC 50 %"] * 2)


def test_files_may_continue_a_cell_or_reuse_its_label(save):
    january = save("cell,date,capacity_ah\nA,2024-01-01,2", "january.csv")
    february = save("Cell;Date;Capacity (mAh)\nA;01.02.2024;1900", "february.csv")
    check(read_checkups(february, january), cell=["A", "A"], days=[31, 0], soh=[0.95, 1])
    first = save("cell,days,capacity_ah\nA,0,2\nA,9,1.9", "one/table.csv")
    second = save("cell,days,capacity_ah\nA,0,4\nA,9,3.6", "two/table.csv")
    check(read_checkups(first, second), soh=[1, 0.95, 1, 0.9])
    check(read_checkups(first, first), soh=[1, 0.95, 1, NAN])


def test_a_decimal_option_leaves_a_clear_file_alone(save):
    german = save("cell;efc;soh\nA;950;99\nA;1.050;98", "german.csv")
    plain = save("cell,efc,soh\nB,0.5,1.000\nB,1.050,0.98", "plain.csv")
    checkups = read_checkups(german, plain, options=ReadOptions(decimal=","))
    check(checkups, efc=[950, 1050, 0.5, 1.05], soh=[0.99, 0.98, 1, 0.98])


def test_each_table_finds_the_profile_beside_it(save):
    for folder, amps in (("one", -1), ("two", -2)):
        save(f"time_s,current_a\n0,{amps}\n1,{amps}", f"{folder}/load.csv")
    tables = [
        save(f"cell,efc,soh,profile\n{folder},0,1,load.csv\nnamed,0,1,wltc3b", f"{folder}/t.csv")
        for folder in ("one", "two")
    ]
    checkups = read_checkups(*tables)
    assert [checkups.profiles[key].values for key in checkups.frame.profile[::2]] == [
        (1, 1),
        (2, 2),
    ]
    assert len(checkups.profiles) == 2
    assert len(checkups.paths) == 4
    chosen = checkups.select(checkups.frame.cell == "two")
    assert chosen.original.cell.to_dict() == {0: "two"}
    assert len(chosen.profiles) == 1
    save("time_s,current_a\n0,-3\n1,-3", "one/load.csv")
    assert read_checkups(*tables).digest != checkups.digest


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
def test_wide_sheets(save, read, rows):
    checkups = read_checkups(save({"Notes": [["Read me"]], "Data": rows}, "wide.xlsx"))
    expected = {
        "days": [0, 1, 0, 1],
        "soh": [1, 0.95, 1, 0.9],
        "temperature_c": [10, 10, 45, 45],
        "soc": [0.125, 0.125, 1, 1],
    }
    check(checkups, **expected)
    check(read(csv_text(checkups.original)), **expected)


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


def test_several_sheets_need_choosing(save):
    path = save(
        {name: [["days", "soh"], [0, soh]] for name, soh in (("A", 1), ("B", 0.99))}, "b.xlsx"
    )
    with pytest.raises(InputError, match="--sheet"):
        read_checkups(path)
    check(read_checkups(path, options=ReadOptions(sheet="b")), soh=[0.99])
    check(read_checkups(path, options=ReadOptions(sheet="*")), cell=["b A", "b B"])


def test_spreadsheet_dates_and_percent_formats(save):
    rows = [
        ["Date", "SoH %", "SOC %"],
        [dt.date(2024, 1, 2), 1, 0.5],
        [dt.date(2024, 2, 1), 0.98, 0.5],
    ]
    path = save({"Data": rows}, "book.xlsx")
    book = openpyxl.load_workbook(path)
    for name in ("B2", "B3", "C2", "C3"):
        book.active[name].number_format = "0.0%"
    book.save(path)
    check(read_checkups(path), days=[0, 30], soh=[1, 0.98], soc=[0.5, 0.5])


def test_a_prediction_neither_needs_nor_looks_at_measurements(read):
    check(read("days,temperature_c\n100,25", measured=False), days=[100], soh=[NAN])
    spoilt = read("days,soh,capacity_ah\n100,junk,-4", measured=False)
    check(spoilt, soh=[NAN], capacity_ah=[NAN])
    assert spoilt.original.soh.tolist() == ["junk"]


def test_constants_fill_only_what_the_table_leaves_open(read):
    checkups = read(
        "cell,days,soh,soc\nA,0,1,0.2\nB,0,1,", constants={"soc": "50%", "temperature_c": -5}
    )
    check(checkups, soc=[0.2, 0.5], temperature_c=[-5, -5])
    with pytest.raises(InputError, match="Did you mean 'temperature_c'"):
        read("days,soh\n0,1", constants={"temprature_c": 25})


def test_a_dataframe_gets_the_same_checks():
    table = pd.DataFrame(
        {"Cell": [7, 7], "age": pd.to_timedelta([0, 36], unit="h"), "SOH": [100, 98]}
    )
    before = table.copy()
    check(
        checkups_from_frame(table.set_index("Cell")), cell=["7", "7"], days=[0, 1.5], soh=[1, 0.98]
    )
    checkups_from_frame(table)
    pd.testing.assert_frame_equal(table, before)
    with pytest.raises(InputError, match="row 2"):
        checkups_from_frame(table.assign(SOH=[100, 980]))


def test_a_dataframe_that_was_joined_from_parts():
    parts = [{"cell": ["A"], "date": [f"2024-01-{day}"], "soh": ["1"]} for day in (10, 20)]
    check(checkups_from_frame(pd.concat(map(pd.DataFrame, parts))), cell=["A"] * 2, days=[0, 10])


@pytest.mark.parametrize(
    "text",
    [
        "SOH by storage time (weeks)\nCondition,0,2\n25 °C 80 % SOC,1,0.99\n45 °C 80 % SOC,1,0.9",
        "Time (h),0,336\n25C SOC80,2,1.98\n45C SOC80,2,1.8",
        "Cell,Temp (°C),SOC (%),Day 0,Day 14\nA,25,80,100,99\nB,45,80,100,90",
        "Retention;2024-01-01;2024-01-15\n25°C 80%;1;0,99\n45°C 80%;1;0,9",
    ],
)
def test_time_may_run_across(read, text):
    expected = {"days": [0, 14] * 2, "soh": [1, 0.99, 1, 0.9], "soc": [0.8] * 4}
    check(read(text), temperature_c=[25, 25, 45, 45], **expected)


def test_a_whole_table_may_lie_on_its_side(read):
    check(read("days,0,9\nsoh,1,0.9\ntemperature_c,25,25"), days=[0, 9], soh=[1, 0.9])


@pytest.mark.parametrize("text", ["2C(50%)-1C", "2C to 50 % SOC, then 1C", "2,0C (50 %) – C/1"])
def test_a_stepped_charge(read, text):
    rows = f"A;0;1;{text}\nA;9;0.9;\nB;0;1;2"
    checkups = read(f"cell;efc;soh;charge_c\n{rows}")
    assert list(checkups.frame.charge_steps) == ["2C(50%)-1C", "2C(50%)-1C", ""]
    check(checkups, charge_c=[NAN, NAN, 2])
    other = read(f"cell;efc;soh;charge_c\n{rows}".replace("50", "60"))
    assert other.digest != checkups.digest


def test_a_row_that_a_power_cut_spliced_is_dropped(read):
    checkups = read(b"days,soh\n0,1\n1" + bytes(40) + b"5,0.9\n30,0.8")
    check(checkups, days=[0, 30])
    assert noted(checkups, "row 3", "zero bytes")
    check(read(b"cell,days,soh\nA\0\0,0,1\nA,9,0.9"), cell=["A", "A"])


def test_rows_that_are_quoted_whole(read):
    check(read('"cell,days,soh"\n"""a,b"",0,1"\n"""a,b"",9,0.9"'), cell=["a,b"] * 2, days=[0, 9])


def test_the_unit_of_a_named_column_is_not_read_from_its_last_letters(read):
    checkups = read("days,Qx (kAh)\n0,2", columns={"Qx (kAh)": "capacity"})
    assert noted(checkups, "states no unit")
