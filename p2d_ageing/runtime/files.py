"""Writing files so that a failure leaves nothing half-written and destroys nothing."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from cell_params.errors import InputError


def check_writable(paths: Iterable[Path]) -> None:
    """Refuse, before any long work, places that clearly cannot take a file."""
    for path in paths:
        folder = next(each for each in path.absolute().parents if os.path.lexists(each))
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: {folder} is not a folder.")
        # On Windows, `tempfile` takes a refusal for a name in use, and tries billions more.
        probe = folder / f".{uuid.uuid4().hex}.part"
        try:
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            raise InputError(f"Cannot write in {folder}: {error.strerror}.") from error


def write_atomically(contents: Mapping[Path, str | bytes]) -> None:
    """Write files that belong together. None replaces its predecessor until all are on disk."""
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for path, content in contents.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{uuid.uuid4().hex}.part")
            with staged[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from error
    finally:
        for temporary in staged.values():
            with contextlib.suppress(OSError):
                temporary.unlink()
