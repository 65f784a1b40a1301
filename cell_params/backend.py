"""PyBaMM, imported without its telemetry prompt. Import it from here, and only where needed."""

import os

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

import pybamm
from pybamm import rust

__all__ = ["pybamm", "rust"]
