"""From rows to cells: which belong together, their conditions and their SOH."""

import numpy as np
import pytest

from calibration.data.checkups.reading import read_checkups
from cell_params.errors import InputError

NAN = np.nan


def test_rows_keep_their_places_and_each_odd_one_is_reported(read, check, noted):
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


def test_without_day_0_soh_is_relative_to_the_first_check_up_unless_told(read, check, noted):
    text = "days,capacity_ah\n10,1.9\n20,1.71"
    late = read(text)
    check(late, soh=[1, 0.9], reference=[True, False])
    assert noted(late, "row 2", "initial_capacity_ah")
    check(
        read(text, constants={"initial_capacity_ah": 2}), soh=[0.95, 0.855], reference=[False] * 2
    )
    check(read("days,soh,capacity_ah\n10,0.95,1.9\n20,,1.8"), soh=[0.95, 0.9])


def test_blank_conditions_continue_but_storage_does_not_inherit_cycling(read, check, noted):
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


def test_replicates_share_a_condition(read, check):
    checkups = read("cell,days,soh,temperature_c,soc\nA,9,0.9,25,0.5\nB,9,0.8,25,0.5")
    check(checkups, condition=["25 °C, SOC 50 %"] * 2)


def test_files_may_continue_a_cell_or_reuse_its_label(save, check):
    january = save("cell,date,capacity_ah\nA,2024-01-01,2", "january.csv")
    february = save("Cell;Date;Capacity (mAh)\nA;01.02.2024;1900", "february.csv")
    check(read_checkups(february, january), cell=["A", "A"], days=[31, 0], soh=[0.95, 1])
    first = save("cell,days,capacity_ah\nA,0,2\nA,9,1.9", "one/table.csv")
    second = save("cell,days,capacity_ah\nA,0,4\nA,9,3.6", "two/table.csv")
    check(read_checkups(first, second), soh=[1, 0.95, 1, 0.9])
    check(read_checkups(first, first), soh=[1, 0.95, 1, NAN])


def test_constants_fill_only_what_the_table_leaves_open(read, check):
    checkups = read(
        "cell,days,soh,soc\nA,0,1,0.2\nB,0,1,", constants={"soc": "50%", "temperature_c": -5}
    )
    check(checkups, soc=[0.2, 0.5], temperature_c=[-5, -5])
    with pytest.raises(InputError, match="Did you mean 'temperature_c'"):
        read("days,soh\n0,1", constants={"temprature_c": 25})
