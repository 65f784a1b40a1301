"""One self-contained HTML page from paragraphs, tables and figures.

Every string is escaped, and the page loads nothing and runs no script, so it is safe to forward.
"""

import re
from collections.abc import Sequence
from importlib.resources import files

import pandas as pd
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from matplotlib.figure import Figure

from calibration.report.layout.blocks import (
    Block,
    Bullets,
    Facts,
    Folded,
    Headline,
    Prose,
    Section,
    Warnings,
    cell_text,
)
from calibration.report.layout.images import image_bytes


def page(title: str, sections: Sequence[Section], subtitle: str = "") -> str:
    """Sections without blocks are left out.

    A table is shown without its index, and its `attrs["formats"]` may give columns a format such
    as ".2f". A figure's label is its text for screen readers.
    """
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(kind=_kind, cell=cell_text, svg=_svg)
    environment.tests["numeric"] = pd.api.types.is_any_real_numeric_dtype
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(template).render(
        title=title, subtitle=subtitle, sections=[each for each in sections if each.blocks]
    )


def _kind(block: Block) -> str:
    for kind in (str, Prose, Warnings, Bullets, Headline, Facts, Folded, pd.DataFrame, Figure):
        if isinstance(block, kind):
            return kind.__name__
    raise TypeError(f"A page cannot show a {type(block).__name__}.")


def _svg(figure: Figure) -> Markup:
    """The figure inline, so that its labels can be searched and copied."""
    svg = image_bytes(figure, "svg").decode()
    svg = svg[svg.index("<svg") :]
    # Group names would repeat from figure to figure, and nothing refers to them.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return Markup(re.sub(r"<[^>]+>\s*", _compact, svg))


def _compact(tag: re.Match[str]) -> str:
    """Without indentation, and with positions to a hundredth of a point."""
    text = " ".join(tag[0].split())
    # A scale factor needs all its digits.
    return text if "scale(" in text else re.sub(r"(?<=\d\.\d\d)\d+", "", text)
