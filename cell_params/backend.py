"""PyBaMM, imported without its telemetry prompt. Import it from here, and only where needed."""

import os

os.environ.setdefault("PYBAMM_DISABLE_TELEMETRY", "true")

import pybamm

__all__ = ["pybamm", "rust", "unsuitable"]

TESTED_RELEASE = "26.12"


def unsuitable(lacking: str) -> ImportError:
    return ImportError(
        f"PyBaMM {pybamm.__version__} has no {lacking}. Install the release that p2d-ageing is "
        f'tested with: pip install "pybamm[bpx]=={TESTED_RELEASE}.*"'
    )


try:
    from pybamm import rust
except ImportError as error:
    raise unsuitable("Rust solver") from error
