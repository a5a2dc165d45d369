"""Integrate in time."""

import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsbp.arrays import EPS, Array, any_complex, finite_number, numeric_array, real_array, require_arguments
from gsbp.errors import BlowUpError, GsbpError
from gsbp.operators.discretization import Discretization
from gsbp.schemes.compiled import Compiled
from gsbp.schemes.system import System, flat_state, whole_fields
from gsbp.stepping.checkpoint import Checkpoint, Progress
from gsbp.stepping.choice import stepper_for
from gsbp.stepping.stepper import Request, step_toward
from gsbp.stepping.watch import Watch

MAX_STEPS = 10**9

_STEPS_BETWEEN_CHECKS = 16


@dataclass(frozen=True, eq=False)
class Solution:
    """The state `u` at the final time `t`, and `states[i]` at `times[i]`. `dt` is the largest of the `steps` taken."""

    u: Array
    t: float
    times: Array
    states: Array
    steps: int
    dt: float
    sbp: Discretization | None = None
    blend: Array | None = None


def solve(
    equation: Any,
    u0: Any,
    t_end: float,
    dt: float | None = None,
    *,
    t_start: float = 0.0,
    times: Any = None,
    checkpoint: Any = None,
    checkpoint_seconds: float = 60.0,
    progress: bool | None = None,
) -> Solution:
    """Integrate an equation, or a function `rhs(t, u)`, with the classical Runge-Kutta method.

    Steps are at most `dt`, or stable if that is None, and land exactly on `t_end` and on each of `times`.
    `checkpoint` names a file that is written every `checkpoint_seconds` and removed at the end; the same call resumes
    from it. A progress bar shows on a terminal, unless `progress` says otherwise.
    """
    t_start, t_end = finite_number(t_start, "t_start"), finite_number(t_end, "t_end")
    dt = None if dt is None else finite_number(dt, "dt")
    times = np.array(real_array([] if times is None else times, "times"), ndmin=1)
    _require_order(t_start, t_end, dt, times)
    times = times.clip(t_start, t_end)
    if not (checkpoint is None or isinstance(checkpoint, str | os.PathLike)):
        raise GsbpError(f"checkpoint must name a file, such as 'run.nc', not {checkpoint!r}.")
    rhs = getattr(equation, "rhs", equation)
    # A subclass that changes `rhs` is a user's function, which the compiled stages know nothing of.
    system = rhs.__self__.compiled() if getattr(rhs, "__func__", None) is System.rhs else rhs
    u0 = whole_fields(system, u0) if isinstance(system, Compiled) else u0
    state, shape = Progress(t_start, _initial_state(system, rhs, u0, t_start)), np.shape(u0)

    file = (
        None if checkpoint is None else Checkpoint(checkpoint, system, rhs, state.u, t_start, t_end, dt, times.tolist())
    )
    state = file.read(state) if file else state
    memory = {"steps": state.steps, "step_limit": state.step_limit} if state.steps else {}
    stepper = stepper_for(system, state.u, Request(t_start, t_end, dt), memory)
    watch, state.u = Watch(system, stepper.u, state.t, stepper.classical), stepper.u
    stops, written = np.unique([*times, t_end]), time.monotonic()

    with (
        _progress_bar(progress, state.t - t_start, t_end - t_start) as bar,
        np.errstate(over="ignore", invalid="ignore"),
    ):
        for stop in stops[len(state.states) :].tolist():
            while state.t < stop:
                state.step_limit = stepper.limit(state.t)
                _require_progress(stop, state)
                h, later = step_toward(state.t, stop, state.step_limit)
                if not stepper.advance(state.t, h):
                    continue
                state.u, state.t = stepper.u, later
                state.steps, state.largest_step = state.steps + 1, max(state.largest_step, h)
                due = file is not None and time.monotonic() - written >= checkpoint_seconds
                if due or later == stop or state.steps % _STEPS_BETWEEN_CHECKS == 0:
                    watch.check(state.u, state.t, h)
                if file and due:
                    file.write(state)
                    written = time.monotonic()
                bar.update(min(h, bar.total - bar.n))
            if stop < t_end:
                state.states.append(state.u.copy())
    if file:
        file.remove()
    kept = [*state.states, state.u]
    states = np.array([kept[index] for index in np.searchsorted(stops, times)], state.u.dtype)
    return Solution(
        state.u.reshape(shape),
        t_end,
        times,
        states.reshape(len(times), *shape),
        state.steps,
        state.largest_step,
        system.sbp if isinstance(system, Compiled) else getattr(equation, "sbp", None),
        stepper.blend(),
    )


def _require_order(t_start: float, t_end: float, dt: float | None, times: Array) -> None:
    if t_end < t_start:
        raise GsbpError(f"t_end = {t_end} lies before the start, {t_start}. Integrate forward in time.")
    if dt is not None and dt <= 0:
        raise GsbpError(f"dt must be positive, not {dt}. Leave it out to get a stable step.")
    round_off = 16 * EPS * max(abs(t_start), abs(t_end))  # np.arange overshoots by that.
    outside = (times < t_start - round_off) | (times > t_end + round_off)
    if times.ndim != 1 or outside.any():
        found = f"but holds {times[outside][0]}" if outside.any() else f"not of shape {times.shape}"
        raise GsbpError(f"times must be a list of times from {t_start} to {t_end}, {found}.")


def _initial_state(system: Any, rhs: Callable[..., Any], u0: Any, t: float) -> Array:
    """`u0` as float64, or as complex128 if it or its slope is complex."""
    if not callable(rhs):
        raise GsbpError(f"solve needs an equation such as gsbp.Advection(...), or a function rhs(t, u), not {rhs!r}.")
    if isinstance(system, Compiled):
        u = flat_state(system, u0)
        forcing = system.forcing(t)
        slopes = [*forcing.boundary, forcing.source]
    else:
        require_arguments(rhs, ["t", "u"], "The right-hand side")
        u = numeric_array(u0, "The initial state")
        slopes = [slope := numeric_array(rhs(t, u.copy()), "What rhs(t, u) returns")]
        if slope.shape != u.shape:
            raise GsbpError(f"rhs(t, u) returns shape {slope.shape}, but the state has shape {u.shape}.")
    if not np.isfinite(u).all():
        raise BlowUpError(f"The initial state, at t = {t:.6g}, holds NaN or infinity. Check how it is computed.")
    return u.astype(complex) if any_complex(*slopes) else u


def _require_progress(stop: float, state: Progress) -> None:
    if stop - state.t > MAX_STEPS * state.step_limit or state.t + state.step_limit == state.t:
        error = BlowUpError if state.steps else GsbpError
        raise error(
            f"At t = {state.t:.6g} the time step is {state.step_limit:.3g}, too small to reach the end within "
            f"{MAX_STEPS:.0e} steps. The solution is blowing up, or it needs a larger dt or an implicit method."
        )


def _progress_bar(wanted: bool | None, done: float, total: float) -> Any:
    from tqdm import tqdm

    shown = bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted
    layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    return tqdm(total=total, initial=done, disable=not shown, bar_format=layout, leave=False)
