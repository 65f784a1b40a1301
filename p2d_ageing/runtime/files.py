"""Writing files so that a failure leaves nothing half-written and destroys nothing."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from cell_params.errors import InputError

_LOCKED = "it is open in another program, such as Excel, or is read-only"


def check_writable(paths: Iterable[Path]) -> None:
    """Refuse, before any long work, places that clearly cannot take a file."""
    for path in paths:
        folder = next(each for each in path.absolute().parents if os.path.lexists(each))
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. Name a file.")
        if not folder.is_dir():
            raise InputError(f"Cannot write {path}: {folder} is not a folder.")
        # On Windows, `tempfile` takes a refusal for a name in use, and tries billions more.
        probe = _hidden(folder / path.name, "part")
        try:
            probe.touch(exist_ok=False)
            probe.unlink()
        except OSError as error:
            raise InputError(f"Cannot write in {folder}: {error.strerror}.") from error
        try:
            if path.is_file():
                os.close(os.open(path, os.O_WRONLY))
        except PermissionError as error:
            raise InputError(
                f"Cannot write {path}: {_LOCKED}. Close it, or choose another place."
            ) from error


def write_atomically(contents: Mapping[Path, str | bytes]) -> None:
    """Write files that belong together: all replace their predecessors, or none does.

    If a predecessor is locked, the new files are kept under other names, which the error gives.
    """
    staged = {path: _hidden(path, "part") for path in contents}
    try:
        for path, content in contents.items():
            _stage(path, staged[path], content)
        _exchange(staged)
    finally:
        _remove(staged.values())


def _hidden(path: Path, ending: str) -> Path:
    return path.with_name(f".{path.name[:40]}.{uuid.uuid4().hex[:12]}.{ending}")


def _stage(path: Path, temporary: Path, content: str | bytes) -> None:
    try:
        if path.is_dir():
            raise IsADirectoryError(0, "it is a folder")
        path.parent.mkdir(parents=True, exist_ok=True)
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free some space or choose another place."
        ) from error


def _exchange(staged: dict[Path, Path]) -> None:
    """All the old files step aside before a new one comes, so that not even a kill mixes them."""
    in_the_way = filter(os.path.lexists, staged) if len(staged) > 1 else ()
    aside = {path: _hidden(path, "old") for path in in_the_way}
    moves = [*aside.items(), *((temporary, path) for path, temporary in staged.items())]
    with contextlib.ExitStack() as undo:
        for source, target in moves:
            try:
                source.replace(target)
            except OSError as error:
                undo.close()
                cause = _LOCKED if isinstance(error, PermissionError) else error.strerror
                raise InputError(
                    f"Cannot replace {source if source in aside else target}: {cause}. The earlier "
                    f"files are unchanged, and the new ones are kept as "
                    f"{', '.join(map(str, _keep(staged)))}. Use those, or close it and run again."
                ) from error
            undo.callback(target.replace, source)
        undo.pop_all()
    _remove(aside.values())


def _keep(staged: dict[Path, Path]) -> list[Path]:
    """Take the files out of `staged`, to free names such as fit.new.json or fit.new2.json."""
    for mark in itertools.chain([""], itertools.count(2)):
        spare = {path: path.with_name(f"{path.stem}.new{mark}{path.suffix}") for path in staged}
        if not any(map(os.path.lexists, spare.values())):
            break
    kept = []
    for path, name in spare.items():
        temporary = staged.pop(path)
        try:
            kept.append(temporary.replace(name))
        except OSError:
            kept.append(temporary)
    return kept


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
