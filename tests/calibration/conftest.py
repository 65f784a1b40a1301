"""Synthetic storage studies from a closed form that the law sem1 matches, and a browser."""

import itertools
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from calibration.fitting.calibrate import calibrate

TRUTH = {
    "sem1.reference_loss": 0.025,
    "sem1.activation_energy": 40e3,
    "sem1.soc_slope": 1.0,
    "sem1.exponent": 0.55,
}


def storage_table(seed=0, celsius=(25, 35, 45), cells=2, noise=0.002, scatter=0.0):
    random, rows = np.random.default_rng(seed), []
    days = np.arange(0, 361, 60)
    scale, energy, slope, power = TRUTH.values()
    for t, soc, copy in itertools.product(celsius, (0.2, 0.5, 0.9), range(cells)):
        warmth = energy / 8.314462 * (1 / 298.15 - 1 / (t + 273.15))
        rate = scale * np.exp(warmth + slope * (soc - 0.5) + random.normal(0, scatter))
        soh = 1 - rate * (days / 365.25) ** power + random.normal(0, noise, len(days)) * (days > 0)
        labels = {"cell": f"{t} {soc} {copy}", "condition": f"{t} {soc}"}
        rows.append(
            pd.DataFrame(labels | {"temperature_c": t, "soc": soc, "days": days, "soh": soh})
        )
    return pd.concat(rows, ignore_index=True)


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def make_table():
    return storage_table


@pytest.fixture(scope="session")
def table():
    return storage_table(scatter=0.05)


@pytest.fixture(scope="session")
def fit(table):
    return calibrate(table, "sony-lfp", model="sem1")


@pytest.fixture(scope="session")
def one_temperature():
    """A table at 45 °C alone, and its fit."""
    table = storage_table(celsius=(45,))
    return table, calibrate(table, "sony-lfp", model="sem1")


@pytest.fixture
def page():
    """A tab of headless Chromium that can reach no host by name."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if program is None:
        pytest.skip("no chromium on PATH")
    flags = [
        *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=flags)
        yield browser.new_page(viewport={"width": 1280, "height": 800})
        browser.close()
