"""Matrix-free operators that can also assemble themselves."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from gsbp.arrays import Array, field, numeric_array
from gsbp.errors import GsbpError

Map = Callable[[Array], Array]


class Operator(LinearOperator):
    """A real SciPy `LinearOperator` with a transpose, `.T`, and a sparse form, `.tosparse()`."""

    def __init__(self, shape: tuple[int, int], forward: Map, transposed: Map, assemble: Callable[[], Any]) -> None:
        super().__init__(np.dtype(float), shape)
        self._forward, self._transposed, self._assemble = forward, transposed, assemble

    def tosparse(self) -> sparse.csr_array:
        """The matrix, assembled anew from the formulas."""
        return sparse.csr_array(self._assemble())

    def __matmul__(self, x: Any) -> Any:
        # The usual case skips SciPy's dispatch and the conversions.
        if type(x) is np.ndarray and x.shape == self.shape[1:] and x.dtype == float and x.flags.c_contiguous:
            return self._forward(x)
        return super().__matmul__(x)

    def dot(self, x: Any) -> Any:
        if isinstance(x, LinearOperator) or sparse.issparse(x) or np.isscalar(x):
            return super().dot(x)
        x = numeric_array(x, "The field")
        if x.ndim == 1:
            return self._matvec(x)
        if x.ndim != 2 or len(x) != self.shape[1]:
            raise GsbpError(f"The fields have shape {x.shape}, but {self.shape[1]} rows are needed, one for each node.")
        return self._matmat(x)

    def matvec(self, x: Any) -> Array:
        return self.dot(x)

    def rmatvec(self, x: Any) -> Array:
        return self.T.dot(x)

    def _matvec(self, x: Array) -> Array:
        u = field(np.ravel(x), self.shape[1], "The field")
        if u.dtype.kind == "c":
            return self._forward(u.real.copy()) + 1j * self._forward(u.imag.copy())
        return self._forward(u)

    def _matmat(self, x: Any) -> Any:
        if sparse.issparse(x):
            return self.tosparse() @ x
        result = np.empty((self.shape[0], x.shape[1]), np.result_type(x, float))
        for column in range(x.shape[1]):
            result[:, column] = self._matvec(x[:, column])
        return result

    def _transpose(self) -> "Operator":
        return Operator(self.shape[::-1], self._transposed, self._forward, lambda: self._assemble().T)

    _adjoint = _transpose


def from_matrix(matrix: sparse.csr_array) -> Operator:
    return Operator(matrix.shape, matrix.__matmul__, matrix.T.__matmul__, matrix.copy)
