"""The inviscid Burgers equation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gsbp.arrays import components, finite_number
from gsbp.engine.kernels.form import Form, Terms, Values
from gsbp.operators.discretization import Discretization
from gsbp.schemes.data import inflow_data
from gsbp.schemes.equation import Equation


class Burgers(Equation):
    """`u_t + b · ∇(u² / 2) = f`, in the split form of Proposition 1, with `D(Φ, Ψ) = sbp.derivative(k, Φ, Ψ)`:

        u_t = -⅓ Σ_k b_k (D_k(u, 1) + D_k(1, u)) u - P⁻¹ Eᵀ P_b (b · n) (F - ½ (E u)²) - P⁻¹ R u + f.

    `F = ½ max(v₊², γ₋²)` is Godunov's flux, where `v` and `γ` are `E u` and `g` times the sign of `b · n`. With
    `f = 0`, the energy `uᵀ P u` changes at the rate

        Σ P_b |b · n| (v³ / 3 - 2 v F) - 2 uᵀ R u  ≤  ⅔ Σ P_b |b · n| |γ₋|³.

    `direction` is `b`, by default all ones. `inflow` is `g(x, y, t)`, a number, None for zero, or a dictionary of these
    by boundary name. `upwind` adds `R` with the speed `|b · ν| max |u|`. `source` is `f(x, y, t)`, a number or a field.
    """

    _linear = False

    def __init__(
        self, sbp: Discretization, direction: Any = None, inflow: Any = None, upwind: bool = True, source: Any = None
    ) -> None:
        super().__init__(sbp)
        given = [1] * sbp.mesh.dim if direction is None else components(direction, sbp.mesh.dim, "The direction")
        b = np.array([finite_number(value, "Each component of the direction") for value in given])
        data = inflow_data(sbp, inflow, np.ones(len(sbp.boundary.P), bool))
        self._compile(
            _Split(bool(upwind)), b[None], data, source, boundary_coefficients=[np.sign(b @ sbp.boundary.normal)]
        )


@dataclass(frozen=True)
class _Split(Form):
    """The inputs are `u²` and `u`. The sums are `D(u, 1) u`, with three times the penalties, and `D u`."""

    upwind: bool

    @property
    def terms(self) -> Terms:
        return ((0, 0),), ((0, 1),)

    def inputs(self, u: Values, c: Values) -> Values:
        return [u[0] * u[0], u[0]]

    def outputs(self, u: Values, c: Values, r: Values) -> Values:
        return [(r[0] + u[0] * r[1]) * (-1 / 3)]

    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        speed = abs(normal[0]) * abs(a[1]).maximum(abs(b[1]))
        return [1.5 * speed * (a[1] - b[1]) if self.upwind else 0.0, 0.0]

    def boundary(self, w: Values, normal: Values, c: Values, data: Values) -> Values:
        square, u = w
        fastest = (c[0] * u).maximum(-c[0] * data[0]).maximum(0)
        correction = u * u - square
        return [normal[0] * (correction + 1.5 * (fastest * fastest - u * u)), 0.0]
