"""The pieces that the steps are built from. Users' text goes only where it cannot be markup."""

from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd
from nicegui import Event, events, ui

from calibration.app.bundles import File, uploaded
from calibration.app.jobs import Job
from calibration.report.layout import blocks as kinds
from calibration.tables.limits import MAX_FILE_BYTES
from cell_params.errors import InputError

FIELD = "dense outlined stack-label"


def box(classes: str = "stack") -> ui.element:
    return ui.element().classes(classes)


def hint(text: str) -> ui.label:
    return ui.label(text).classes("hint")


def button(text: str, action: Callable[..., Any]) -> ui.button:
    return ui.button(text, on_click=action).props("no-caps unelevated")


def remover(about: str, action: Callable[..., Any]) -> None:
    cross = ui.button(icon="close", on_click=action).props("flat round dense size=sm color=grey-7")
    cross.props["aria-label"] = about


@contextmanager
def panel(title: str = "") -> Iterator[ui.element]:
    with box("stack panel") as outer:
        if title:
            ui.label(title).classes("title")
        yield outer


@contextmanager
def folded(heading: str, view: dict[str, Any], at_first: bool = False) -> Iterator[None]:
    """It stays open, or closed, when it is drawn again."""
    view.setdefault(key := f"open: {heading}", at_first)
    with ui.expansion(heading).props("dense").bind_value(view, key):
        yield


def live(*changes: Event[[]]) -> Callable[[Callable[[], object]], Callable[[], None]]:
    """Decorates a function that draws: it is called now, and again after each change."""

    def place(draw: Callable[[], object]) -> Callable[[], None]:
        holder = box()

        def redraw() -> None:
            with holder.clear():
                draw()

        for change in changes:
            change.subscribe(redraw)
        redraw()
        return redraw

    return place


def status(job: Job[Any], doing: str) -> None:
    """A job's progress and its cancel button, or what went wrong."""

    @live(job.changed)
    def _() -> None:
        if job.error:
            ui.label(job.error).classes("error").props("role=alert")
        if job.busy:
            with box("line spread").props("role=status"):
                ui.spinner(size="1.4rem").classes("shrink-0")
                with box("grow"):
                    hint("").bind_text_from(job, "doing", lambda text: f"{text or doing}…")
                    ui.linear_progress(show_value=False).bind_value_from(job, "share")
                button("Cancel", job.cancel).props("outline").classes("shrink-0")


def drop(label: str, take: Callable[[File], Awaitable[None] | None], many: bool = False) -> None:
    """A place to drop files, or to click and choose them."""

    async def receive(event: events.UploadEventArguments) -> None:
        try:
            taking = take(uploaded(event.file.name, await event.file.read()))
            if taking is not None:
                await taking
        except InputError as error:
            refusal.text = str(error)

    def too_large() -> None:
        refusal.text = f"The app takes files of up to {MAX_FILE_BYTES // 10**6} MB."

    zone = ui.upload(label=label, multiple=many, auto_upload=True, max_file_size=MAX_FILE_BYTES)
    refusal = ui.label().classes("error").props("role=alert")
    refusal.bind_visibility_from(refusal, "text", backward=bool)
    zone.on_upload(receive).on_rejected(too_large)
    zone.on("added", lambda: refusal.set_text(""), args=[])
    zone.on("finish", js_handler=f"() => runMethod({zone.id}, 'reset', [])")


def numbers(
    form: dict[str, Any], labels: Mapping[str, str], then: Callable[[], Any] = lambda: None
) -> None:
    """Fields that may stay empty. `then` is called on Enter, or on leaving one that has changed."""
    with box("fields"):
        for name, label in labels.items():
            form.setdefault(name, None)
            field = ui.number(label).props(f"{FIELD} step=any").bind_value(form, name)
            field.on("change", then, args=[])


def ticks(form: dict[str, Any], labels: Mapping[str, str], then: Callable[[], Any]) -> None:
    for name, label in labels.items():
        form.setdefault(name, False)
        ui.checkbox(label).props("dense").bind_value(form, name).on_value_change(then)


def columns(form: dict[str, Any], example: str, then: Callable[[], Any] = lambda: None) -> None:
    """What the columns of a log hold. `then` is called on leaving the field."""
    form.setdefault("columns", "")
    field = ui.textarea("Columns, one on each line", placeholder=example)
    field.props(f"{FIELD} autogrow").bind_value(form, "columns").on("blur", then, args=[])


def blocks(shown: Sequence[kinds.Block], view: dict[str, Any]) -> None:
    """What reports are made of, but for figures."""
    for block in shown:
        match block:
            case str():
                ui.label(block)
            case kinds.Prose(text):
                ui.label(text).classes("text-base")
            case kinds.Warnings(items):
                for item in items:
                    ui.label(item).classes("warning")
            case kinds.Bullets(items):
                for item in items:
                    hint(item)
            case kinds.Headline(figures):
                with box("headline"):
                    for name, value in figures.items():
                        with box(""):
                            hint(name)
                            ui.label(value).classes("figure")
            case kinds.Facts(facts):
                with box("facts"):
                    for name, value in facts.items():
                        hint(name)
                        ui.label(value)
            case kinds.Folded(heading, inner):
                with folded(heading, view):
                    blocks(inner, view)
            case pd.DataFrame():
                _table(block)


def _table(frame: pd.DataFrame) -> None:
    formats, columns, texts = frame.attrs.get("formats", {}), [], {}
    for place, (name, values) in enumerate(frame.items()):
        side = "right" if pd.api.types.is_any_real_numeric_dtype(values) else "left"
        columns.append({"name": str(place), "field": str(place), "label": name, "align": side})
        texts[str(place)] = [kinds.cell_text(value, formats.get(name)) for value in values]
    rows = pd.DataFrame(texts).reset_index(names="id").to_dict("records")
    ui.table(columns=columns, rows=rows, pagination=15 if rows[20:] else None).props("dense flat")
