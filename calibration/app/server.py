"""Serving the page on this computer alone."""

import contextlib
import os
import signal
import socket
import tempfile
import webbrowser
from importlib import resources
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from nicegui import app, ui

from calibration.app.guard import LOOPBACK, LocalOnly
from calibration.app.steps import calibrate, data, download, fit, life
from calibration.app.workspace import Workspace
from cell_params.errors import InputError

_STEPS = {"Data": data, "Calibrate": calibrate, "Fit": fit, "Life": life, "Download": download}


def serve(port: int, processes: int, browser: bool) -> None:
    """Until Ctrl-C. Port 0 is any that is free."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on port {port}: {error}. Leave out --port.") from None
    port = listener.getsockname()[1]
    # Python tidies up after a cancelled worker, and need not warn of that at exit.
    os.environ.setdefault("PYTHONWARNINGS", "ignore::UserWarning:multiprocessing.resource_tracker")
    with listener, tempfile.TemporaryDirectory(prefix="p2d-ageing-") as folder:
        workspace, site = Workspace(Path(folder), processes), FastAPI(openapi_url=None)

        def started() -> None:
            address = f"http://{LOOPBACK}:{port}"
            print(f"The app is at {address}. Press Ctrl-C to stop it.", flush=True)
            workspace.workers[0].start()
            if browser:
                webbrowser.open(address)

        app.on_startup(started)
        ui.page("/")(lambda: _page(workspace))
        ui.run_with(site, title="p2d-ageing", favicon="🔋", show_welcome_message=False)
        config = uvicorn.Config(LocalOnly(site, port), log_level="warning", ws="wsproto")
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # to tidy up as after Ctrl-C
        try:
            with contextlib.suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
        finally:
            for worker in workspace.workers:
                worker.stop()


def _page(workspace: Workspace) -> None:
    ui.add_css((resources.files(__package__) / "page.css").read_text(encoding="utf-8"))
    ui.colors(primary="#0b6cb8")
    with ui.header():
        ui.label("p2d-ageing").classes("brand")
        with ui.tabs().props("no-caps dense").bind_value(workspace.view, "step") as tabs:
            tabs.on_value_change(lambda event: workspace.opened(event.value))
            for name in _STEPS:
                ui.tab(name)
    with ui.tab_panels(animated=False).bind_value(workspace.view, "step"):
        for name, step in _STEPS.items():
            with ui.tab_panel(name):
                step.show(workspace)
