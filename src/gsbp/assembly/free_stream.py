"""The smallest change of the metric terms that makes `D 1 = 0` for the mortar coupling.

On each element, `Σ_ξ Q_ξᵀ M_ξ` must equal the outward normals lifted from the faces. With `M_ξ += α_ξ D_ξ φ` that is
`(Σ_ξ α_ξ D_ξᵀ P̂ D_ξ) φ = residual`, which diagonalises axis by axis.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from gsbp.arrays import EPS, Array, along
from gsbp.assembly.layout import Group, Layout
from gsbp.assembly.patches import Patchwork
from gsbp.sbp1d.operator import Operator1D

# α is 1 up to this aspect ratio. Past it, the long faces' terms take the change: it would swamp the short ones'.
_PLAIN_ASPECT = 4.0


def preserve_free_stream(
    layout: Layout, M: Array, inner: Patchwork, inner_normals: Array, outer: Patchwork, outer_normals: Array
) -> None:
    """Correct `M` in place."""
    loads = np.zeros((len(M), layout.face_size))
    for load, inside, outside in zip(loads, inner_normals, outer_normals, strict=True):
        inner.spread(0, inside, load)
        inner.spread(1, -inside, load)
        outer.spread(0, outside, load)
    for part in layout.parts():
        part.scatter(M, _corrected(part, part.gather(M), part.lift(loads)))


def _corrected(part: Group, M: Array, lifted: Array) -> Array:
    """`M` is `(ξ, k, elements, *shape)`."""
    dim = len(M)
    middle_node: Any = (..., *(slice(n // 2, n // 2 + 1) for n in part.shape))
    middle = M[middle_node]
    areas = np.linalg.norm(middle, axis=1)
    # In a block, what counts is the aspect ratio of its cells.
    cells = np.reshape([1 if op.spectral else op.size for op in part.operators], (dim, *[1] * (dim + 1)))
    alpha = np.maximum(areas * cells / (areas * cells).min(axis=0) / _PLAIN_ASPECT, 1) ** 2
    round_off = 32 * EPS * sum(area * part.weights(without=j) for j, area in enumerate(areas))
    for _ in range(3):  # A repeat removes the round-off of the solve, which grows with the size of a block.
        residual = lifted - sum(
            along(op.cheap_Q.T, M[j], j - dim) * part.weights(without=j) for j, op in enumerate(part.operators)
        )
        if (np.abs(residual) <= round_off).all():
            break
        potential = _solve(part, alpha, residual)
        for j, operator in enumerate(part.operators):
            M[j] += alpha[j] * along(operator.cheap_D, potential[j], j - dim)
        if part.spectral:
            break
    return M


def _solve(part: Group, alpha: Array, residual: Array) -> list[Array]:
    """`φ` for each axis, less the part that is constant along it: that would only add round-off to `D_ξ φ`."""
    dim = len(part.shape)
    # A block's longest axis gets a banded solve in place of its dense eigenvectors.
    banded = None if part.spectral else int(np.argmax(part.shape))
    axes = [j for j in range(dim) if j != banded]
    shift: Any = 0
    for j in axes:
        values, vectors = _modes(part.operators[j])
        residual = along(vectors.T, residual, j - dim)
        shift = shift + alpha[j] * values.reshape(-1, *[1] * (dim - 1 - j))
    if banded is None:
        modes = residual / np.where(shift == 0, np.inf, shift)
    else:
        modes = _solve_lines(part.operators[banded], shift / alpha[banded], residual / alpha[banded], banded - dim)

    def at_nodes(values: Array, without_constant: int | None) -> Array:
        for j in axes:
            vectors = _modes(part.operators[j])[1]
            values = along(vectors * (np.arange(len(vectors)) >= (j == without_constant)), values, j - dim)
        return values

    return [at_nodes(modes, None)] * dim if (alpha == 1).all() else [at_nodes(modes, j) for j in range(dim)]


@lru_cache(maxsize=64)
def _modes(operator: Operator1D) -> tuple[Array, Array]:
    """The eigenvalues of `Dᵀ P D v = λ P v`, the first being the constant's zero, and `P`-orthonormal vectors."""
    root = np.sqrt(operator.weights)
    _, singular, vectors = np.linalg.svd(root[:, None] * operator.D / root)
    singular[-1] = 0
    return singular[::-1] ** 2, vectors[::-1].T / root[:, None]


def _solve_lines(operator: Operator1D, shift: Array, residual: Array, axis: int) -> Array:
    """Solve `(Dᵀ P D + shift P) φ = residual` along every line."""
    stiffness = (operator.sparse_Q.T @ (operator.sparse_Q / operator.weights[:, None])).tocoo()
    lower = stiffness.row >= stiffness.col
    band = np.zeros((1 + (stiffness.row - stiffness.col).max(), operator.size))
    band[(stiffness.row - stiffness.col)[lower], stiffness.col[lower]] = stiffness.data[lower]
    lines = np.moveaxis(residual, axis, -1).copy()
    shifts = np.broadcast_to(np.moveaxis(shift, axis, -1)[..., 0], lines.shape[:-1])
    for line in np.ndindex(shifts.shape):
        matrix = band.copy()
        matrix[0] += shifts[line] * operator.weights
        if shifts[line] == 0:  # Constants are free, so pin one node.
            matrix[0, 0] *= 2
        lines[line] = linalg.cho_solve_banded((linalg.cholesky_banded(matrix, lower=True), True), lines[line])
    return np.moveaxis(lines, -1, axis)
