"""The columns of a pause, of the check-up itself and of a batch, as they are read."""

import math

import pytest

from calibration.data.checkups.reading import read_checkups
from calibration.tables.headers import identify
from calibration.tables.quantities import CHECKUPS
from cell_params.errors import InputError

NAN = math.nan


def table(headers="", first="", second=""):
    return (
        f"cell,efc,soh,temperature_c,charge_c,discharge_c,{headers}\n"
        f"a,0,1,25,1,1,{first}\na,100,0.9,25,1,1,{second}\n"
    )


@pytest.mark.parametrize(
    ("header", "quantity"),
    [
        ("Check-up rate", "checkup_c"),
        ("Check-up temperature (K)", "checkup_temperature_c"),
        ("Check-up (°C)", None),
        ("RPT temp (°C)", None),
        ("Pause (h)", "pause_hours"),
        ("Pause SOC (%)", "pause_soc"),
        ("Campaign", "batch"),
        ("Lot No.", "batch"),
        ("Cell batch", "batch"),
        ("Cell No.", "cell"),
        ("Group", "condition"),
    ],
)
def test_headers(header, quantity):
    assert (identify(header, CHECKUPS) or [None])[0] == quantity


def test_units_are_converted_and_blanks_filled(read, check):
    headers = "Pause (min),Pause SOC (%),Check-up rate,Check-up temp (K),Lot"
    found = read(table(headers, "90,50,C/5,308.15,x", ",,,,"))
    check(found, pause_hours=[1.5, 1.5], pause_soc=[0.5, 0.5], batch=["x", "x"])
    check(found, checkup_c=[0.2, 0.2], checkup_temperature_c=[35, 35], temperature_c=[25, 25])


def test_a_pause_of_no_length_is_none(read, check):
    found = read(table("pause_hours,pause_soc", "0,", "6,1"))
    check(found, pause_hours=[NAN, 6], pause_soc=[NAN, 1])


def test_constants_give_the_same_table_as_columns(read):
    constant = read(table(), constants={"checkup_c": "C/2", "pause_hours": 6})
    assert constant.digest == read(table("checkup_c,pause_hours", "0.5,6", "0.5,6")).digest


def test_cells_that_differ_only_in_their_pause_are_not_replicates(read):
    text = table("pause_hours", "6", "6") + "b,0,1,25,1,1,\nb,100,0.9,25,1,1,\n"
    assert read(text).frame.condition.nunique() == 2


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (("pause_hours", "1", "-1"), "row 3.*pause_hours"),
        (("pause_soc", "0.5", "0.5"), "row 2.*no length"),
        (("checkup_c", "1", "0"), "row 3.*above 0"),
        (("checkup_c", "1", "4"), "row 3.*elsewhere"),
        (("checkup_temperature_c", "25", "warm"), "row 3.*not a number"),
    ],
)
def test_bad_values_are_refused_by_row(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(table(*columns))


def test_the_digest_has_pauses_and_checkups_but_no_batches(read):
    plain = read(table()).digest
    assert read(table("campaign,lot", "1,x", "1,x")).digest == plain
    assert read(table("pause_hours,checkup_c", "0,", "0,")).digest == plain
    for name in ("pause_hours", "checkup_c", "checkup_temperature_c"):
        assert read(table(name, "2", "2")).digest != plain


def test_a_campaign_that_changes_within_a_cell_is_no_batch(read, check, noted):
    found = read(table("campaign", "1", "2"))
    check(found, batch=["", ""])
    assert noted(found, "row 3", "batches are not used")


def test_a_sheet_of_notes_that_names_a_batch_is_no_table(save):
    sheets = {"notes": [["Batch"], [7]], "data": [["days", "soh"], [0, 1], [9, 0.9]]}
    assert len(read_checkups(save(sheets, "book.xlsx")).frame) == 2
