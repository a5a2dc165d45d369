"""Linear advection."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsbp.arrays import EPS, coefficient, components
from gsbp.engine.kernels.algebra import dot
from gsbp.engine.kernels.form import Form, Terms, Values
from gsbp.operators.discretization import Discretization
from gsbp.schemes.data import inflow_data
from gsbp.schemes.equation import Equation


class Advection(Equation):
    """`u_t + a · ∇u = f`, in the split form of Proposition 1, with `D(Φ, Ψ) = sbp.derivative(k, Φ, Ψ)`:

        u_t = -½ Σ_k (D_k(a_k, 1) + D_k(1, a_k) - diag(D_k a_k)) u + P⁻¹ Eᵀ P_b min(a · n, 0) (E u - g) - P⁻¹ R u + f.

    With `f = 0` and `g = 0`, the energy `uᵀ P u` changes at the rate

        uᵀ P diag(Σ_k D_k a_k) u - Σ P_b |a · n| (E u)² - 2 uᵀ R u.

    `velocity` is `dim` numbers or fields. A constant one has no divergence, and the split form is then `Σ a_k D_k`.
    `inflow` is `g(x, y, t)`, a number, None for zero, or a dictionary of these by boundary name; outflow boundaries
    need no entry. `upwind` adds `R` with the speed `|a · ν|`. `source` is `f(x, y, t)`, a number or a field.
    """

    def __init__(
        self, sbp: Discretization, velocity: Any, inflow: Any = None, upwind: bool = True, source: Any = None
    ) -> None:
        super().__init__(sbp)
        dim, boundary = sbp.mesh.dim, sbp.boundary
        a = [coefficient(value, sbp.size, "The velocity") for value in components(velocity, dim, "The velocity")]
        constant = all(a_k.min() == a_k.max() for a_k in a)
        on_boundary = np.array([np.full(len(boundary.P), a_k[0]) if constant else boundary.E @ a_k for a_k in a])
        # A wall along the flow needs no data, whatever the sign of its round-off.
        entering = (on_boundary * boundary.normal).sum(axis=0) < -1e3 * EPS * np.abs(on_boundary).max(initial=0)
        data = inflow_data(sbp, inflow, entering)
        if constant:
            self._compile(_Constant(bool(upwind)), np.array([[a_k[0] for a_k in a]]), data, source)
        else:
            self._compile(
                _Variable(dim, bool(upwind)),
                np.eye(dim),
                data,
                source,
                coefficients=[*a, sum(D_k @ a_k for D_k, a_k in zip(sbp.D, a, strict=True))],
                interface_coefficients=[sbp._normal_speed(a)] if upwind else [],
                boundary_coefficients=on_boundary,
            )


@dataclass(frozen=True)
class _Constant(Form):
    """One derivative, along the velocity."""

    upwind: bool

    def outputs(self, u: Values, c: Values, r: Values) -> Values:
        return [-r[0]]

    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        return [abs(0.5 * normal[0]) * (a[0] - b[0]) if self.upwind else 0.0]

    def boundary(self, w: Values, normal: Values, c: Values, data: Values) -> Values:
        return [(-normal[0]).maximum(0) * (w[0] - data[0])]


@dataclass(frozen=True)
class _Variable(Form):
    """The inputs are `a_k u` and `u`. The sums are `Σ D_k(a_k, 1) u`, with twice the penalties, and each `D_k u`."""

    dim: int
    upwind: bool

    @property
    def terms(self) -> Terms:
        return (tuple((k, k) for k in range(self.dim)), *(((k, self.dim),) for k in range(self.dim)))

    @property
    def coefficient_count(self) -> int:
        return self.dim + 1

    def inputs(self, u: Values, c: Values) -> Values:
        return [*(a_k * u[0] for a_k in c[:-1]), u[0]]

    def outputs(self, u: Values, c: Values, r: Values) -> Values:
        *a, divergence = c
        return [-0.5 * (r[0] + dot(a, r[1:]) - divergence * u[0])]

    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        return [c[0] * (a[-1] - b[-1]) if self.upwind else 0.0, *[0.0] * self.dim]

    def boundary(self, w: Values, normal: Values, c: Values, data: Values) -> Values:
        *products, u = w
        speed = dot(normal, c)
        correction = speed * u - dot(normal, products)
        return [correction + 2 * (-speed).maximum(0) * (u - data[0]), *[0.0] * self.dim]
