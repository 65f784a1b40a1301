import multiprocessing
import os
import time
from functools import partial
from types import SimpleNamespace

import psutil
import pytest

from cell_params.errors import InputError
from p2d_ageing.runtime import workers


def threads_of_a_task(_):
    return workers.threads()


def test_only_the_parent_of_local_workers_may_use_threads():
    assert workers.threads() == 1
    with workers.parallel(2):
        with workers.parallel(1):
            assert workers.threads() == 2
        assert list(workers.spread(threads_of_a_task, [0, 1])) == [1, 1]
    assert workers.threads() == 1


def meeting(task):
    """The parent's task lasts until another process has taken one, which then does as told."""
    parent, sign, action = task
    if os.getpid() != parent:
        sign.touch()
        action()
    deadline = time.monotonic() + 120
    while not sign.exists():
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return os.getpid()


def meetings(sign, action):
    return list(workers.spread(meeting, [(os.getpid(), sign, action)] * 3))


def test_two_workers_are_this_process_and_one_other_which_ends_with_them(tmp_path):
    with workers.parallel(2):
        (other,) = set(meetings(tmp_path / "sign", int)) - {os.getpid()}
    assert not psutil.pid_exists(other)


def test_no_task_waits_for_a_process_that_is_not_ready():
    with workers.parallel(2):
        never_ready = partial(time.sleep, 3600)
        assert list(workers.spread(abs, [-1, -2, -3], never_ready)) == [1, 2, 3]


def test_the_task_of_a_process_that_dies_is_done_here_and_another_starts(tmp_path):
    with workers.parallel(2):
        assert meetings(tmp_path / "first", partial(os._exit, 1)) == [os.getpid()] * 3
        for child in multiprocessing.active_children():
            child.join(5)
        assert len(set(meetings(tmp_path / "second", int))) == 2


def test_an_error_in_another_process_is_raised_here_with_where_it_came_from(tmp_path):
    with workers.parallel(2), pytest.raises(ZeroDivisionError) as raised:
        meetings(tmp_path / "sign", partial(divmod, 1, 0))
    assert "in meeting" in raised.value.__notes__[0]


def test_a_cluster_worker_with_other_code_is_refused(monkeypatch):
    class Client:
        scheduler_info = None
        code = workers._code()

        def submit(self, call, pure):
            with monkeypatch.context() as patch:
                patch.setattr(workers, "_code", lambda: self.code)
                result = call()
            return SimpleNamespace(result=lambda: result)

    client = Client()
    with workers.parallel(client):
        assert list(workers.spread(abs, [-1, -2])) == [1, 2]
        client.code = "older"
        with pytest.raises(InputError, match="another version"):
            list(workers.spread(abs, [-1, -2]))
