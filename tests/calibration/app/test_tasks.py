import asyncio
import io
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.app.bundles import File, uploaded
from calibration.app.sources import SAMPLE, Sources, told_columns
from calibration.app.tasks import Forecasting, perform
from calibration.cli.main import build_parser, main
from calibration.cli.reading import reading_options
from calibration.tables.options import ReadOptions
from cell_params import InputError

DRIVEN = "cell,efc,soh,temperature_c,charge_c,profile\nA,0,1,25,1,{0}\nA,100,0.98,25,1,{0}\n"
LOAD = File("load.csv", b"time_s,current_a\n0,1\n1,2\n2,1\n")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sources_of(*files):
    sources = Sources()
    for file in files:
        sources.add(file)
    asyncio.run(sources.look())
    return sources


def export(name, day, capacity_ah):
    """A charge and a discharge at 1 A, with the current under a header that means nothing."""
    steps = round(60 * capacity_ah)
    ramp, rest = np.linspace(3.0, 4.2, steps + 1), np.zeros(10)
    current = np.r_[rest, np.ones(steps + 1), rest, -np.ones(steps + 1), rest]
    voltage = np.r_[rest + 3.0, ramp, rest + 4.17, ramp[::-1] - 0.03, rest + 3.05]
    dates = pd.date_range(f"2024-01-{day}", periods=len(current), freq="min")
    log = pd.DataFrame({"Date": dates, "Kanal": current, "Voltage (V)": voltage})
    return File(name, log.to_csv(index=False).encode())


@given(st.text() | st.sampled_from(["../../a", "C:\\b", "--out", "..", "/etc/c", "a\0b"]))
def test_an_upload_cannot_name_a_path_or_a_flag(stem):
    name = uploaded(f"{stem}.csv", b"").name
    assert Path(name).name == name and name.endswith(".csv")
    assert name[0] not in "-." and not set(name) & set("\\:\0") and len(name.encode()) < 255


@pytest.mark.parametrize("name", ["pickle.py", "study.toml", "checkups"])
def test_code_and_study_files_are_refused(name):
    with pytest.raises(InputError, match="not a kind of file"):
        uploaded(name, b"")


def test_a_table_reads_only_the_profiles_that_came_with_it(tmp_path):
    (tmp_path / "load.csv").write_bytes(LOAD.content)
    for name in (tmp_path / "load.csv", "../../load.csv", "load.csv"):
        with pytest.raises(InputError, match="did not come with the table"):
            perform(sources_of(File("a.csv", DRIVEN.format(name).encode())).reading())
    sources = sources_of(File("a.csv", DRIVEN.format("load.csv").encode()), LOAD)
    assert list(perform(sources.reading()).value.profiles) == ["load.csv"]


def test_the_sample_is_synthetic_and_gives_way_to_real_data():
    assert perform(sources_of(SAMPLE).reading()).value.provenance == "synthetic"
    assert list(sources_of(SAMPLE, LOAD).by_name) == ["load.csv"]


@given(
    st.sampled_from(["", "x" * 70, "é" * 200]),
    st.sets(st.text("ab#&?- ", min_size=1, max_size=4), min_size=2),
)
def test_uploads_of_different_names_stay_apart(start, ends):
    names = {uploaded(f"{start}{end}.csv", b"").name for end in ends}
    assert len(names) == len(ends) and max(len(name.encode()) for name in names) < 200


def test_what_is_said_of_a_log_reaches_its_command():
    options = ReadOptions(columns=told_columns("--column 'L=soc:kWh'\n\nT=ignore"), gaps="hold")
    task = Forecasting(
        "sony-lfp", LOAD, (("pack_kwh", 10.0),), replace(options, keep_outliers=True)
    )
    arguments = build_parser().parse_args(shlex.split(task.commands()[0])[1:])
    assert reading_options(arguments) == task.options
    assert options.columns == {"L": "soc:kWh", "T": "ignore"}


def test_exports_of_one_cell_become_the_table_that_their_command_makes(tmp_path):
    sources = sources_of(export("new.csv", 13, 2.0), export("old.csv", 28, 1.8))
    for each in sources.by_name.values():
        each.kind, each.cell = "export", "-A 1"
    sources.columns["export"] = {"Kanal": "current:A"}
    sources.conditions["-A 1"] = {"temperature_c": 45.0, "soc": 0.5, "charge_c": None}
    sources.form |= {"discharge_sign": "negative", "date_order": "ymd"}
    asyncio.run(sources.look())
    found = [each.quantity for each in sources.by_name["new.csv"].headings]
    assert found == ["date", "current", "voltage"]
    reading = sources.reading()
    frame = perform(reading).value.frame
    assert list(frame.soh) == pytest.approx([1, 0.9], abs=0.005)
    assert list(frame.days) == pytest.approx([0, 15], abs=0.1)

    bundle, (table,) = reading.inputs(), reading.names
    for name, each in sources.by_name.items():
        (tmp_path / name).write_bytes(each.file.content)
    assert main(shlex.split(bundle.commands[0])[1:]) == 0
    ours = pd.read_csv(io.BytesIO(bundle[table].content))
    pd.testing.assert_frame_equal(pd.read_csv(table), ours, check_like=True)
