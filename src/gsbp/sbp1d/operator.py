"""What every one-dimensional operator has."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from gsbp.arrays import Array, read_only
from gsbp.sbp1d.lagrange import lagrange, local_lagrange

FINITE_DIFFERENCE = "finite_difference"


@dataclass(frozen=True, repr=False)
class Operator1D:
    """A derivative `D = diag(weights)⁻¹ Q` on [0, 1], with `Q + Qᵀ = right rightᵀ - left leftᵀ`.

    `D`, `left` and `right` are exact for polynomials up to `degree`, and `weights` up to `quadrature_degree`.
    """

    family: str
    degree: int
    size: int
    quadrature_degree: int = field(compare=False)
    source: str = field(compare=False)
    nodes: Array = field(compare=False)
    weights: Array = field(compare=False)
    left: Array = field(compare=False)
    right: Array = field(compare=False)
    sparse_Q: sparse.csr_array = field(compare=False)

    def __post_init__(self) -> None:
        for array in (self.nodes, self.weights, self.left, self.right):
            read_only(array)

    def __repr__(self) -> str:
        arguments = f"{self.degree}" if self.spectral else f"{2 * self.degree}, {self.size}"
        return f"<{self.family}({arguments}): {self.size} nodes, exact to degree {self.degree}; {self.source}>"

    @cached_property
    def Q(self) -> Array:
        """The undivided difference matrix."""
        return read_only(self.sparse_Q.toarray())

    @cached_property
    def D(self) -> Array:
        """The differentiation matrix."""
        return read_only(self.Q / self.weights[:, None])

    def interpolation(self, points: Array) -> Array:
        """The matrix that takes values at the nodes to values at `points`."""
        start, values = self.windows(np.asarray(points, float))
        matrix = np.zeros((*start.shape, self.size))
        np.put_along_axis(matrix, start[..., None] + np.arange(values.shape[-1]), values, axis=-1)
        return matrix

    @property
    def spectral(self) -> bool:
        return self.family != FINITE_DIFFERENCE

    @property
    def cheap_Q(self) -> Array:
        """`Q` in the form that multiplies fastest."""
        return self.Q if self.spectral else self.sparse_Q

    @property
    def cheap_D(self) -> Array:
        """`D` in the form that multiplies fastest."""
        return self.D if self.spectral else sparse.diags_array(1 / self.weights) @ self.sparse_Q

    def windows(self, points: Array) -> tuple[Array, Array]:
        """`interpolation` without its zeros: each point's first node, and its weights."""
        if self.spectral:
            return np.zeros(points.shape, int), lagrange(self.nodes, points)
        return local_lagrange(self.size, 2 * self.degree, points)
