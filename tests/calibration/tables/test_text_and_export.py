import csv
import io
import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from calibration.data.checkups.reading import read_checkups
from calibration.tables.export import csv_text, refuse_overwrite
from calibration.tables.text import read_toml
from cell_params.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_toml_saved_on_windows(tmp_path, encoding):
    path = tmp_path / "study.toml"
    path.write_bytes('name = "25 °C"\r\ndata = \'lab\\new.csv\' # "a\\t.csv"\r\n'.encode(encoding))
    assert read_toml(path) == {"name": "25 °C", "data": r"lab\new.csv"}


@pytest.mark.parametrize("name", [r"C:\Users\lab\a.csv", r"lab\new.csv", r"runs\test\b.xlsx"])
def test_backslashes_in_toml_paths_are_explained(tmp_path, name):
    path = tmp_path / "study.toml"
    path.write_text(f'cell = "lg-m50"\ndata = "{name}"\n')
    with pytest.raises(InputError, match=r"line 2.*single quotes"):
        read_toml(path)


def test_formulas_stay_text_and_numbers_stay_numbers():
    frame = pd.DataFrame(
        {"cell": ["=1+1", "-10"], "@by": ["-2+3", "-0.5"], "lam_ne": [-0.01, None]}
    )
    assert list(csv.reader(io.StringIO(csv_text(frame)))) == [
        ["cell", "'@by", "lam_ne"],
        ["'=1+1", "'-2+3", "-0.01"],
        ["'-10", "-0.5", ""],
    ]


@settings(max_examples=15)
@given(st.text("=+-@'\",;a1", min_size=1, max_size=5))
@example("'=a")
def test_labels_read_back_the_same(tmp_path_factory, label):
    path = tmp_path_factory.getbasetemp() / "labels.csv"
    path.write_text(csv_text(pd.DataFrame({"cell": label, "days": [0, 9], "soh": [1, 0.9]})))
    assert read_checkups(path).frame.cell.tolist() == [label, label]


def test_an_input_is_recognised_under_any_name(tmp_path):
    source = tmp_path / "data.csv"
    source.touch()
    (tmp_path / "hard.csv").hardlink_to(source)
    (tmp_path / "soft.csv").symlink_to(source)
    for name in ("data.csv", "hard.csv", "soft.csv", "new/../data.csv"):
        with pytest.raises(InputError, match="overwrite the input"):
            refuse_overwrite([tmp_path / name], [source])
    (tmp_path / "old.csv").touch()
    refuse_overwrite([tmp_path / "old.csv", tmp_path / "new.csv"], [source, tmp_path / "absent"])


def test_a_network_drive_that_numbers_every_file_0(tmp_path, monkeypatch):
    for name in ("data.csv", "old.csv"):
        (tmp_path / name).touch()
    stat = Path.stat

    def unnumbered(path, **options):
        mode, _, *rest = stat(path, **options)
        return os.stat_result((mode, 0, *rest))

    monkeypatch.setattr(Path, "stat", unnumbered)
    refuse_overwrite([tmp_path / "old.csv"], [tmp_path / "data.csv"])
    with pytest.raises(InputError, match="overwrite the input"):
        refuse_overwrite([tmp_path / "new/../data.csv"], [tmp_path / "data.csv"])


@given(st.lists(st.floats() | st.floats(-10, 10), min_size=1))
@example([1e-4, 9.9e-5, 2.0, -0.0, 999_999_999.5, 12_345_678_901.5, 1e16])
def test_floats_are_written_as_pandas_writes_them(values):
    frame = pd.DataFrame({"x": values, "y": values[::-1]})
    assert csv_text(frame) == frame.to_csv(index=False, lineterminator="\n")
