"""The classical Runge-Kutta method, with a given step or with a stable one."""

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import BlowUpError
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.runge_kutta import FusedSteps, PlainSteps
from gsbp.stepping.step_size import Function, is_nonlinear, stable_step
from gsbp.stepping.stepper import Memory, Request, Stepper

# The spectrum of a user's function may move. Estimating it for now and for the next estimate costs about 16 steps.
_STEPS_BETWEEN_ESTIMATES = 50
_MOST_RETRIES = 8


class ClassicalSteps(Stepper):
    classical = True

    def __init__(self, equation: Compiled | Function, u: Array, request: Request, memory: Memory) -> None:
        self._equation, self._request, self.memory = equation, request, memory
        self._method: FusedSteps | PlainSteps
        if not isinstance(equation, Compiled):
            self._method = PlainSteps(equation, u)
        elif u.dtype.kind == "f":
            self._method = FusedSteps(equation, u)
        else:
            self._method = PlainSteps(lambda t, u: equation.complex_rates(u, equation.forcing(t)), u)
        self.u, self._retries, self._shorter = self._method.u, 0, np.inf

    def limit(self, t: float) -> float:
        self.memory["step_limit"] = self._shorter if self._retries else self._request.dt or self._automatic(t)
        return self.memory["step_limit"]

    def advance(self, t: float, h: float) -> bool:
        """Data or a source can speed up the waves of a nonlinear equation within the step."""
        self._method.advance(t, h)
        doubtful = self._request.dt is None and is_nonlinear(self._equation) and self._retries < _MOST_RETRIES
        if doubtful and not h <= 1.25 * stable_step(self._equation, self._method.u, t + h):
            self._method.undo()
            self._retries, self._shorter = self._retries + 1, h / 4
            return False
        self.u, self._retries = self._method.u, 0
        self.memory["steps"] = self.memory.get("steps", 0) + 1
        return True

    def _automatic(self, t: float) -> float:
        system, longest = self._equation, self._request.longest
        if isinstance(system, Compiled) and system.linear:
            step = stable_step(system, self.u, t)
            forced = system.source is not None and system.source.varies
            return min(step, longest) if forced or step == np.inf else step
        if not isinstance(system, Compiled) and self.memory.get("steps", 0) % _STEPS_BETWEEN_ESTIMATES:
            return self.memory["step_limit"]
        step = stable_step(system, self.u, t)
        if np.isnan(step):
            raise BlowUpError(f"The right-hand side is NaN at t = {t:.6g}. Check it and its data at that time.")
        step = min(step, longest)
        if not isinstance(system, Compiled):
            # The step must last until the next estimate. A much shorter one brings that estimate much closer.
            later = stable_step(system, self.u, min(t + _STEPS_BETWEEN_ESTIMATES * step, self._request.t_end))
            step = max(later, step / 10) if later < step else step
        return step
