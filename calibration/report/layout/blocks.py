"""The pieces that pages and the terminal's summaries are both made of."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os.path import commonprefix
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cell_params.lazy import lazy_imports

with lazy_imports():
    from matplotlib.figure import Figure

_MOST_OPEN_ROWS = 12


@dataclass(frozen=True)
class Prose:
    """A paragraph that the terminal wraps, and that a page sets in larger type."""

    text: str


@dataclass(frozen=True)
class Warnings:
    """What the reader must not miss. An empty list shows nothing."""

    items: Sequence[str]


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Headline:
    """A few figures in large type, each under its label."""

    figures: Mapping[str, str]


@dataclass(frozen=True)
class Facts:
    """Names beside their values."""

    facts: Mapping[str, str]


@dataclass(frozen=True)
class Folded:
    """Detail that stays closed until the reader opens it."""

    heading: str
    blocks: Sequence["Block"]


Block: TypeAlias = (
    "str | Prose | Warnings | Bullets | Headline | Facts | Folded | pd.DataFrame | Figure"
)


@dataclass(frozen=True)
class Section:
    """One with a `gist` is folded away, and shows that beside its heading."""

    heading: str
    blocks: Sequence[Block]
    gist: str | None = None


def table(columns: Mapping[str, tuple[Any, str | None]]) -> pd.DataFrame:
    """From each heading's values and their format, such as ".2f"."""
    frame = pd.DataFrame({heading: values for heading, (values, _) in columns.items()})
    frame.attrs["formats"] = {heading: form for heading, (_, form) in columns.items() if form}
    return frame


def headed(heading: str, frame: pd.DataFrame) -> list[Block]:
    """A table under its heading, folded away if it is long."""
    return [Folded(heading, [frame])] if len(frame) > _MOST_OPEN_ROWS else [f"{heading}:", frame]


def cell_text(value: Any, form: str | None) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return "–"
    if form is not None:
        return format(value, form)
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1e3 <= abs(float(value)) < 1e6 else f"{value:.3g}"
    return str(value)


def shortened(label: str, width: int) -> str:
    """A user's label on one line. Its middle goes first, since labels often differ at the ends."""
    text = "".join(each if each.isprintable() else " " for each in label)
    if len(text) <= width:
        return text
    return f"{text[: width // 2]}…{text[-(width - 1) // 2 + 1 :]}"


def shortened_apart(labels: Iterable[str], width: int) -> list[str]:
    """Shortened labels. Those that would then look alike are shown from where they differ."""
    whole = [shortened(label, len(label)) for label in labels]  # Each is now on one line.
    alike: dict[str, set[str]] = {}
    for label in whole:
        alike.setdefault(shortened(label, width), set()).add(label)
    shown = {
        label: short if len(group) == 1 else _from_difference(label, group, width)
        for short, group in alike.items()
        for label in group
    }
    return [shown[label] for label in whole]


def _from_difference(label: str, group: set[str], width: int) -> str:
    """From the first word in which the group's labels differ, or sooner if there is room."""
    shared = re.sub(r"[^_\s]*$", "", commonprefix(list(group)))  # noqa: RUF071
    rest = "…" + label[max(min(len(shared), len(label) - width + 1), 0) :]
    return rest if len(rest) <= width else rest[: width - 1] + "…"
