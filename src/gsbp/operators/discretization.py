"""The global operator: `D_k = P⁻¹ Q_k` with `Q_k + Q_kᵀ = Eᵀ P_b N_k E`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from operator import length_hint
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from gsbp.arrays import Array, coefficient, components, field, read_only, whole_number
from gsbp.assembly.choice import chosen_layout
from gsbp.assembly.data import COUPLINGS, OperatorData, assemble
from gsbp.engine.kernels.form import Form, Values
from gsbp.engine.plan.plan import Plan
from gsbp.engine.plan.tiling import Tiling
from gsbp.errors import GsbpError
from gsbp.mesh.mesh import Mesh
from gsbp.operators import sparse_form
from gsbp.operators.boundary import Boundary
from gsbp.operators.evaluation import Evaluator
from gsbp.operators.linear import Operator
from gsbp.operators.verification import Verification, verify


def discretize(mesh: Mesh, operator: Any, coupling: str = "mortar") -> "Discretization":
    """The global summation-by-parts operator on `mesh`.

    `operator` is a 1D operator, or a sequence with one entry an element. An entry may be a tuple of operators, one an
    axis, and `[(along_x, along_y)]` serves all elements. `coupling="mortar"` keeps `D 1 = 0` on curved meshes;
    `"rescaled"` is the paper's.
    """
    if not isinstance(mesh, Mesh):
        raise GsbpError(f"discretize needs a mesh, such as gsbp.box((4, 4)) or gsbp.read_mesh(path), not {mesh!r}.")
    if coupling not in COUPLINGS:
        raise GsbpError(f"There is no coupling {coupling!r}. Choose 'mortar' or 'rescaled'.")
    return Discretization(assemble(mesh, chosen_layout(mesh, operator), coupling))


@dataclass(frozen=True)
class _Jumps(Form):
    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        return [0.5 * c[0] * (a[0] - b[0])]


class Discretization:
    """Nodes `x`, weights `P`, derivatives `D` and the `boundary`, on a `mesh`. A field has one value a node."""

    def __init__(self, data: OperatorData) -> None:
        self.data = data
        self.mesh, self.coupling, self.size = data.mesh, data.coupling, data.layout.size
        self.x, self.P = read_only(data.x), read_only(data.P)
        self.boundary = Boundary(data)
        # The operators hold no reference to this object, so its memory is freed as soon as it is dropped.
        self._tiling = cache(lambda: Tiling(data))
        self.D = tuple(_derivative(data, self._tiling, self.boundary, k) for k in range(self.mesh.dim))

    def __repr__(self) -> str:
        return f"<Discretization: {self.size} nodes in {len(self.mesh)} elements, {self.coupling} coupling>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Discretization, (self.data,)

    def derivative(self, k: int, phi: Any = None, psi: Any = None) -> Operator:
        """Proposition 1's operator for `ψ (φ u)_k`. `phi` and `psi` are fields or numbers, by default 1.

        It is `P⁻¹ Q(Φ, Ψ)` with `Q(Φ, Ψ) = Ψ Q_k Φ + ½ (ψ E + E Ψ)ᵀ P_b N_k (φ E - E Φ)`, where `φ = E Φ` and
        `ψ = E Ψ`. Then `Q(Φ, Ψ) + Q(Ψ, Φ)ᵀ = (ψ E)ᵀ P_b N_k (φ E)` holds exactly, also with no node on the boundary.
        """
        D = self.D[whole_number(k, "The direction k", 0, self.mesh.dim - 1)]
        Phi, Psi = (coefficient(1 if f is None else f, self.size, name) for f, name in ((phi, "phi"), (psi, "psi")))
        diag, E = sparse.diags_array, self.boundary.E.tosparse()
        mean, gap = (diag(E @ Psi) @ E + E @ diag(Psi)) / 2, diag(E @ Phi) @ E - E @ diag(Phi)
        lift = diag(1 / self.P) @ mean.T @ diag(self.boundary._normals[int(k)])
        correction = aslinearoperator(lift) @ aslinearoperator(gap)
        return Operator(
            D.shape,
            lambda u: Psi * (D @ (Phi * u)) + correction @ u,
            lambda v: Phi * (D.T @ (Psi * v)) + correction.T @ v,
            lambda: diag(Psi) @ D.tosparse() @ diag(Phi) + lift @ gap,
        )

    def dissipation(self, speed: Any = 1.0) -> Operator:
        """`P⁻¹ R`, with `R = ½ (A - B)ᵀ diag(speed |ν|) (A - B)`: it penalises the jumps across interfaces.

        `speed` is a number or a field, not negative. A velocity `a`, as `dim` numbers or fields, gives upwinding: the
        weight is then `|a · ν|`. `R` is symmetric and positive semi-definite, and `R 1 = 0`.
        """
        data = self.data
        if np.iterable(speed) and length_hint(speed) == self.mesh.dim:  # No field is this short.
            weight = self._normal_speed(speed)
        else:
            speed = coefficient(speed, self.size, "speed")
            if speed.min() < 0:
                raise GsbpError("speed must not be negative: that would add energy. Pass its absolute value.")
            weight = np.abs(data.on_interfaces(speed)) * np.linalg.norm(data.inner_normals, axis=0)
        apply = _applier(
            lambda: Plan(data, self._tiling(), _Jumps(), np.zeros((1, self.mesh.dim)), interface_coefficients=[weight])
        )
        shape = self.size, self.size
        return Operator(
            shape, apply, lambda v: data.P * apply(v / data.P), lambda: sparse_form.dissipation(data, weight)
        )

    def integrate(self, u: Any) -> Any:
        """The integral of a field, or of a constant, over the domain."""
        return np.sum(self.P * field(np.broadcast_to(u, self.size) if np.isscalar(u) else u, self.size, "The field"))

    def evaluate(self, u: Any, points: Any) -> Array:
        """A field's values at `points`, of shape `(dim, ...)`. A point outside the mesh is an error."""
        return self._evaluator(field(u, self.size, "The field"), points)

    def verify(self) -> Verification:
        """The residuals of summation by parts, the inner-product property, free stream and conservation."""
        return verify(self.data, self._tiling(), self.D, self.P, self.boundary)

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.data)

    def _normal_speed(self, velocity: Any) -> Array:
        """`|a · ν|` at the interfaces' points."""
        fields = [
            coefficient(a, self.size, "The velocity") for a in components(velocity, self.mesh.dim, "The velocity")
        ]
        return np.abs(np.sum([self.data.on_interfaces(a) for a in fields] * self.data.inner_normals, axis=0))


def _applier(build: Callable[[], Plan]) -> Callable[[Array], Array]:
    """A function that applies a plan, which is built when first needed."""
    plan = cache(build)

    def apply(u: Array) -> Array:
        out = np.empty_like(u)
        plan().apply(u, out)
        return out

    return apply


def _derivative(data: OperatorData, tiling: Callable[[], Tiling], boundary: Boundary, k: int) -> Operator:
    apply = _applier(lambda: Plan(data, tiling(), Form(), np.eye(len(data.M))[k : k + 1]))

    def transposed(v: Array) -> Array:
        """`Dᵀ = (Eᵀ P_b N E - Q) P⁻¹`."""
        w = v / data.P
        return boundary.E.T @ (data.outer_normals[k] * (boundary.E @ w)) - data.P * apply(w)

    return Operator((len(data.P),) * 2, apply, transposed, lambda: sparse_form.derivative(data, k))
