"""How quickly the app redraws a scenario that it has seen, as a share of a cold `lifetime`.

    python -m benchmarks.app

It needs Chromium on the PATH.
"""

import contextlib
import re
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator

from playwright.sync_api import Page, sync_playwright

from benchmarks.processes import PROGRAM, command_cost, empty_cache

_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
_LIFETIME = "lifetime sony-lfp --km-per-year 15000 --temperature-c 20 --quiet"
_SHOWN = """() => !document.querySelector(".stale")
    && document.querySelector(".nicegui-echart path")
    && document.querySelectorAll(".figure")[1].textContent"""


@contextlib.contextmanager
def opened_app() -> Iterator[Page]:
    line = [sys.executable, "-c", PROGRAM, "app", "--no-browser"]
    with (
        subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as app,
        sync_playwright() as tools,
    ):
        try:
            assert app.stdout
            (address,) = re.findall(r"http://[\d.]+:\d+", app.stdout.readline())
            browser = tools.chromium.launch(executable_path=shutil.which("chromium"), args=_FLAGS)
            page = browser.new_page(viewport={"width": 1200, "height": 700})
            page.set_default_timeout(300_000)
            page.goto(address)
            yield page
        finally:
            app.terminate()


def slide(page: Page, name: str, share: float) -> float:
    """Seconds from a click on a slider until the new figures and their plot are on the page."""
    before = page.wait_for_function(_SHOWN).json_value()
    box = page.get_by_role("slider", name=name).bounding_box()
    assert box
    start = time.perf_counter()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)
    page.wait_for_function(f"before => ![before, false, null].includes(({_SHOWN})())", arg=before)
    return time.perf_counter() - start


def main() -> None:
    with empty_cache():
        cold = command_cost(*_LIFETIME.split()).seconds
        with opened_app() as page:
            page.get_by_role("tab", name="Life").click()
            new = slide(page, "Climate", 0.8)
            seen = statistics.median(slide(page, "Climate", share) for share in (0.5, 0.8) * 5)
    print(f"lifetime, from an empty cache: {cold:.2f} s")
    print(f"a new scenario in the app:     {new:.2f} s")
    print(f"one that was seen before:      {seen:.2f} s, or {seen / cold:.3f} of the first")


if __name__ == "__main__":
    main()
