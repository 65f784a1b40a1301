"""The look that the figures share."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from p2d_ageing.physics.mechanisms.library import MECHANISMS

WIDTH = 10.5  # inches: the width of a page
INK, MUTED, MODEL, BAND = "#1c2530", "#566270", "#0b6cb8", "#cfe3f5"

_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
    "text.usetex": False,
    "text.color": INK,
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # placing titles automatically is slow
    "axes.titlelocation": "left",
    "axes.edgecolor": "#aab3bd",
    "axes.labelcolor": MUTED,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
}
_PALETTE = [to_hex(colormaps["tab20"](i)) for i in (*range(0, 20, 2), *range(1, 20, 2))]
_CAUSES = ["storage", "cycling"], [name for name, each in MECHANISMS.items() if each.accounts]


@contextmanager
def styled() -> Iterator[None]:
    """For `@styled()` on a function that builds a figure."""
    with rc_context(_STYLE):
        yield


def cause_colour(cause: str) -> str:
    """The same for a mechanism in every figure."""
    names = next(each for each in _CAUSES if cause in each)
    return _PALETTE[names.index(cause) % len(_PALETTE)]


def causes_in(columns: Iterable[str]) -> list[str]:
    return [name.removeprefix("loss_") for name in columns if name.startswith("loss_")]


def panel_grid(count: int, about: str, ylabel: str = "SOH (%)") -> tuple[Figure, list[Axes]]:
    """Small panels under room for a legend. Margins are fixed: a layout engine would be slow."""
    columns = 2 if count in (1, 2, 4) else 3 if count <= 6 or count == 9 else 4
    columns += count > 24
    rows, pitch, legend = math.ceil(count / columns), min(0.85 * WIDTH / columns, 3.0), 0.35
    height = rows * pitch + legend
    figure = Figure(figsize=(WIDTH, height))
    figure.set_label(about)
    across = (WIDTH - 0.25) / columns
    panels = []
    for index in range(count):
        row, column = divmod(index, columns)
        left, bottom = 0.65 + column * across, (rows - 1 - row) * pitch + 0.45
        box = (left / WIDTH, bottom / height, (across - 0.5) / WIDTH, (pitch - 0.9) / height)
        axes = figure.add_axes(box)
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10], min_n_ticks=3)
        axes.xaxis.set_label_coords(0.5, -0.24 / (pitch - 0.9))
        axes.yaxis.set_label_coords(-0.45 / (across - 0.5), 0.5)
        axes.set_ylabel("" if column else ylabel)
        panels.append(axes)
    return figure, panels


def panel_letters(axes: Axes) -> int:
    """How many letters of a title fit above a panel."""
    return int(axes.get_position().width * WIDTH * 14)


def dot_key(label: str, face: str = INK) -> Line2D:
    return Line2D([], [], marker="o", ms=3.5, mec=INK, mfc=face, linestyle="", label=label)


def line_key(label: str, colour: str = MODEL) -> Line2D:
    return Line2D([], [], color=colour, label=label)


def new_figure(height: float, about: str) -> Figure:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    figure.set_label(about)
    return figure
