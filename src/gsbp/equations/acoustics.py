"""Linear acoustics."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gsbp.arrays import Array, finite_number
from gsbp.engine.kernels.algebra import dot
from gsbp.engine.kernels.form import Form, Terms, Values
from gsbp.errors import GsbpError
from gsbp.operators.discretization import Discretization
from gsbp.schemes.data import Data, by_boundary
from gsbp.schemes.equation import Equation


class Acoustics(Equation):
    """`p_t + c ∇ · v = f_0` and `v_t + c ∇p = f`. The state is `(p, v_1, ..., v_dim)`, one field after the other.

    `boundaries` maps each boundary's name to a condition, or is one condition for all. Each sets the incoming wave
    `p - v · n` weakly. Without sources and data, the energy `pᵀ P p + Σ v_kᵀ P v_k` changes at `c Σ P_b` times

    - `"wall"`, where `v · n = 0`: `-2 (v · n)²` with `upwind`, and exactly 0 without;
    - `"nonreflecting"`, where no wave comes in: `-p² - (v · n)²`;
    - `g(x, y, t)`, which returns `(p, v_1, ...)` for the incoming wave: the same, plus terms that the data bound.

    `upwind` also takes `c Σ |ν| ([p]² + [v · n]²)` away at the interfaces.
    `source` is `f(x, y, t)`, which returns `dim + 1` fields.
    """

    def __init__(
        self, sbp: Discretization, boundaries: Any = None, speed: float = 1.0, upwind: bool = True, source: Any = None
    ) -> None:
        super().__init__(sbp)
        dim, boundary, c = sbp.mesh.dim, sbp.boundary, finite_number(speed, "The speed of sound")
        if c <= 0:
            raise GsbpError(f"The speed of sound must be positive, not {speed}.")
        wall, data = np.zeros(len(boundary.P)), []
        everywhere = np.ones(len(wall), bool)
        for label, condition, points in by_boundary(sbp, {} if boundaries is None else boundaries, everywhere):
            if callable(condition):
                state = Data(condition, boundary.x[:, points], dim + 1, f"The data on {label}")
                data.append((points, partial(_incoming_wave, state, boundary.normal[:, points])))
            elif isinstance(condition, str) and condition.lower().replace("-", "") in ("wall", "nonreflecting"):
                wall[points] = condition.lower() == "wall"
            else:
                raise GsbpError(
                    f"The condition on {label} is {condition!r}. Give 'wall', 'nonreflecting', or a function "
                    "g(x, y, t) that returns the pressure and the velocity's components."
                )
        self._compile(
            _Waves(dim, bool(upwind)),
            c * np.eye(dim),
            data,
            source,
            interface_coefficients=_lengths(c * sbp.data.inner_normals) if upwind else [],
            boundary_coefficients=[*_lengths(c * sbp.data.outer_normals), wall, 1 - wall * (not upwind)],
        )


@dataclass(frozen=True)
class _Waves(Form):
    """The sums are `c ∇ · v` and the components of `c ∇p`."""

    dim: int
    upwind: bool

    @property
    def terms(self) -> Terms:
        return (tuple((k, 1 + k) for k in range(self.dim)), *(((k, 0),) for k in range(self.dim)))

    @property
    def unknowns(self) -> int:
        return self.dim + 1

    def outputs(self, u: Values, c: Values, r: Values) -> Values:
        return [-value for value in r]

    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        if not self.upwind:
            return [0.0] * self.unknowns
        length, inverse_length = c
        p, *v = (own - other for own, other in zip(a, b, strict=True))
        v_n = 0.5 * dot(normal, v) * inverse_length
        return [0.5 * length * p, *(n * v_n for n in normal)]

    def boundary(self, w: Values, normal: Values, c: Values, data: Values) -> Values:
        length, inverse_length, reflection, damping = c
        p, v_n = w[0], dot(normal, w[1:]) * inverse_length
        excess = 0.5 * ((p - v_n) - reflection * (p + v_n) - data[0])
        return [length * excess, *(-n * damping * excess for n in normal)]


def _incoming_wave(state: Data, normal: Array, t: float) -> Array:
    values = state(t)
    return values[:1] - (normal * values[1:]).sum(axis=0)


def _lengths(normals: Array) -> list[Array]:
    length = np.linalg.norm(normals, axis=0)
    return [length, 1 / np.where(length == 0, np.inf, length)]
