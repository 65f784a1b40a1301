from types import SimpleNamespace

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


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    monkeypatch.setattr(workers, "sys", SimpleNamespace(platform="win32"))
    with workers.parallel(128):  # they start only when needed
        assert workers.threads() == 61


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
