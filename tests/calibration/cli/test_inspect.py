from calibration.cli.main import main
from calibration.study.sources import as_study


def test_each_kind_of_file_is_recognised(tmp_path, capsys):
    files = {
        "table.csv": "cell,days,SoH %,Temp [K],soc\nA,0,100,298.15,0.5\nA,30,98,298.15,0.5",
        "load.csv": "time_s,power_w\n0,-3\n1,-5",
        "trip.csv": "time_s,speed_kmh\n0,36\n100,36",
        "year.csv": "temperature_c\n" + "10\n" * 12,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert main(["inspect", *(str(tmp_path / name) for name in files)]) == 0
    shown = capsys.readouterr().out
    for part in ("25 °C, SOC 50 %", "'SoH %' as soh", "mean 4", "1.00 km", "12 months"):
        assert part in shown


def test_flags_settle_an_ambiguous_table(tmp_path, capsys):
    path = tmp_path / "table.csv"
    path.write_text("When,Qx\n01/02/2024,2000\n01/03/2024,1900")
    flags = ["--column", "When=date", "--column", "Qx=capacity:mAh", "--constant", "condition=hot"]
    assert main(["inspect", str(path), "--csv", *flags]) == 2
    assert "--date-order dmy" in capsys.readouterr().err
    assert main(["inspect", str(path), "--csv", "--date-order", "dmy", *flags]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "cell,condition,days,soh,capacity_ah",
        "hot,hot,0.0,1.0,2.0",
        "hot,hot,29.0,0.95,1.9",
    ]


def test_a_log_is_recognised_and_drawn_with_its_dropout_marked(tmp_path, capsys):
    level = [3 + 0.25 * min(row, 48 - row) for row in range(48)]
    level[20] = 0
    path, plot = tmp_path / "log.csv", tmp_path / "log.svg"
    path.write_text("time_h,soc_kwh\n" + "\n".join(f"{i / 2},{x}" for i, x in enumerate(level)))
    assert main(["inspect", str(path)]) == 2
    assert "--pack-kwh" in capsys.readouterr().err
    assert main(["inspect", str(path), "--pack-kwh", "10", "--plot", str(plot)]) == 0
    assert "30% to 90%, with 219 full cycles a year" in capsys.readouterr().out
    assert "left out" in plot.read_text(encoding="utf-8")


def test_the_sample_says_that_it_is_synthetic(tmp_path, capsys):
    assert main(["init", str(tmp_path)]) == 0
    assert as_study(tmp_path / "checkups.csv", cell="sony-lfp").provenance == "synthetic"
    assert as_study(tmp_path / "study.toml").provenance == "synthetic"
    (tmp_path / "checkups.csv").write_text("days,soh,temperature_c,soc\n0,1,25,1\n9,0.99,25,1")
    assert as_study(tmp_path / "study.toml").provenance == "measured"


def test_errors_name_flags_and_not_keys(capsys):
    assert main(["lifetime", "sony-lfp", "--start-soc", "0.5"]) == 2
    assert capsys.readouterr().err.startswith("error: --start-soc is about a usage log")
