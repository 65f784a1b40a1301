"""Any supported form of a table reads back the same, and anything else is refused politely."""

import contextlib
import csv
import datetime as dt
import io
import pickle
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration.data.checkups.reading import ReadOptions, read_checkups
from calibration.data.series.climate import read_climate
from calibration.data.series.profiles import read_profile, read_speed_trace
from calibration.tables import limits
from calibration.tables.formats import read_grids
from calibration.tables.text import read_toml
from cell_params.errors import InputError

READERS = (read_checkups, read_profile, read_speed_trace, read_climate, read_toml)
START = dt.date(2021, 3, 14)
# For each column: (name, unit, conversion from ours).
SPELLINGS = {
    "cell": [("cell", "", str), ("Cell ID", "", str)],
    "days": [
        ("days", "", lambda days: days),
        ("Storage time", "hours", lambda days: 24 * days),
        ("Date", "", lambda days: START + dt.timedelta(days)),
    ],
    "capacity_ah": [("capacity_ah", "", lambda ah: ah), ("Capacity", "mAh", lambda ah: 1000 * ah)],
    "temperature_c": [("Temperature", "°C", lambda c: c), ("Temp", "K", lambda c: c + 273.15)],
    "soc": [("soc", "", lambda soc: soc), ("SoC", "%", lambda soc: 100 * soc)],
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


@st.composite
def studies(draw):
    rows = []
    labels = st.sampled_from(["A", "NA", "007", "Zelle ä", "x;y", 'a, "b"', "#1", "mean 2"])
    for cell in draw(st.lists(labels, min_size=1, max_size=3, unique=True)):
        temperature, soc = draw(st.integers(-20, 60)), draw(st.integers(1, 8)) / 8
        for days in [0, *draw(st.sets(st.integers(1, 2000), min_size=1, max_size=3))]:
            capacity = draw(st.integers(2500, 3000)) / 1000
            rows.append((cell, days, capacity, temperature, soc))
    return pd.DataFrame(draw(st.permutations(rows)), columns=list(SPELLINGS))


def laid_out(study, draw, plain):
    """Rows of fields under any of the usual headers, with titles and gaps unless `plain`."""
    order = draw(st.permutations(list(SPELLINGS)))
    chosen = [draw(st.sampled_from(SPELLINGS[name])) for name in order]
    case = draw(st.sampled_from([str, str.upper, str.lower, " {} ".format]))
    style = draw(st.sampled_from(["{} ({})", "{} [{}]", "{} / {}", *([] if plain else ["row"])]))
    if style == "row":
        head = [[case(name) for name, _, _ in chosen], [unit for _, unit, _ in chosen]]
    else:
        head = [[case(style.format(name, unit) if unit else name) for name, unit, _ in chosen]]
    body = [
        [convert(value) for (_, _, convert), value in zip(chosen, row, strict=True)]
        for row in study[order].itertuples(index=False)
    ]
    if plain:
        return head + body
    body.insert(draw(st.integers(0, len(body))), [])
    title = draw(
        st.sampled_from([[], [["Ageing study"], []], [["Date", "2024-05-01"], ["Rig", 4]]])
    )
    margin = draw(st.sampled_from([[], [""]]))
    return [margin + row for row in title + head + body]


def as_text(rows, draw):
    delimiter, decimal = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    dates = draw(st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%d %b %Y"]))

    def spell(field):
        if isinstance(field, dt.date):
            return field.strftime(dates)
        return field if isinstance(field, str) else f"{field:.10g}".replace(".", decimal)

    file = io.StringIO()
    csv.writer(
        file,
        delimiter=delimiter,
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([map(spell, row) for row in rows])
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]
    return file.getvalue().encode(draw(st.sampled_from(encodings))), decimal


def as_workbook(rows):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(file)
    return file.getvalue()


@settings(max_examples=50)
@given(studies(), st.sampled_from(["text", "text", "text", "xlsx", "parquet"]), st.data())
def test_any_supported_form_reads_back_the_same(path, study, form, data):
    rows, decimal = laid_out(study, data.draw, plain=form == "parquet"), "."
    if form == "text":
        content, decimal = as_text(rows, data.draw)
    elif form == "xlsx":
        content = as_workbook(rows)
    else:
        content = pd.DataFrame(rows[1:], columns=rows[0]).to_parquet()
    path.write_bytes(content)
    try:
        frame = read_checkups(path).frame
    except InputError as error:
        # With nothing else to go by, 2,998 between tabs really is ambiguous.
        assert "--decimal" in str(error)
        frame = read_checkups(path, options=ReadOptions(decimal=decimal)).frame
    pd.testing.assert_frame_equal(frame[study.columns], study, check_dtype=False, rtol=1e-9)
    fresh = study[study.days == 0].set_index("cell").capacity_ah
    np.testing.assert_allclose(frame.soh, study.capacity_ah / study.cell.map(fresh))


def read_with_all(path, content):
    path.write_bytes(content)
    for reader in READERS:
        with contextlib.suppress(InputError):
            reader(path)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150)
@given(st.sampled_from([b"", b"PK\3\4", b"PAR1", b"\xff\xfe", b"days,soh\n"]), st.binary())
def test_arbitrary_bytes_give_only_input_errors(path, start, rest):
    read_with_all(path, start + rest)


HEADERS = st.sampled_from(
    [
        "cell",
        "condition",
        "days",
        "date",
        "efc",
        "cycles",
        "soh",
        "capacity",
        "lli",
        "dod",
        "soc",
        "soc_min",
        "soc_max",
        "c_rate",
        "profile",
        "temperature",
        "time_s",
        "duration_s",
        "current_a",
        "speed_kmh",
        "grade",
        "month",
        "day",
        "hour",
        "25°C",
        "45°C",
    ]
)
FIELDS = st.sampled_from(
    [
        "",
        "0",
        "0",
        "1",
        "1",
        "0.5",
        "2",
        "50",
        "-1",
        "1e308",
        "1e-320",
        "n/a",
        "{x}",
        "5%",
        "2024-02-29",
    ]
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=100)
@given(
    st.sampled_from(["days,soh", "time_s,power_w", "time_s,speed_kmh", "date,temp", "efc,days"]),
    st.lists(HEADERS, max_size=3),
    st.lists(st.lists(FIELDS, min_size=5, max_size=5), min_size=1, max_size=3),
)
def test_senseless_tables_give_only_input_errors(path, core, headers, rows):
    lines = [[core, *headers], *(row[: 2 + len(headers)] for row in rows)]
    read_with_all(path, "\n".join(map(",".join, lines)).encode())


@given(st.booleans(), st.floats(0, 1, exclude_max=True), st.binary(min_size=1, max_size=4))
def test_damaged_binary_files_give_only_input_errors(path, parquet, place, damage):
    rows = [["days", "soh"], [0, 1.0]]
    whole = pd.DataFrame(rows[1:], columns=rows[0]).to_parquet() if parquet else as_workbook(rows)
    at = int(place * len(whole))
    read_with_all(path, whole[:at] + damage + whole[at + len(damage) :])


def test_a_pickle_is_never_loaded(path, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    for protocol in (0, pickle.HIGHEST_PROTOCOL):
        path.write_bytes(pickle.dumps(Trap(), protocol))
        with pytest.raises(InputError):
            read_checkups(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"days,soh" + b"\n" * (limits.MAX_ROWS + 2), "2,000,000 rows"),
        (b"days,soh" + b",x" * limits.MAX_COLUMNS + b"\n0,1", "2,000 columns"),
        (b"days,soh\n" + b"0,1\n" * (limits.MAX_CHECKUPS + 1), "200,000 rows"),
        (b"days,soh\n36526,1", "36,525"),
        (b"date,soh\n1900-01-01,1\n2024-01-01,1", "36,525"),
        (b"efc,soh\n1000001,1", "1,000,000"),
    ],
    ids=["rows", "columns", "check-ups", "days", "dates", "cycles"],
)
def test_limits_are_stated(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_checkups(path)


def test_a_file_too_large_is_refused_packed_or_not(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2000)
    with pytest.raises(InputError, match="1,000 bytes when unpacked"):
        read_grids(path, ReadOptions(), [], limits.Limits(unpacked_bytes=1000))
    with pytest.raises(InputError, match="10 bytes"):
        read_grids(path, ReadOptions(), [], limits.Limits(file_bytes=10))
