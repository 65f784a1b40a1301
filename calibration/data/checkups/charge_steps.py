"""Stepped charges, such as "2C(50%)-1C", in a column of charge rates."""

from dataclasses import replace

import pandas as pd

from calibration.tables.columns import Column
from calibration.tables.table import Table
from cell_params.errors import InputError
from p2d_ageing.duty.stepped import ADVICE, charge_steps, is_stepped, spelt


def split_off_steps(table: Table, column: Column) -> tuple[Column, pd.Series]:
    """A column of charge rates without its stepped charges, and those in one spelling."""
    spellings = {}
    for row, text in column.text.drop_duplicates().items():
        if is_stepped(text):
            try:
                spellings[text] = spelt(charge_steps(text))
            except InputError:
                where = table.where(column, row)
                raise InputError(f"{where} is {column.quoted(row)}. {ADVICE}") from None
    stepped = column.text.isin(spellings)
    rates = replace(column, fields=column.fields.mask(stepped, "")) if spellings else column
    return rates, column.text.where(stepped, "").replace(spellings)
