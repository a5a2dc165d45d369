"""The coarse level. It alone needs the whole mesh in one place."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gsbp.arrays import Array
from gsbp.operators.elliptic.cells import Cells, picking

# By dimension, the most cells for which a factorisation costs less than the cycles that it saves.
_MOST_FACTORISED = {1: np.inf, 2: 60_000, 3: 5_000}
_COARSEST = 400


class CoarseLevel:
    """`island` numbers each node's connected part of the mesh, or is -1 if that has a Dirichlet boundary."""

    def __init__(self, cells: Cells, held: Array, dim: int) -> None:
        """`held` are nodes in the elements at a Dirichlet boundary."""
        self._cells, self._dim, self._sums = cells, dim, picking(cells.cell, len(cells.volumes)).T.tocsr()
        count, component = connected_components(cells.matrix, directed=False)
        free = np.ones(count, bool)
        free[component[cells.cell[held]]] = False
        island = np.where(free, np.cumsum(free) - 1, -1)[component]
        self.islands, self.island = int(free.sum()), island[cells.cell]
        # Holding the stiffest cell of each island changes the solution by a constant only.
        diagonal = cells.matrix.diagonal()
        order = np.lexsort([-diagonal, island])
        stiffest = order[np.searchsorted(island[order], np.arange(self.islands))]
        self._pins = np.zeros(len(diagonal))
        self._pins[stiffest] = np.where(diagonal[stiffest] > 0, diagonal[stiffest], np.inf)

    def solver(self, shift: float) -> Callable[[Array], Array]:
        """From a residual on the nodes to the correction there."""
        cells = self._cells
        matrix = cells.matrix + sparse.diags_array(shift * cells.volumes if shift else self._pins)
        solve = (_factorised if len(cells.volumes) <= _MOST_FACTORISED[self._dim] else _multigrid)(matrix)
        return lambda residual: solve(self._sums @ residual).take(cells.cell)


def _factorised(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def _multigrid(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    """One symmetric V-cycle of classical algebraic multigrid."""
    import pyamg

    matrix = sparse.csr_array(
        (matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape
    )
    levels = pyamg.ruge_stuben_solver(
        matrix,
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        max_coarse=_COARSEST,
    ).levels
    coarsest = _factorised(levels[-1].A)
    relax = pyamg.relaxation.relaxation.gauss_seidel

    # PyAMG's own cycle also computes two residuals for their norms.
    def cycle(b: Array, depth: int = 0) -> Array:
        if depth == len(levels) - 1:
            return coarsest(b)
        level, x = levels[depth], np.zeros_like(b)
        relax(level.A, x, b, sweep="forward")
        x += level.P @ cycle(level.R @ (b - level.A @ x), depth + 1)
        relax(level.A, x, b, sweep="backward")
        return x

    return cycle
