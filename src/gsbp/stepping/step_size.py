"""A stable step for the classical Runge-Kutta method, from the spectral radius of the right-hand side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.schemes.equation import Equation

# RK4 is stable on the left half disc of radius 2.6, and nowhere outside radius 2.96.
SURELY_STABLE, SURELY_UNSTABLE = 2.6, 2.96
# Power iteration approaches the radius from below, which the rest of the half disc allows for.
_STEP_TIMES_RADIUS = 2.0
_ITERATIONS = 30
# At a shock, the dissipation's own speed varies with the jump, which about doubles the radius of a smooth state.
_SHOCK_ALLOWANCE = 2.0


def stable_step(equation: Any, u: Array, t: float = 0.0) -> float:
    """A stable step from the state `u`, for an `Equation` or a function `rhs(t, u)`. It may be infinite."""
    radius = spectral_radius(equation, u, t) * (_SHOCK_ALLOWANCE if is_nonlinear(equation) else 1)
    return _STEP_TIMES_RADIUS / radius if radius else np.inf


def is_nonlinear(equation: Any) -> bool:
    """Whether it is an `Equation` whose waves speed up with the state."""
    return isinstance(equation, Equation) and not equation._linear


def spectral_radius(equation: Any, u: Array, t: float) -> float:
    """An estimate of the largest eigenvalue of the Jacobian at `u`, in magnitude."""
    if not isinstance(equation, Equation):
        return _power_iteration(_linearised(lambda v: np.array(equation(t, v)), u), np.ones(u.shape))
    if equation._radius is None:
        equation._radius = _radius_at_unit_speed(equation)
    if equation._linear:
        return equation._radius
    # A nonlinear wave is as fast as the state or the inflow is large.
    return equation._radius * max(largest(values) for values in (u, *equation._boundary_values(t)))


def largest(values: Array) -> float:
    """`max |values|`, or NaN if one of them is."""
    if values.dtype.kind == "c":
        values = np.abs(values)
    return float(np.maximum(values.max(initial=0), -values.min(initial=0)))


def _radius_at_unit_speed(equation: Equation) -> float:
    def without_data(u: Array) -> Array:
        out = np.empty_like(u)
        equation._apply(u, out, [0.0] * len(equation._data), None)
        return out

    weights = np.tile(equation.sbp.P, equation._plan.form.unknowns)
    return _power_iteration(
        without_data if equation._linear else _linearised(without_data, np.ones_like(weights)), weights
    )


def _linearised(rhs: Callable[[Array], Array], u: Array) -> Callable[[Array], Array]:
    at_u, size = rhs(u.copy()), 1e-7 * (largest(u) or 1.0)

    def jacobian(v: Array) -> Array:
        step = size / largest(v)
        return (rhs(u + step * v) - at_u) / step

    return jacobian


def _power_iteration(apply: Callable[[Array], Array], weights: Array) -> float:
    """Growth is measured in the norm of `weights`, in which the operators are nearly normal."""
    v, growth = np.random.default_rng(0).standard_normal(weights.shape), []
    for _ in range(_ITERATIONS):
        # Not BLAS: its sums depend on the number of threads, and the step must not.
        growth.append(float(np.sqrt(np.einsum("i,i,i", weights.ravel(), v.ravel().conj(), v.ravel()).real)))
        if not 0 < growth[-1] < np.inf:
            return growth[-1]
        v /= growth[-1]
        v = apply(v)
    # Eigenvalues in complex pairs make the growth swing from one step to the next.
    return float(np.sqrt(np.max(np.multiply(growth[-8:], growth[-9:-1]))))
