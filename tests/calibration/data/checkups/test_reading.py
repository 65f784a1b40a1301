"""Columns, units and values, from files and from DataFrames."""

import datetime as dt

import numpy as np
import openpyxl
import pandas as pd
import pytest

from calibration.data.checkups.reading import ReadOptions, checkups_from_frame, read_checkups
from cell_params.errors import InputError

NAN = np.nan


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
def test_tables_as_people_write_them(read, text, expected, check):
    check(read(text), **expected)


def test_western_code_page_needs_no_option(read, check, noted):
    checkups = read("cell;days;soh;Temp °C\nGröße;0;1;25".encode("cp1252"))
    check(checkups, cell=["Größe"], temperature_c=[25])
    assert noted(checkups, "cp1252", "--encoding")


def test_a_decimal_option_leaves_a_clear_file_alone(save, check):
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


def test_spreadsheet_dates_and_percent_formats(save, check):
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


def test_a_prediction_neither_needs_nor_looks_at_measurements(read, check):
    check(read("days,temperature_c\n100,25", measured=False), days=[100], soh=[NAN])
    spoilt = read("days,soh,capacity_ah\n100,junk,-4", measured=False)
    check(spoilt, soh=[NAN], capacity_ah=[NAN])
    assert spoilt.original.soh.tolist() == ["junk"]


def test_a_dataframe_gets_the_same_checks(check):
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


def test_a_dataframe_that_was_joined_from_parts(check):
    parts = [{"cell": ["A"], "date": [f"2024-01-{day}"], "soh": ["1"]} for day in (10, 20)]
    check(checkups_from_frame(pd.concat(map(pd.DataFrame, parts))), cell=["A"] * 2, days=[0, 10])


@pytest.mark.parametrize("text", ["2C(50%)-1C", "2C to 50 % SOC, then 1C", "2,0C (50 %) – C/1"])
def test_a_stepped_charge(read, text, check):
    rows = f"A;0;1;{text}\nA;9;0.9;\nB;0;1;2"
    checkups = read(f"cell;efc;soh;charge_c\n{rows}")
    assert list(checkups.frame.charge_steps) == ["2C(50%)-1C", "2C(50%)-1C", ""]
    check(checkups, charge_c=[NAN, NAN, 2])
    other = read(f"cell;efc;soh;charge_c\n{rows}".replace("50", "60"))
    assert other.digest != checkups.digest


def test_a_row_that_a_power_cut_spliced_is_dropped(read, check, noted):
    checkups = read(b"days,soh\n0,1\n1" + bytes(40) + b"5,0.9\n30,0.8")
    check(checkups, days=[0, 30])
    assert noted(checkups, "row 3", "zero bytes")
    check(read(b"cell,days,soh\nA\0\0,0,1\nA,9,0.9"), cell=["A", "A"])


def test_rows_that_are_quoted_whole(read, check):
    check(read('"cell,days,soh"\n"""a,b"",0,1"\n"""a,b"",9,0.9"'), cell=["a,b"] * 2, days=[0, 9])


def test_the_unit_of_a_named_column_is_not_read_from_its_last_letters(read, noted):
    checkups = read("days,Qx (kAh)\n0,2", columns={"Qx (kAh)": "capacity"})
    assert noted(checkups, "states no unit")
