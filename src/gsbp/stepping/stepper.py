"""What `solve` asks of a method of time stepping."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.schemes.compiled import Compiled, Forcing
from gsbp.schemes.system import System
from gsbp.team import Team

# The spectrum shows no time scale of a source, or of a nonlinear problem at rest. These get at least this many steps.
_FEWEST_STEPS = 100

Memory = dict[str, float]


@dataclass(frozen=True)
class Request:
    """The user's arguments. No step is longer than `dt`."""

    t_start: float
    t_end: float
    dt: float | None = None
    tolerance: float | None = None
    # The equation as the user made it, unless it is a function.
    system: System | None = None
    team: Team = field(default_factory=Team)

    @property
    def longest(self) -> float:
        """The longest step where nothing else sets a time scale."""
        return (self.t_end - self.t_start) / _FEWEST_STEPS


class Stepper(Protocol):
    """Holds the flat state `u`. One that is made anew from `u` and `memory` goes on with the same bits."""

    u: Array
    memory: Memory
    # Whether growth is to be blamed on a step that is too long for the classical Runge-Kutta method.
    classical: bool = False
    explicit: bool = True

    def limit(self, t: float) -> float:
        """The longest step to try from `u`. It is asked once before each `advance`."""

    def advance(self, t: float, h: float) -> bool:
        """Take a step. Or keep `u` and return False, to be asked for a shorter `limit`."""

    def blend(self) -> Array | None:
        """Each element's share of a first-order scheme in the last step, if there is such a scheme."""
        return None


def real_forcing(equation: Compiled, t: float) -> Forcing:
    if (forcing := equation.forcing(t)).is_complex:
        raise GsbpError(f"The data turned complex at t = {t:.6g}. Start from a complex state.")
    return forcing


def step_toward(t: float, stop: float, limit: float) -> tuple[float, float]:
    """The first of the equal steps that reach `stop`, and the time after it."""
    count = max(1, int(np.ceil((stop - t) / limit - 1e-6)))  # Round-off in t must not add a step.
    h = (stop - t) / count
    return h, stop if count == 1 else t + h
