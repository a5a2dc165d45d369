"""What every one-dimensional operator has."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np
import psutil
from scipy import sparse

from gsbp.arrays import Array, along, read_only
from gsbp.errors import GsbpError
from gsbp.sbp1d.lagrange import lagrange, local_lagrange

FINITE_DIFFERENCE = "finite_difference"


@dataclass(frozen=True, repr=False)
class Operator1D:
    """A derivative `D = diag(weights)⁻¹ Q` on [0, 1], with `Q + Qᵀ = right rightᵀ - left leftᵀ`.

    `D`, `left` and `right` are exact for polynomials up to `degree`, and `weights` up to `quadrature_degree`.
    Finite differences that `discretize` has fitted to their neighbours close on both sides of the nodes in `seams`.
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
    seams: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        for array in (self.nodes, self.weights, self.left, self.right):
            read_only(array)

    def __repr__(self) -> str:
        arguments = f"{self.degree}" if self.spectral else f"{2 * self.degree}, {self.size}"
        seams = f", seams at {list(self.seams)}" if self.seams else ""
        return f"<{self.family}({arguments}): {self.size} nodes{seams}, exact to degree {self.degree}; {self.source}>"

    @cached_property
    def Q(self) -> Array:
        """The undivided difference matrix."""
        return read_only(self.sparse_Q.toarray(out=self._dense(self.size)))

    @cached_property
    def D(self) -> Array:
        """The differentiation matrix."""
        matrix = self.sparse_Q.toarray(out=self._dense(self.size))
        return read_only(np.divide(matrix, self.weights[:, None], out=matrix))

    def interpolation(self, points: Array) -> Array:
        """The matrix that takes values at the nodes to values at `points`."""
        start, values = self.windows(np.asarray(points, float))
        matrix = self._dense(*start.shape)
        np.put_along_axis(matrix, start[..., None] + np.arange(values.shape[-1]), values, axis=-1)
        return matrix

    @property
    def spectral(self) -> bool:
        return self.family != FINITE_DIFFERENCE

    def differentiate(self, values: Array, axis: int) -> Array:
        """`D` along one axis. Finite differences subtract neighbours first, so that tiny cells keep their digits."""
        if self.spectral:
            return along(self.D, values, axis)
        return along(self._D_of_steps, np.diff(values, axis=axis), axis)

    @cached_property
    def _D_of_steps(self) -> sparse.csr_array:
        return of_steps(self.cheap_D)

    def _dense(self, *rows: int) -> Array:
        """Zeros with a column for each node, if they fit in memory."""
        needed = 8.0 * prod(rows) * self.size
        with suppress(MemoryError):
            if needed < 1e8 or needed < psutil.virtual_memory().available:
                return np.zeros((*rows, self.size))
        raise GsbpError(
            f"A dense matrix for {self.size} points needs {needed / 1e9:.3g} GB, which this process cannot have. Use "
            "the operator's sparse_Q and weights, or discretize(box((1,), (0, 1)), operator).D[0].tosparse()."
        )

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


def of_steps(matrix: Array | sparse.csr_array) -> sparse.csr_array:
    """`G` with `G @ diff(u) = matrix @ u`, for a banded matrix whose rows sum to zero."""
    entries = sparse.csr_array(matrix).sorted_indices().tocoo()
    count = matrix.shape[0]
    bounds = np.searchsorted(entries.row, np.arange(count + 1))
    first, last = entries.col[bounds[:-1]], entries.col[bounds[1:] - 1]
    band = np.zeros((count, (last - first).max() + 1))
    band[entries.row, entries.col - first[entries.row]] = entries.data
    row, offset = np.nonzero(np.arange(band.shape[1]) < (last - first)[:, None])
    values = -np.cumsum(band, axis=1)[row, offset]
    return sparse.csr_array((values, (row, first[row] + offset)), (count, matrix.shape[1] - 1))
