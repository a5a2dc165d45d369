"""Notice a run that blows up, and say why."""

from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import BlowUpError
from gsbp.schemes.compiled import Compiled
from gsbp.stepping.step_size import SURELY_STABLE, SURELY_UNSTABLE, largest, spectral_radius, stable_step

_SUSPECT_GROWTH = 100.0


class Watch:
    """Growth alone may be the true solution. It is a blow-up if the step is also too large for the spectrum."""

    def __init__(self, equation: Any, u: Array, t: float, classical: bool) -> None:
        self._equation, self._accepted, self._sound_time = equation, largest(u), t
        self._suspected, self._classical = False, classical

    def check(self, u: Array, t: float, h: float) -> None:
        size = largest(u)
        if not np.isfinite(size):
            raise BlowUpError(
                f"The solution became NaN or infinite between t = {self._sound_time:.6g} and t = {t:.6g}. "
                + self._cause(t, h)
            )
        if self._classical and size > _SUSPECT_GROWTH * self._accepted:
            reach = h * spectral_radius(self._equation, u, t)
            if reach > (SURELY_STABLE if self._suspected else SURELY_UNSTABLE):
                raise BlowUpError(f"The solution blew up to {size:.3g} at t = {t:.6g}. " + self._cause(t, h))
            self._accepted, self._suspected = size, reach > SURELY_STABLE
        self._sound_time = t

    def _cause(self, t: float, h: float) -> str:
        equation = self._equation
        if isinstance(equation, Compiled):
            for time in np.linspace(self._sound_time, t, 9):
                source = equation.forcing(time).source
                for name, data in (("boundary data", equation.boundary_values(time)), ("source", [source])):
                    if not all(values is None or np.isfinite(values).all() for values in data):
                        return f"Check the {name}: not all values at t = {time:.6g} are finite."
            if equation.linear and self._classical:
                limit = stable_step(equation, np.zeros(0))
                if h > limit:
                    return f"The time step {h:.3g} is too large: {limit:.3g} is stable. Leave dt out to get that."
                return "The time step is stable, so the equation or its data make the solution grow without bound."
        return (
            f"Most likely the time step {h:.3g} is too large: pass a smaller dt. Otherwise the scheme is unstable, "
            "the right-hand side returns NaN, or the true solution blows up."
        )
