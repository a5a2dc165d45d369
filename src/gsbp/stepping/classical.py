"""The classical Runge-Kutta method, with a given step or with a stable one."""

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import BlowUpError
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.runge_kutta import CLASSICAL, steps_of
from gsbp.stepping.step_size import Function, is_nonlinear, largest, stable_step
from gsbp.stepping.stepper import Memory, Request, Stepper

# The spectrum of a user's function may move. Estimating it for now and for the next estimate costs about 16 steps.
_STEPS_BETWEEN_ESTIMATES = 50
_MOST_RETRIES = 8
# An estimate of a nonlinear spectrum also lasts until an extreme of the state moves by this share.
_DRIFT = 0.1


class ClassicalSteps(Stepper):
    classical = True

    def __init__(self, equation: Compiled | Function, u: Array, request: Request, memory: Memory) -> None:
        self._equation, self._request, self.memory = equation, request, memory
        self._method = steps_of(CLASSICAL, equation, u)
        self.u, self._retries, self._shorter = self._method.u, 0, np.inf

    def limit(self, t: float) -> float:
        self.memory["step_limit"] = self._shorter if self._retries else self._request.dt or self._automatic(t)
        return self.memory["step_limit"]

    def advance(self, t: float, h: float) -> bool:
        """Data or a source can speed up the waves of a nonlinear equation within the step."""
        self._method.advance(t, h)
        doubtful = self._request.dt is None and is_nonlinear(self._equation) and self._retries < _MOST_RETRIES
        if doubtful and not h <= 1.25 * self._stable(self._method.u, t + h):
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
        step = self._stable(self.u, t)
        if np.isnan(step):
            raise BlowUpError(f"The right-hand side is NaN at t = {t:.6g}. Check it and its data at that time.")
        step = min(step, longest)
        if not isinstance(system, Compiled):
            # The step must last until the next estimate. A much shorter one brings that estimate much closer.
            later = stable_step(system, self.u, min(t + _STEPS_BETWEEN_ESTIMATES * step, self._request.t_end))
            step = max(later, step / 10) if later < step else step
        return step

    def _stable(self, u: Array, t: float) -> float:
        """`stable_step`. Where that takes a power iteration, the last answer serves while the state is alike."""
        system, memory = self._equation, self.memory
        if not isinstance(system, Compiled) or (system.degree or 0) >= 1:
            return stable_step(system, u, t)
        rows, team = u.real.reshape(system.count, -1), system.sbp.team
        highest = np.array([team.max(float(row.max(initial=-np.inf))) for row in rows])
        lowest = np.array([team.min(float(row.min(initial=np.inf))) for row in rows])
        inflow = team.max(max(map(largest, system.boundary_values(t)), default=0.0))
        size = np.maximum(highest, -lowest)
        # A wave may be as fast as a positive quantity is small.
        smallest = np.maximum(np.maximum(lowest, -highest), np.where(lowest * highest > 0, size / 100, size))
        now = {f"extreme_{n}": value for n, value in enumerate([*highest.tolist(), *lowest.tolist(), inflow])}
        drift = np.abs([memory.get(name, np.nan) - value for name, value in now.items()])
        steps = memory.get("steps", 0)
        similar = (drift <= _DRIFT * np.array([*smallest, *smallest, max(inflow, size.max())])).all()
        if not similar or steps >= memory["estimated_at"] + _STEPS_BETWEEN_ESTIMATES:
            memory.update(now, estimated_at=steps, stable=stable_step(system, u, t))
        return memory["stable"]
