import errno
import os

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
