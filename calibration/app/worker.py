"""A process that performs tasks one at a time. Ending it is how work is cancelled."""

import asyncio
import multiprocessing
import os
import tempfile
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from calibration.app.tasks import Done, Task, Value, perform
from cell_params.errors import InputError, explained
from p2d_ageing.runtime import progress
from p2d_ageing.runtime.processes import follow_parent
from p2d_ageing.runtime.workers import parallel


class Worker:
    """Hold `turn` around `perform`. It works under `folder`, on that many `processes`."""

    def __init__(self, folder: Path, processes: int) -> None:
        self.turn = asyncio.Lock()
        self._arguments = folder, processes
        self._running: tuple[Any, Connection] | None = None

    def start(self) -> Connection:
        if self._running is None:
            context = multiprocessing.get_context("spawn")
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, *self._arguments))
            process.start()
            theirs.close()
            self._running = process, ours
        return self._running[1]

    def stop(self) -> None:
        if self._running is not None:
            (process, _), self._running = self._running, None
            process.kill()
            process.join()

    async def perform(self, task: Task[Value], listener: progress.Listener) -> Done[Value]:
        """Raises InputError, with the terminal's message, whatever goes wrong."""
        pipe = self.start()
        try:
            await asyncio.to_thread(pipe.send, task)
            while isinstance(reply := await asyncio.to_thread(pipe.recv), tuple):
                listener(*reply)
        except (EOFError, OSError):
            self.stop()
            raise InputError("The work stopped, perhaps for lack of memory. Try again.") from None
        except asyncio.CancelledError:
            self.stop()
            raise
        if isinstance(reply, str):
            raise InputError(reply)
        return reply


def _serve(pipe: Connection, folder: Path, processes: int) -> None:
    """Answer each task with tuples of progress, and then its result or an error's text."""
    follow_parent()
    os.chdir(folder)
    os.environ["TMPDIR"] = tempfile.tempdir = str(folder)  # a cancelled task cannot tidy up
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            with parallel(processes), progress.listening(lambda *news: pipe.send(news)):
                pipe.send(perform(task))
        except Exception as error:
            pipe.send(explained(error))
