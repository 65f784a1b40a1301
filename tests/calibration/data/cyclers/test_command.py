import pandas as pd
import pytest

from calibration.cli.main import main
from calibration.data.checkups.reading import read_checkups

CYCLING = "--temperature-c 45 --charge-c 0.5 --discharge-c 1 --soc-min 0.4 --soc-max 1"


@pytest.fixture(scope="module")
def export(cycler, save):
    run = cycler(interval_s=300).test(2.0).cycles(5).test(1.9).to(1).to(0.5).run(-2, 10, 1).rest()
    return save(run.log())


def checkups(*files, out, flags=""):
    return main(["checkups", *map(str, files), "--out", str(out), *flags.split()])


def test_calibration_reads_the_table(export, tmp_path):
    assert checkups(export, out=tmp_path, flags=CYCLING) == 0
    frame = read_checkups(tmp_path / "checkups.csv").frame
    assert list(frame.soh) == pytest.approx([1, 0.95])
    assert list(frame.efc) == pytest.approx([0, 3])
    assert list(frame.temperature_c) == [45, 45]
    assert frame.resistance_ohm[1] == pytest.approx(0.0265, rel=0.01)
    assert (tmp_path / "checkups.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv(tmp_path / "checkups-pulses.csv")) == 1


def test_separate_stored_cells_keep_their_labels_as_text(export, tmp_path):
    files = [tmp_path / name for name in ("=1+1.csv", "$a^$.csv")]
    for file in files:
        file.write_bytes(export.read_bytes())
    out = tmp_path / "stored.csv"
    assert checkups(*files, out=out, flags="--separate --soc 0.5 --temperature-c 25") == 0
    frame = read_checkups(out).frame
    assert (frame.cell.nunique(), set(frame.soc)) == (2, {0.5})
    assert not frame.efc.gt(0).any()
    assert not pd.read_csv(out).cell.str.startswith("=").any()


@pytest.mark.parametrize("name", ["a.csv", "a-peaks.csv"])
def test_an_input_is_never_overwritten(export, tmp_path, capsys, name):
    (tmp_path / name).write_bytes(export.read_bytes())
    assert checkups(tmp_path / name, out=tmp_path / "a.csv") == 2
    assert (tmp_path / name).read_bytes() == export.read_bytes()
    assert "overwrite" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--soc 0.5 --discharge-c 1", "do not go together"),
        ("--soc-min 0.8 --soc-max 0.2", "--soc-min below --soc-max"),
        ("--efc 0", "each of the 2 check-ups"),
        ("--start-days 0 1", "each of the 1 files"),
        ("--column curent=I", "Did you mean 'current'"),
        ("--column Amperage=current:mA", "no current column named 'Amperage'"),
        ("--sign discharge-positive", "no capacity test"),
    ],
)
def test_bad_options_write_nothing(export, tmp_path, capsys, flags, message):
    assert checkups(export, out=tmp_path, flags=flags) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
