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
