"""The app as its user meets it: a real server, and a real browser."""

import http.client
import json
import os
import re
import shlex
import subprocess
import sys
import zipfile
from importlib import resources
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import psutil
import pytest
from playwright.sync_api import expect

from calibration import load_fit
from calibration.cli.main import main

SAMPLES = resources.files("calibration.examples")
LABEL = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=180_000)


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """The server's address and process."""
    start = "from calibration.cli.main import main; main()"
    line = [sys.executable, "-c", start, "app", "--no-browser", "--workers=1"]
    folder = tmp_path_factory.mktemp("app")
    environment = os.environ | {"TMPDIR": str(folder)}
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, text=True, cwd=folder, env=environment
    ) as server:
        try:
            yield re.search(r"http://[\d.]+:\d+", server.stdout.readline())[0], server.pid
        finally:
            server.terminate()
    assert list(folder.iterdir()) == []


def untidy_table(path):
    """Some of the sample, with a header that means nothing and a label that looks like markup."""
    table = pd.read_csv(SAMPLES / "checkups.csv").drop(columns="provenance")
    table = table[table.condition.isin(["25C_soc50", "55C_soc50", "55C_soc100", "40C_soc100"])]
    table.replace({"55C_soc50": LABEL}).rename(columns={"soh": "Wert"}).to_csv(path, index=False)


def slide(page, name, share):
    box = page.get_by_role("slider", name=name).bounding_box()
    page.mouse.click(box["x"] + share * box["width"], box["y"] + box["height"] / 2)


def test_from_a_table_to_a_warranty_and_the_same_from_the_terminal(
    app, page, tmp_path, monkeypatch, capsys
):
    address, server = app
    monkeypatch.chdir(tmp_path)
    page.set_default_timeout(180_000)
    asked, troubles = [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("pageerror", lambda error: troubles.append(error))
    page.on("console", lambda note: note.type == "error" and troubles.append(note.text))

    def press(name, role="button"):
        page.get_by_role(role, name=name, exact=True).click()

    def drop(zone, path):
        page.locator(".q-uploader", has_text=zone).locator("input").set_input_files(path)

    # Bad input gets the terminal's message, and is corrected in place.
    untidy_table("tests.csv")
    page.goto(address)
    drop("check-up tables", "tests.csv")
    assert main(["inspect", "tests.csv"]) == 2
    message = capsys.readouterr().err.removeprefix("error: ")
    expect(page.locator(".error:visible")).to_have_text(message)
    page.locator(".columns > div:has-text('Wert') + .q-select").click()
    press("soh", "option")
    expect(page.locator("svg text", has_text=LABEL)).to_be_visible()

    press("Next: calibrate")
    drop("voltage against charge", str(SAMPLES / "discharge.csv"))
    expect(page.get_by_text("discharge.csv")).to_be_visible()
    for name, value in (("Capacity", "3"), ("Lowest voltage", "2"), ("Highest voltage", "3.6")):
        page.get_by_label(name).last.fill(value)
    idle = set(psutil.Process(server).children())
    press("Build the cell")
    expect(page.get_by_text(re.compile("^LFP.* 3 Ah nominal"))).to_be_visible()

    # Cancelling ends the process that does the work.
    (working,) = set(psutil.Process(server).children()) - idle
    working.suspend()  # as if its solver hung
    press("Start the calibration")
    press("Cancel")
    expect(page.get_by_role("status")).to_be_hidden()
    working.wait(timeout=30)

    # Reloading loses nothing.
    press("Start the calibration")
    expect(page.get_by_role("status")).to_be_visible()
    page.reload()
    expect(page.get_by_text(re.compile("follows the measured check-ups closely"))).to_be_visible()
    expect(page.locator("svg text", has_text=LABEL).first).to_be_visible()
    press("Compare with the laws")
    expect(page.get_by_text(re.compile("predicts best"))).to_be_visible()

    # Heat shortens life, and a scenario that was seen before needs no worker.
    press("Life", "tab")
    page.get_by_text("Warranty and pack").click()
    page.get_by_label("Years to forecast").fill("8")
    page.keyboard.press("Enter")
    expect(page.get_by_text("over 8", exact=True)).to_be_visible()
    press("Pin to compare")
    soh = page.locator(".headline:visible .figure").nth(1)
    mild = soh.inner_text()
    slide(page, "Climate", 0.8)
    expect(page.locator("svg text", has_text="This scenario")).to_be_visible()
    hot = soh.inner_text()
    assert float(hot.removesuffix("%")) < float(mild.removesuffix("%"))
    workers = psutil.Process(server).children()
    try:
        for worker in workers:
            worker.suspend()
        slide(page, "Climate", 0.5)
        expect(soh).to_have_text(mild)
    finally:
        for worker in workers:
            worker.resume()

    Path("house.csv").write_text("time_h,soc\n0,0.3\n6,0.3\n12,0.8\n18,0.8\n24,0.3\n")
    drop("usage log", "house.csv")
    expect(page.get_by_role("slider", name="Distance")).to_be_hidden()
    expect(page.locator("svg text", has_text="This scenario")).to_be_visible()

    press("Download", "tab")
    with page.expect_download() as download:
        press("Everything, as a zip file")
    with zipfile.ZipFile(download.value.path()) as archive:
        archive.extractall("downloaded")
        archive.extractall("again", ["tests.csv", "discharge.csv"])
    commands = Path("downloaded/commands.sh").read_text(encoding="utf-8").splitlines()
    assert page.locator(".commands").all_inner_texts() == commands

    page.set_viewport_size({"width": 380, "height": 760})
    for step in ("Data", "Calibrate", "Fit", "Life", "Download"):
        press(step, "tab")
        page.wait_for_function("document.documentElement.scrollWidth <= innerWidth")
    assert page.locator("img").count() == 0
    assert [url for url in asked if not url.startswith((address, "data:", "blob:"))] == []
    assert troubles == []

    monkeypatch.chdir("again")
    cell, calibrate, compare, lifetime, logged = (shlex.split(line)[1:] for line in commands)
    assert logged[:4] == ["lifetime", "results/fit.json", "--usage", "house.csv"]
    assert main(cell) == 0
    assert main([*calibrate, "--workers=1"]) == 0
    assert load_fit("results").values == pytest.approx(load_fit("../downloaded/results").values)
    assert compare[:4] == ["compare", "tests.csv", "--cell", "built/cell.json"]
    assert main([*lifetime, "--workers=1"]) == 0
    ours, theirs = (
        json.loads(Path(f, "life-1/lifetime.json").read_text()) for f in (".", "../downloaded")
    )
    assert ours["soh_by_year"] == pytest.approx(theirs["soh_by_year"])
    assert 100 * ours["warranty"]["soh"] == pytest.approx(float(mild.removesuffix("%")), abs=0.051)


LINK = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate", "Sec-Fetch-Dest": "document"}
SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"Host": "other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        (LINK, 200),
        (LINK | {"Sec-Fetch-Dest": "iframe"}, 403),
        (LINK | {"Host": "other.example"}, 403),
        ({"Content-Length": str(10**9)}, 413),
        (SOCKET, 101),
        (SOCKET | {"Origin": "http://other.example"}, 403),
    ],
)
def test_the_server_answers_only_its_own_page(app, headers, status):
    connection = http.client.HTTPConnection(urlsplit(app[0]).netloc, timeout=60)
    path = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket" if "Upgrade" in headers else "/"
    connection.request("GET", path, headers=headers)
    assert connection.getresponse().status == status
    connection.close()


def test_it_listens_on_loopback_alone_and_says_when_the_port_is_taken(app, capsys):
    address, server = app
    sockets = psutil.Process(server).net_connections()
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {"127.0.0.1"}
    assert main(["app", "--no-browser", f"--port={urlsplit(address).port}"]) == 2
    assert "Cannot listen on port" in capsys.readouterr().err
