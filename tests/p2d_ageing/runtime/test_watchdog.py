import os
import re
import threading
import time
from functools import partial

import numpy as np
import psutil
import pytest

from cell_params.builtin import BUILTIN
from p2d_ageing import (
    CalibratedModel,
    Charge,
    Cycle,
    Discharge,
    Duty,
    Period,
    PhysicsModel,
    simulate,
)
from p2d_ageing.physics.recording import stepper
from p2d_ageing.runtime.watchdog import watched, watched_apart, watched_together

HOLD_THE_LOCK_FOR_EVER = partial(re.match, "(a*)*b", "a" * 200)


def test_results_and_errors_come_through():
    assert watched(lambda: 3) == 3
    with pytest.raises(ZeroDivisionError):
        watched(lambda: 1 / 0)


def test_solves_that_are_watched_together_share_a_thread_and_each_get_the_whole_time(monkeypatch):
    monkeypatch.setenv("P2D_AGEING_SOLVE_SECONDS", "0.5")

    def work():
        time.sleep(0.6)
        return threading.get_ident(), watched(threading.get_ident)

    own, solving = watched_together(work)
    assert own == solving != threading.get_ident()


def test_work_learns_which_of_its_solves_hangs_and_its_first_attempt_goes_no_further(monkeypatch):
    monkeypatch.setenv("P2D_AGEING_SOLVE_SECONDS", "0.1")
    released, ended, finished = threading.Event(), threading.Semaphore(0), []

    def work():
        try:
            try:
                answer = watched(released.wait)
            except TimeoutError:
                answer = "by the other solver"
            finished.append(answer)
            return answer
        finally:
            ended.release()

    assert watched_together(work) == "by the other solver"
    released.set()
    assert ended.acquire(timeout=60) and ended.acquire(timeout=60)
    assert finished == ["by the other solver"]


def test_a_process_serves_until_it_hangs_or_crashes_and_is_then_replaced(monkeypatch):
    first = watched_apart(os.getpid)
    with pytest.raises(ZeroDivisionError):
        watched_apart(partial(divmod, 1, 0))
    assert watched_apart(partial(os.write, 1, b"noise")) == 5
    assert watched_apart(os.getpid) == first != os.getpid()
    with monkeypatch.context() as patch, pytest.raises(TimeoutError):
        patch.setenv("P2D_AGEING_SOLVE_SECONDS", "0.2")
        watched_apart(HOLD_THE_LOCK_FOR_EVER)
    assert not psutil.pid_exists(first)
    with pytest.raises(ChildProcessError):
        watched_apart(partial(os._exit, 1))
    assert watched_apart(partial(divmod, 7, 2)) == (3, 1)


def test_a_solve_that_hangs_ends_the_run_with_its_reason_and_spoils_no_other(monkeypatch):
    model = CalibratedModel(model=PhysicsModel(BUILTIN["sony-lfp"]), values={})
    duty = Duty((Period(Cycle((Discharge(1), Charge(1)), 25), cycles=5),) * 3)
    sound = simulate(model, duty, engine="resolved").columns["soh"]
    step, calls, released = stepper.Stepper._diffsol, [], threading.Event()

    def hang_late(*arguments):
        calls.append(1)
        if len(calls) > 70:
            monkeypatch.setenv("P2D_AGEING_SOLVE_SECONDS", "0.2")
        if len(calls) > 71:
            released.wait()
        return step(*arguments)

    monkeypatch.setattr(stepper.Stepper, "_diffsol", hang_late)
    monkeypatch.setattr(stepper, "watched_apart", lambda _: watched_apart(HOLD_THE_LOCK_FOR_EVER))
    cut_short = PhysicsModel(model.model.cell, engine="resolved").prepare([duty])
    soh, warnings = cut_short.run(model.values)["soh"][0], cut_short.refine(model.values).warnings
    monkeypatch.undo()
    assert soh[1] == pytest.approx(sound[1]) and np.isnan(soh[-1])
    assert "no answer within 0.2 s" in warnings[0]
    assert simulate(model, duty, engine="resolved").columns["soh"] == pytest.approx(sound)
