"""One step of an explicit Runge-Kutta method."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.plan.plan import Stage
from gsbp.engine.plan.tiling import aligned_zeros
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.step_size import Function
from gsbp.stepping.stepper import real_forcing


class Line(NamedTuple):
    """`y[to] = u + Σ terms[n] (y[n] - u) + weight h rhs(t + time h, y[of])`, over four arrays, with `y[0] = u`."""

    time: float
    of: int
    to: int
    weight: float
    terms: tuple[tuple[int, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Method:
    """Its last line gives the result."""

    lines: tuple[Line, ...]


CLASSICAL = Method(
    (
        Line(0, 0, 1, 1 / 2),
        Line(1 / 2, 1, 2, 1 / 2),
        Line(1 / 2, 2, 3, 1),
        Line(1, 3, 3, 1 / 6, ((1, 1 / 3), (2, 2 / 3), (3, 1 / 3))),
    )
)
# Merson's pair of orders 4 and 3. Its last stage and its result differ by five times the error.
MERSON = Method(
    (
        Line(0, 0, 1, 1 / 3),
        Line(1 / 3, 1, 2, 1 / 6, ((1, 1 / 2),)),
        Line(1 / 3, 2, 2, 3 / 8, ((1, 3 / 8),)),
        Line(1 / 2, 2, 3, 2, ((1, 3), (2, -4))),
        Line(1, 3, 2, 1 / 6, ((1, -1 / 2), (2, 4 / 3), (3, 1 / 3))),
    )
)


class PlainSteps:
    """Steps for any `rhs(t, u)`. `u` is the current state."""

    def __init__(self, method: Method, rhs: Function, u: Array) -> None:
        self._method, self._rhs, self.u = method, rhs, u.copy()

    def advance(self, t: float, h: float) -> None:
        u = self._before = self.u
        if self._method is CLASSICAL:  # In the usual form, whose bits users have.
            # Each slope is used up before the next call, because `rhs` may return the same array every time.
            k = self._slope(t, u.copy())
            total = k.copy()
            for fraction, weight in ((0.5, 2), (0.5, 2), (1.0, 1)):
                k = self._slope(t + fraction * h, u + fraction * h * k)
                total = total + weight * k
            self.u = u + h / 6 * total
            return
        changes = {0: np.zeros_like(u)}
        for line in self._method.lines:
            self.last_stage = u + changes[line.of]
            slope = self._slope(t + line.time * h, self.last_stage.copy())
            changes[line.to] = sum((weight * changes[n] for n, weight in line.terms), line.weight * h * slope)
        self.u = u + changes[line.to]

    def undo(self) -> None:
        self.u = self._before

    def _slope(self, t: float, u: Array) -> Array:
        return np.asarray(self._rhs(t, u))


class FusedSteps:
    """Steps for a compiled equation with a real state. The stages follow each other tile by tile."""

    def __init__(self, method: Method, equation: Compiled, u: Array) -> None:
        self._lines, self._equation = method.lines, equation
        self._arrays = [aligned_zeros(u.size) for _ in range(4)]
        self.u[:] = u

    @property
    def u(self) -> Array:
        return self._arrays[0]

    @property
    def last_stage(self) -> Array:
        return self._arrays[self._lines[-1].of]

    def advance(self, t: float, h: float) -> None:
        equation, y = self._equation, self._arrays
        forcings = {time: real_forcing(equation, t + time * h) for time in sorted({own.time for own in self._lines})}
        passes = []
        for line in self._lines:
            stage = Stage(line.weight * h, y[0], [(weight, y[n]) for n, weight in line.terms])
            passes += equation.passes(y[line.of], y[line.to], forcings[line.time], stage)
        equation.plan.run(passes)
        self.undo()

    def undo(self) -> None:
        """Swap the result and the start."""
        y, result = self._arrays, self._lines[-1].to
        y[0], y[result] = y[result], y[0]


def steps_of(method: Method, equation: Compiled | Function, u: Array) -> PlainSteps | FusedSteps:
    if not isinstance(equation, Compiled):
        return PlainSteps(method, equation, u)
    if u.dtype.kind == "f":
        return FusedSteps(method, equation, u)
    return PlainSteps(method, lambda t, u: equation.complex_rates(u, equation.forcing(t)), u)
