import errno
import os
from pathlib import Path

import pytest

from cell_params.errors import InputError
from p2d_ageing.runtime.files import check_writable, write_atomically


def test_a_full_disk_leaves_the_earlier_results_whole(tmp_path, monkeypatch):
    paths = [tmp_path / name for name in ("fit.json", "report.html")]
    write_atomically(dict.fromkeys(paths, "earlier"))
    flushed = []

    def fill_up_at_the_second(descriptor):
        flushed.append(descriptor)
        if len(flushed) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up_at_the_second)
    with pytest.raises(InputError, match=r"report\.html: No space"):
        write_atomically(dict.fromkeys(paths, "later"))
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        paths, "earlier"
    )


def test_places_that_cannot_take_a_file_are_refused_beforehand(tmp_path):
    (tmp_path / "file").touch()
    check_writable([tmp_path / "new" / "deeper" / "fit.json"])
    assert not (tmp_path / "new").exists()
    with pytest.raises(InputError, match="is not a folder"):
        check_writable([tmp_path / "file" / "fit.json"])
    with pytest.raises(InputError, match="it is a folder"):
        check_writable([tmp_path])


def test_a_folder_that_denies_writing_is_tried_only_once(tmp_path, monkeypatch):
    """As on Windows, where such a folder still claims to be writable."""
    attempts = []

    def deny(path, *arguments, **options):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "open", deny)
    with pytest.raises(InputError, match="Access is denied"):
        check_writable([tmp_path / "fit.json"])
    assert len(attempts) == 1


NAMES = ("fit.json", "predictions.csv", "report.html")


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def lock(monkeypatch, name):
    """As Excel does on Windows: the file cannot be renamed, replaced or opened for writing."""

    def guarded(function):
        def call(*arguments, **options):
            if any(isinstance(each, Path) and each.name == name for each in arguments):
                raise PermissionError(errno.EACCES, "The file is being used by another process")
            return function(*arguments, **options)

        return call

    monkeypatch.setattr(os, "replace", guarded(os.replace))
    monkeypatch.setattr(os, "open", guarded(os.open))


@pytest.mark.parametrize("locked", NAMES)
def test_a_locked_file_keeps_the_earlier_set_and_the_new_one_whole(tmp_path, monkeypatch, locked):
    paths = [tmp_path / name for name in NAMES]
    write_atomically(dict.fromkeys(paths, "earlier"))
    lock(monkeypatch, locked)
    expected = texts(tmp_path)
    for mark in ("new", "new2"):
        with pytest.raises(InputError, match=rf"{locked}: it is open in .*fit\.{mark}\.json"):
            write_atomically(dict.fromkeys(paths, mark))
        expected |= {name.replace(".", f".{mark}."): mark for name in NAMES}
        assert texts(tmp_path) == expected


def test_a_locked_file_is_refused_before_the_work(tmp_path, monkeypatch):
    (tmp_path / "predictions.csv").write_text("earlier")
    check_writable([tmp_path / "predictions.csv"])
    lock(monkeypatch, "predictions.csv")
    with pytest.raises(InputError, match=r"such as Excel.*Close it"):
        check_writable([tmp_path / "predictions.csv"])
    assert texts(tmp_path) == {"predictions.csv": "earlier"}


@pytest.mark.parametrize("at", range(5))
def test_an_interruption_at_any_move_leaves_the_earlier_set(tmp_path, monkeypatch, at):
    paths = [tmp_path / name for name in NAMES]
    write_atomically(dict.fromkeys(paths[1:], "earlier"))
    replace, moves = os.replace, []

    def interrupted(*arguments):
        moves.append(arguments)
        assert len({path.read_text() for path in paths if path.exists()}) <= 1
        if len(moves) == at + 1:
            raise KeyboardInterrupt
        replace(*arguments)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_atomically(dict.fromkeys(paths, "later"))
    assert texts(tmp_path) == dict.fromkeys(NAMES[1:], "earlier")
