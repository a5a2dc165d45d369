"""One step of the classical fourth-order Runge-Kutta method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gsbp.arrays import Array, any_complex
from gsbp.engine.plan.plan import Stage
from gsbp.engine.plan.tiling import aligned_zeros
from gsbp.errors import GsbpError
from gsbp.schemes.equation import Equation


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
    """Steps for an `Equation` with a real state. Each stage is one pass of the kernels."""

    def __init__(self, equation: Equation, u: Array) -> None:
        self._equation = equation
        self.u, *self._stages, self._next = (aligned_zeros(u.size) for _ in range(4))
        self.u[:] = u

    def advance(self, t: float, h: float) -> None:
        equation, u, (second, third), fourth = self._equation, self.u, self._stages, self._next
        equation._apply(u, second, *self._forcing(t), Stage(h / 2, u))
        middle = self._forcing(t + h / 2)
        equation._apply(second, third, *middle, Stage(h / 2, u))
        equation._apply(third, fourth, *middle, Stage(h, u))
        equation._apply(fourth, fourth, *self._forcing(t + h), Stage(h / 6, u, second, third))
        self.u, self._next = fourth, u

    def undo(self) -> None:
        self.u, self._next = self._next, self.u

    def _forcing(self, t: float) -> tuple[list[Array], Array | None]:
        data, source = self._equation._boundary_values(t), self._equation._source_values(t)
        if any_complex(*data, source):
            raise GsbpError(f"The data turned complex at t = {t:.6g}. Start from a complex state.")
        return data, source
