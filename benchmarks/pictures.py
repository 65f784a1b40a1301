"""Make the tutorial's pictures and printed summary again, and the app's screenshot.

python -m benchmarks.pictures
"""

import contextlib
import re
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

from benchmarks.app import opened_app, slide
from calibration import load_fit, predict, read_checkups
from calibration.report.fits.overview import overview_figure
from calibration.report.fits.rows import checkup_rows

DOCS = Path(__file__).resolve().parent.parent / "docs"


def tutorial() -> None:
    page = DOCS / "tutorial.md"
    text, printed = page.read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as scratch:
        (folder := Path(scratch, "my-study")).mkdir()
        with contextlib.chdir(folder):
            for line in re.findall(r"(?m)^p2d-ageing (?:init|cell|calibrate|lifetime).*", text):
                words = shlex.split(line)
                printed[words[1]] = subprocess.check_output(words, encoding="utf-8")
            shutil.copy("cell.png", DOCS / "tutorial-cell.png")
            shutil.copy("life/lifetime.png", DOCS / "tutorial-life.png")
            fit = load_fit("results")
            figure = overview_figure(fit, checkup_rows(predict(fit, read_checkups("checkups.csv"))))
            figure.savefig(DOCS / "tutorial-verdict.png", dpi=110)
    summary = f"```text\n{printed['calibrate']}```"
    page.write_text(re.sub(r"(?s)```text\n.*?```", lambda _: summary, text), encoding="utf-8")


def screenshot() -> None:
    with opened_app() as page:
        page.get_by_role("tab", name="Life").click()
        slide(page, "Climate", 0.4)
        page.get_by_role("button", name="Pin to compare").click()
        slide(page, "Climate", 0.7)
        page.wait_for_timeout(1000)  # for the slider to come to rest
        page.screenshot(path=DOCS / "app.png", full_page=True)


if __name__ == "__main__":
    tutorial()
    screenshot()
