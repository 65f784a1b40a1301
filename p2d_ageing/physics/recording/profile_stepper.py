"""Playing a load profile through a discretised model in fixed implicit steps.

A profile jumps every second, and each jump sends an adaptive solver back to tiny steps. One
backward Euler step for each value is many times faster and moves exactly the profile's charge.
"""

from collections.abc import Mapping
from functools import lru_cache

import casadi
import numpy as np

from p2d_ageing.model import Array, Mask
from p2d_ageing.physics.recording.discretised import ROW, DiscretisedModel, compiled, evaluate

_CHUNK = 100  # steps in one call to CasADi
_AT_LIMIT = 0.001  # V
_TAFEL_SLOPE = 0.04  # V: 2RT/F in the cold
_ABOVE_ANY_LOAD = 1e4  # A or W, at the base set's size
_EASED = (1, *0.7 ** np.arange(1, 16), 0)
"""Shares of a regeneration to try in turn. One far beyond the voltage limit defeats Newton's
method, and any smaller one that still reaches the limit tapers to the same current."""


class ProfileStepper:
    """A discretised model as a CasADi function of the state and the next setpoints."""

    def __init__(self, discretised: DiscretisedModel) -> None:
        self.discretised = discretised
        model, names = discretised.model, discretised.input_names
        y, p = discretised.y, discretised.p
        before, dt = casadi.MX.sym("before", y.numel()), casadi.MX.sym("dt")
        change = casadi.sparsify(casadi.DM(model.mass_matrix.entries.toarray())) @ (y - before)
        residual = casadi.vertcat(
            dt * discretised.symbolic(model.concatenated_rhs),
            discretised.symbolic(model.concatenated_algebraic),
        )
        residual -= change
        # Regeneration tapers at the upper voltage limit: whichever of the two binds is held.
        row = discretised.where("Current variable [A]").start
        headroom = p[names.index("v_high")] - discretised.observer(y, p)[0]
        # Voltage goes as the logarithm of current, on which Newton's method would go in circles.
        margin = -casadi.expm1(-headroom / _TAFEL_SLOPE)
        residual[row] = casadi.fmin(residual[row], _ABOVE_ANY_LOAD * margin)
        solve = casadi.rootfinder(
            "solve",
            "fast_newton",
            compiled([y, casadi.vertcat(before, p, dt)], [residual]),
            {
                "abstol": 1e-6,
                "abstolStep": 1e-6,
                "max_iter": 30,
                "error_on_fail": False,
                "show_eval_warnings": False,
            },
        )
        state, inputs = casadi.MX.sym("state", y.numel()), casadi.MX.sym("inputs", p.numel() + 1)
        after = solve(state, casadi.vertcat(state, inputs))
        seen = discretised.observer(after, inputs[:-1])
        step = casadi.Function("step", [state, inputs], [after, seen])
        self._players = {1: step, _CHUNK: step.mapaccum(_CHUNK)}

    def play(
        self,
        state: Array,
        inputs: Mapping[str, float],
        values: Array,
        dt: float,
        total: int,
        slack: float,
    ) -> tuple[Array, Array]:
        """Repeat `values` for `total` steps, or until a limit or a load missed by `slack`.

        Gives the last state, and the model's observations at the start and after each step.
        """
        logs, done, easing = [self.discretised.observe(state[:, None], inputs)], 0, 0
        while done < total:
            setpoints = values[(done + np.arange(1 if easing else _CHUNK)) % len(values)]
            states, seen, within = self._try(state, inputs, setpoints * _EASED[easing], dt, slack)
            wanted = min(len(setpoints), total - done)
            count = wanted if within[:wanted].all() else int(within.argmin())
            if count:
                state, done, easing = states[:, count - 1].copy(), done + count, 0
                logs.append(seen[:, :count])
            if count < wanted:
                if setpoints[count] >= 0 or easing == len(_EASED) - 1:
                    break
                easing += 1
        return state, np.hstack(logs)

    def _try(
        self, state: Array, inputs: Mapping[str, float], setpoints: Array, dt: float, slack: float
    ) -> tuple[Array, Array, Mask]:
        """States and observations after each setpoint, and whether each was met within limits."""
        columns = np.repeat(
            np.append(self.discretised.vector(inputs), dt)[:, None], len(setpoints), 1
        )
        columns[self.discretised.input_names.index("setpoint")] = setpoints
        states, seen = evaluate(self._players[len(setpoints)], state, columns)
        voltage, current = seen[ROW["voltage"]], seen[ROW["current"]]
        # A load that the cell cannot carry leaves Newton's method unconverged or at NaN.
        with np.errstate(all="ignore"):
            excess = (current * voltage if inputs["power"] else current) - setpoints
        headroom = inputs["v_high"] - voltage
        met = (abs(excess) < slack) & (headroom > -_AT_LIMIT)
        tapered = (excess > 0) & (abs(headroom) < _AT_LIMIT)
        within = (met | tapered) & np.isfinite(states).all(axis=0) & (voltage > inputs["v_low"])
        return states, seen, within & (seen[ROW["discharged"]] <= inputs["most_discharged"])


@lru_cache(maxsize=8)
def profile_stepper(discretised: DiscretisedModel) -> ProfileStepper:
    return ProfileStepper(discretised)
