"""Figures as files."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import Any

from cell_params.errors import InputError
from cell_params.lazy import lazy_imports

with lazy_imports():
    from matplotlib import rc_context
    from matplotlib.figure import Figure


_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "p2d", "font.sans-serif": ["DejaVu Sans"]}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def image_format(path: Path) -> str:
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg"):
        raise InputError(f"Cannot draw {path}: end its name in .png or .svg.")
    return kind


def image_bytes(figure: Figure, kind: str) -> bytes:
    """The same figure always gives the same bytes. In an SVG, text stays text."""
    buffer = io.BytesIO()
    if kind == "svg":
        with rc_context(_SVG), warnings.catch_warnings():
            # The viewer draws the text, in fonts that we may lack.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(buffer, format=kind, dpi=130, metadata=_NO_METADATA)
    else:
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()
