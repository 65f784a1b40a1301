"""One table of check-ups, long or wide, as rows in our units beside the user's own rows."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.data.checkups.charge_steps import split_off_steps
from calibration.data.checkups.cycles import checkups_among, without_durations
from calibration.data.checkups.labels import conditions_in, describe_conditions
from calibration.data.checkups.wide import Series, wide_series
from calibration.tables.columns import Column
from calibration.tables.fields import label, quoted, written
from calibration.tables.headers import identify
from calibration.tables.limits import MAX_CHECKUPS, check_limit
from calibration.tables.quantities import CHECKUPS, CLOCKS, HEALTH, MODES, OF_CHECKUP, PAUSE
from calibration.tables.table import Table
from calibration.tables.units import spelling
from calibration.tables.workbooks import UNFORMATTED
from cell_params.errors import InputError, unknown

LABELS = ("cell", "condition", "profile", "provenance", "batch")
MEASUREMENTS = (*HEALTH, "initial_capacity_ah", *MODES, "resistance_ohm")
STATES = ("soc", "soc_min", "soc_max", "dod")
CONDITIONS = ("temperature_c", *STATES, "v_min", "v_max", "charge_c", "discharge_c", "c_rate")
WINDOWS = {"soc_window": ("SOC {}", "soc_min"), "v_window": ("{} V", "v_min")}


def read_rows(table: Table, stem: str, measured: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Rows with a column for every quantity, and the same rows as the user wrote them.

    `stem` names the table's cell if nothing else does.
    """
    check_limit(table.name, len(table), MAX_CHECKUPS, "check-ups")
    if not any(not column.is_blank for column in table.holding(*CLOCKS)):
        raise table.lacks("days, dates or equivalent full cycles (efc)", "days:h")
    table = without_durations(table)
    _check_clocks_agree(table)
    if series := wide_series(table, measured):
        rows, original = _wide(table, series, measured)
    else:
        rows, original = _long(table, measured)
    constants = _constants(table)
    stated = [name for name in CONDITIONS if name in rows]
    if not series and not stated:
        rows = _conditions_from_labels(table, rows, stem, constants)
    for name, value in constants.items():
        if name in rows:
            rows[name] = rows[name].replace("", np.nan).astype(object).fillna(value)
        else:
            rows[name] = value
    texts = [*LABELS, "charge_steps"]
    rows = rows.assign(source=stem, **{name: "" for name in texts if name not in rows})
    rows[texts] = rows[texts].astype(str).fillna("")
    rows = rows.assign(**{name: np.nan for name in CHECKUPS if name not in rows})
    rows = rows.astype(
        {name: float for name, each in CHECKUPS.items() if each.units or name == "date"}
    )
    timed = rows[list(CLOCKS)].notna().any(axis=1)
    table.notes.extend(
        f"{origin}: dropped, as it has no days, date or cycles." for origin in rows.origin[~timed]
    )
    rows = checkups_among(rows if timed.all() else rows[timed], table)
    return rows, original if len(rows) == len(original) else original.loc[rows.index]


def _long(table: Table, measured: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    wanted = [name for name in CHECKUPS if measured or name not in MEASUREMENTS]
    if table.find("days"):
        wanted.remove("date")
    if table.find("efc"):
        wanted.remove("cycles")
    wanted.remove("batch")
    found = [column for name in wanted if (column := table.find(name))] + _batches(table)
    if not table.find("cell"):
        found += _unnamed_cells(table)
    if measured and not any(column.quantity in HEALTH for column in found):
        raise table.lacks("SOH or capacity", "capacity:mAh")
    _check_no_condition_is_missed(table)
    columns = _settle_units(table, found)
    table.describe(columns, quietly=[] if measured else table.holding(*MEASUREMENTS))
    rows = pd.DataFrame(
        {name: v for column in columns for name, v in _values(table, column).items()}
    )
    rows["origin"] = table.origins()
    for column in columns:
        if column.quantity in WINDOWS:
            rows = rows.drop(columns=column.quantity).combine_first(_window(table, column))
    return rows, _as_typed(table, table.columns)


def _batches(table: Table) -> list[Column]:
    """A table may have both a lot and a campaign. Unless one is chosen, the first is the batch."""
    columns = [column for column in table.holding("batch") if not column.is_blank]
    return sorted(columns, key=lambda each: (not each.told, spelling(each.header) != "batch"))[:1]


def _check_clocks_agree(table: Table) -> None:
    """Beside dates, a short "Duration" is that of the check-up and not the cell's age."""
    dates, times = table.holding("date"), table.holding("days")
    if len(dates) != 1 or len(times) != 1 or times[0].told or times[0].is_blank:
        return
    try:
        dated_span = pd.Series(table.dates(dates[0])).sort_values().diff().sum()
    except InputError:
        return  # elapsed time makes the dates unnecessary, so they may be in any state
    longest = np.nanmax(table.numbers(times[0]))
    if longest < 7 and dated_span > 4 * 7:
        raise InputError(
            f"{table.name}: {quoted(times[0].header)} reaches only {longest:.3g} days, while the "
            f"dates span {dated_span:.0f}. To go by the dates, give --column "
            f"'{times[0].header}=ignore'; otherwise --column '{dates[0].header}=ignore'."
        )


def _check_no_condition_is_missed(table: Table) -> None:
    """Leaving out "SOC (target)" or "Charge current (A)" would change the test unnoticed."""
    for column in table.columns:
        if column.quantity or column.told or column.is_blank:
            continue
        stem = re.sub(r"[(\[/].*", "", column.header)
        rate = re.sub(r"(?i)current.*", "rate", stem)
        name, _ = identify(rate, CHECKUPS) or ("", None)
        if name in CONDITIONS and not table.holding(name) and name not in table.options.constants:
            convert = " If it is in A, first divide it by the nominal capacity." * (rate != stem)
            raise InputError(
                f"{table.name}: is the column {quoted(column.header)} {name}? Give --column "
                f"'{column.header}={name}' or --column '{column.header}=ignore'.{convert}"
            )


def _values(table: Table, column: Column) -> dict[str, np.ndarray | pd.Series]:
    name = str(column.quantity)
    if name in ("profile", "batch"):
        return {name: column.labels.mask(column.missing, "")}
    if name in (*LABELS, *WINDOWS):
        return {name: column.labels}
    if name == "charge_c":
        column, steps = split_off_steps(table, column)
        return {name: table.numbers(column), "charge_steps": steps}
    return {name: table.dates(column) if name == "date" else table.numbers(column)}


def _window(table: Table, column: Column) -> pd.DataFrame:
    """Both ends of a window that is written in one field, as in "10-90 %"."""
    pattern, low_end = WINDOWS[str(column.quantity)]
    windows = {}
    for row, text in column.labels[~column.missing].drop_duplicates().items():
        where = table.where(column, row)
        windows[text] = _checked(conditions_in(pattern.format(text)), where)
        if low_end not in windows[text]:
            raise InputError(f"{where} is {quoted(text)}. Write it like 10-90 % or 2.5-4.2.")
    return _by_label(windows, column.labels)


def _by_label(conditions: dict[str, dict[str, float]], labels: pd.Series) -> pd.DataFrame:
    distinct = pd.DataFrame(list(conditions.values()), index=list(conditions))
    return distinct.reindex(labels).set_axis(labels.index)


def _unnamed_cells(table: Table) -> list[Column]:
    """A column such as "ID" names cells if its values recur; otherwise it only numbers the rows."""
    for column in table.columns:
        vague = spelling(column.header) in ("id", "testid", "name", "label") and not column.told
        if vague and column.labels.nunique() <= len(table) / 2:
            return [replace(column, quantity="cell")]
    return []


def _as_typed(table: Table, columns: Iterable[Column]) -> pd.DataFrame:
    typed: dict[str, pd.Series] = {}
    for column in columns:
        header = column.header or f"column {column.position + 1}"
        typed[f"{header} ({column.position + 1})" if header in typed else header] = table.as_typed(
            column
        )
    return pd.DataFrame(typed)


def _settle_units(table: Table, columns: list[Column]) -> list[Column]:
    """Tell percentages from fractions where a column's neighbours or its meaning must decide."""
    bare = {}
    for column in columns:
        if column.quantity in (*HEALTH, *MODES, *STATES):
            parsed = table.parse(column)
            values = parsed.values[parsed.bare]
            if values.any():
                bare[column.quantity] = values
    percent = {name for name, values in bare.items() if values.max() > 1.5}
    has_soh = any(column.quantity == "soh" for column in columns)

    def settle(column: Column) -> Column:
        name, header = str(column.quantity), quoted(column.header)
        if name not in bare or (column.told and column.unit):
            return column
        values = bare[name]
        if name == "capacity_ah":
            relative = any(full in values and values.max() < 1.1 * full for full in (1, 100))
            if relative and not column.unit and not has_soh:
                return replace(column, quantity="soh")
        elif column.unit and CHECKUPS[name].units[column.unit][0] != 1 and name not in percent:
            if name == "soh":
                table.notes.append(f"{table.name}: {header} holds fractions, despite its header.")
                return replace(column, unit="fraction")
            # Only xlsx tells which numbers a spreadsheet shows as percentages.
            is_shown = table.grid.form in UNFORMATTED and not percent
            if (name in STATES and not percent & set(STATES)) or is_shown:
                raise InputError(
                    f"{table.name}: {header} is in percent, yet never above {values.max():g}. Give "
                    f"--column '{column.header}={name}:fraction' or '{column.header}={name}:%'."
                )
        elif not column.unit and name not in percent:
            one_percent = name == "soc_min" and "soc_max" in percent and values.max() == 1
            if one_percent or (name in MODES and percent & set(MODES)):
                return replace(column, unit="%")
        return column

    return list(map(settle, columns))


def _wide(table: Table, series: list[Series], measured: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    check_limit(table.name, len(table) * len(series), MAX_CHECKUPS, "check-ups")
    shared = list({column: None for each in series for column in each.shared})
    values = {column: _values(table, column) for column in shared}
    typed = {column: table.as_typed(column) for column in shared}
    word = "column" if table.grid.row_word == "row" else "row"
    table.notes.append(f"{table.name}: a wide sheet, with a cell in each of {len(series)} {word}s.")
    rows, originals = [], []
    for each in series:
        (column,) = _settle_units(table, [each.column]) if measured else [each.column]
        conditions = _checked(conditions_in(each.label), f"{table.name} column {each.label!r}")
        frame = pd.DataFrame(conditions | {n: v for c in each.shared for n, v in values[c].items()})
        frame["cell"] = each.label
        where = f" {word} {quoted(each.label)}"
        frame["origin"] = table.origins() + where
        if measured:
            frame[column.quantity] = table.numbers(column)
        original = pd.DataFrame({"cell": each.label} | {c.header: typed[c] for c in each.shared})
        unit = f" [{column.unit}]" if column.unit not in (None, "ah", "fraction") else ""
        name = str(column.quantity).removesuffix("_ah" if column.unit != "ah" else "")
        original = original.assign(**conditions, **{name + unit: table.as_typed(column)})
        # Cells join a dated sheet at different times, and columns with their own clocks end early.
        present = pd.Series(~column.missing)
        timed = frame.filter(CLOCKS).notna().any(axis=1)
        joined = present.cummax() | ("date" not in frame) | column.is_blank
        rows.append(frame[present | (timed & joined)])
        originals.append(original[present | (timed & joined)])
        table.notes.append(
            f"{table.name}: {word} {quoted(each.label)} is {column.quantity}, at "
            f"{describe_conditions(conditions) or 'conditions that its header does not state'}."
        )
    table.describe(shared, quietly=[each.column for each in series])
    return pd.concat(rows, ignore_index=True), pd.concat(originals, ignore_index=True)


def _conditions_from_labels(
    table: Table, rows: pd.DataFrame, stem: str, constants: dict[str, float | str]
) -> pd.DataFrame:
    """For a table without columns of conditions: those in its labels, title or name."""
    sources = [rows[name] for name in ("condition", "cell") if name in rows]
    sources += [pd.Series(text, index=rows.index) for text in (table.title, stem)]
    for labels in sources:
        found = {text: conditions_in(text) for text in labels.unique() if text}
        # "T1" is more likely a name than a temperature, unless it comes with other conditions.
        if found and all(
            "temperature_c" in each and (len(each) > 1 or re.search("°|℃|deg|[0-9]C", text))
            for text, each in found.items()
        ):
            for text, each in found.items():
                found[text] = {name: each[name] for name in each if name not in constants}
                _checked(found[text], f"{table.name}: {quoted(text)}")
                if found[text]:
                    meaning = describe_conditions(found[text])
                    table.notes.append(f"{table.name}: took {quoted(text)} to mean {meaning}.")
            return rows.join(_by_label(found, labels))
    return rows


def _checked(conditions: dict[str, float], where: str) -> dict[str, float]:
    for name, value in conditions.items():
        low, high = CHECKUPS[name].bounds
        if not low <= value <= high:
            raise InputError(
                f"{where} gives {name} = {value:g}, beyond the limits of {low:g} to {high:g}. "
                "Correct it, or state the conditions in columns."
            )
    return conditions


def _constants(table: Table) -> dict[str, float | str]:
    constants: dict[str, float | str] = {}
    allowed = (*LABELS, *CONDITIONS, *PAUSE, *OF_CHECKUP, "initial_capacity_ah")
    for key, value in table.options.constants.items():
        name, unit = identify(key, CHECKUPS) or (key, None)
        if name not in allowed:
            raise unknown("constant", key, allowed)
        if name in LABELS:
            constants[name] = label(value)
            continue
        quantity, number = CHECKUPS[name], written(str(value).strip())
        amount = number.value("," if "," in number.digits else ".") if number else None
        unit = (number and spelling(number.unit)) or unit or spelling(quantity.shown.split()[0])
        if amount is None or unit not in quantity.units:
            raise InputError(f"The constant {key} is {quoted(value)}; give a number.")
        scale, offset = quantity.units[unit]
        constants |= _checked({name: round(amount * scale + offset, 12)}, f"The constant {key}")
    if constants:
        filled = ", ".join(f"{name} = {label(value)}" for name, value in constants.items())
        table.notes.append(f"{table.name}: {filled}, wherever the table does not say.")
    return constants
