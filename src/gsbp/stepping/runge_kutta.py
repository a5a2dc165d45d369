"""One step of the classical fourth-order Runge-Kutta method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.plan.plan import Stage
from gsbp.engine.plan.tiling import aligned_zeros
from gsbp.errors import GsbpError
from gsbp.schemes.compiled import Compiled, Forcing


class PlainSteps:
    """Steps for any `rhs(t, u)`. `u` is the current state."""

    def __init__(self, rhs: Callable[..., Any], u: Array) -> None:
        self._rhs, self.u = rhs, u.copy()

    def advance(self, t: float, h: float) -> None:
        u = self._before = self.u
        # Each slope is used up before the next call, because `rhs` may return the same array every time.
        k = self._slope(t, u.copy())
        total = k.copy()
        for fraction, weight in ((0.5, 2), (0.5, 2), (1.0, 1)):
            k = self._slope(t + fraction * h, u + fraction * h * k)
            total = total + weight * k
        self.u = u + h / 6 * total

    def undo(self) -> None:
        self.u = self._before

    def _slope(self, t: float, u: Array) -> Array:
        return np.asarray(self._rhs(t, u))


class FusedSteps:
    """Steps for a compiled equation with a real state. The four stages follow each other tile by tile."""

    def __init__(self, equation: Compiled, u: Array) -> None:
        self._equation = equation
        self.u, *self._stages, self._next = (aligned_zeros(u.size) for _ in range(4))
        self.u[:] = u

    def advance(self, t: float, h: float) -> None:
        passes, u, (second, third), fourth = self._equation.passes, self.u, self._stages, self._next
        start, middle, end = (self._forcing(t + part) for part in (0, h / 2, h))
        self._equation.plan.run(
            [
                *passes(u, second, start, Stage(h / 2, u)),
                *passes(second, third, middle, Stage(h / 2, u)),
                *passes(third, fourth, middle, Stage(h, u)),
                *passes(fourth, fourth, end, Stage(h / 6, u, [(1 / 3, second), (2 / 3, third), (1 / 3, fourth)])),
            ]
        )
        self.u, self._next = fourth, u

    def undo(self) -> None:
        self.u, self._next = self._next, self.u

    def _forcing(self, t: float) -> Forcing:
        if (forcing := self._equation.forcing(t)).is_complex:
            raise GsbpError(f"The data turned complex at t = {t:.6g}. Start from a complex state.")
        return forcing
