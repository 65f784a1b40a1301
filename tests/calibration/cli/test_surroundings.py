"""The installed command, in the folders and consoles that users have."""

import os
import shutil
import subprocess
import sysconfig

TABLE = """condition,days,soh,temperature_c,soc
电池,0,1,25,0.5
电池,100,0.98,25,0.5
电池,200,0.971,25,0.5
电池,300,0.965,25,0.5
heiß,0,1,45,0.5
heiß,100,0.95,45,0.5
heiß,200,0.93,45,0.5
heiß,300,0.91,45,0.5
"""


def run(folder, line, **environment):
    (folder / "table.csv").write_text(TABLE, encoding="utf-8")
    program = shutil.which("p2d-ageing", path=sysconfig.get_path("scripts"))
    done = subprocess.run(
        [program, *line.split()], cwd=folder, env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_output_redirected_in_cp1252_keeps_every_label(tmp_path):
    text = run(tmp_path, "inspect table.csv", PYTHONIOENCODING="cp1252").decode("cp1252")
    assert "heiß" in text and r"\u7535\u6c60" in text


def test_files_named_like_our_packages_affect_neither_the_command_nor_its_workers(tmp_path):
    for name in ("calibration", "cell_params", "p2d_ageing"):
        (tmp_path / f"{name}.py").write_text("open('imported', 'w')\nraise SystemExit(3)")
    line = "compare table.csv --cell sony-lfp --models sem1 --splits late --workers 2"
    assert b"sem1" in run(tmp_path, line)
    assert not (tmp_path / "imported").exists()
