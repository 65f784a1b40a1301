"""Advancing a discretised PyBaMM model from any state, on whichever solver manages it."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cell_params.backend import pybamm
from p2d_ageing.model import Array
from p2d_ageing.runtime.watchdog import patience, watched

_SETTINGS = {"rtol": 1e-5, "atol": 1e-6, "on_extrapolation": "ignore"}
_MOST_STEPS = 20_000


class SolveError(RuntimeError):
    """PyBaMM could not go on."""


class Stepper:
    """Diffsol is the faster solver, but now and then it stalls where IDAKLU does not."""

    def __init__(self, model: Any) -> None:
        model.convert_to_format = "rust"
        self._model = model
        self._ready: dict[Callable[[], Any], tuple[Any, Any]] = {}

    def step(self, state: Array, inputs: dict[str, float], times: Array) -> tuple[Array, Array]:
        try:
            return self._step_on(_diffsol, state, inputs, times)
        except SolveError:
            return self._step_on(_idaklu, state, inputs, times)

    def _step_on(self, new_solver: Callable[[], Any], *arguments: Any) -> tuple[Array, Array]:
        # A solver leaves its set-up in its model. One that is given up on is never put back.
        ready = self._ready.pop(new_solver, None) or (new_solver(), self._model.new_copy())
        try:
            solved = watched(partial(_step, *ready, *arguments))
        except TimeoutError:
            raise SolveError(f"PyBaMM gave no answer within {patience():g} s") from None
        except SolveError:
            self._ready[new_solver] = ready
            raise
        self._ready[new_solver] = ready
        return solved


def _diffsol() -> Any:
    options = {"max_number_timesteps": _MOST_STEPS}
    return pybamm.DiffsolSolver(**_SETTINGS, hermite_interpolation=False, options=options)


def _idaklu() -> Any:
    # Its own limit on steps does not stop it from creeping on for ever.
    options = {"num_steps_no_progress": 1000, "t_no_progress": 1.0, "silence_sundials_errors": True}
    return pybamm.IDAKLUSolver(**_SETTINGS, options=options)


def _step(
    solver: Any, model: Any, state: Array, inputs: dict[str, float], times: Array
) -> tuple[Array, Array]:
    start = pybamm.Solution(np.zeros(1), state[:, None], model, inputs)
    try:
        solution = solver.step(start, model, times[-1], inputs=inputs, save=False, t_interp=times)
    except pybamm.SolverError as error:
        if "at initial conditions" in str(error):
            return np.empty(0), np.empty((state.size, 0))
        reason = str(error).partition("\n")[0].removeprefix("input set 0: ").rstrip(".")
        raise SolveError(f"PyBaMM finds no solution ({reason})") from error
    states = np.asarray(solution.all_ys[-1])
    if not math.isfinite(states[:, -1].sum()):
        raise SolveError("PyBaMM's solution is not finite")
    return np.asarray(solution.all_ts[-1]), states
