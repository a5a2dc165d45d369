"""What all equations share: checked input, data in time, and the compiled plan."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gsbp.arrays import Array, any_complex, field, numeric_array
from gsbp.engine.kernels.form import Form
from gsbp.engine.plan.plan import Plan, Stage
from gsbp.errors import GsbpError
from gsbp.operators.discretization import Discretization
from gsbp.schemes.data import Data

BoundaryData = Sequence[tuple[Array, Callable[[float], Array]]]


class Equation:
    """A semi-discrete equation `u_t = rhs(t, u)`. Its state is its fields one after the other, in one flat array."""

    _linear = True

    def __init__(self, sbp: Discretization) -> None:
        if not isinstance(sbp, Discretization):
            raise GsbpError(f"An equation needs what discretize(mesh, operator) returns, not {sbp!r}.")
        self.sbp = sbp
        self._radius: float | None = None

    def rhs(self, t: float, u: Any, out: Array | None = None) -> Array:
        """The time derivative of the state `u`. With `out`, it is written there and nothing is allocated."""
        u = self._with_whole_fields(u)
        state, data, source = self._state(u), self._boundary_values(t), self._source_values(t)
        if any_complex(state, source, *data):
            result = self._complex_rhs(state, data, source)
        else:
            direct = out is not None and _is_plain(out, state.size) and not np.may_share_memory(out, state)
            result = out if out is not None and direct else np.empty_like(state)
            self._apply(state, result, data, source)
        if out is None:
            return result.reshape(np.shape(u)) if self._plan.form.unknowns > 1 else result
        if result is not out:
            _require_room(out, result)
            out[...] = result.reshape(out.shape)
        return out

    def energy(self, u: Any) -> float:
        """The squared norm `Σ P |u|²`, over all fields."""
        fields = self._state(self._with_whole_fields(u)).reshape(-1, self.sbp.size)
        return float(np.sum(self.sbp.P * np.abs(fields) ** 2))

    def _compile(self, form: Form, directions: Array, data: BoundaryData, source: Any, **coefficients: Any) -> None:
        sbp = self.sbp
        self._data = data
        self._source = None if source is None else Data(source, sbp.x, form.unknowns, "The source")
        self._plan = Plan(sbp.data, sbp._tiling(), form, directions, data_count=1, **coefficients)
        self._size = form.unknowns * sbp.size

    def _with_whole_fields(self, u: Any) -> Any:
        """In a system's state such as `(p, 0, 0)`, a number stands for a constant field."""
        if isinstance(u, list | tuple) and len(u) == self._plan.form.unknowns > 1:
            return [np.full(self.sbp.size, part) if np.isscalar(part) else part for part in u]
        return u

    def _state(self, u: Any) -> Array:
        state = numeric_array(u, "The state")
        if self._size > self.sbp.size and state.shape == (self._plan.form.unknowns, self.sbp.size):
            state = state.reshape(-1)
        return field(state, self._size, "The state")

    def _boundary_values(self, t: float) -> list[Array]:
        return [values(t) for _, values in self._data]

    def _source_values(self, t: float) -> Array | None:
        return None if self._source is None else np.ascontiguousarray(self._source(t))

    def _apply(
        self, u: Array, out: Array, data: Sequence[Any], source: Array | None, stage: Stage | None = None
    ) -> None:
        with self._plan.lock:
            for (points, _), values in zip(self._data, data, strict=True):
                self._plan.boundary_data[:, points] = values
            self._plan.apply(u, out, source, stage)

    def _complex_rhs(self, state: Array, data: list[Array], source: Array | None) -> Array:
        given = [state, *data] if source is None else [state, *data, source]
        if not self._linear and any(values.imag.any() for values in given):
            raise GsbpError(f"{type(self).__name__} is nonlinear and needs real values. Pass the real part.")
        parts = np.zeros((2, self._size))
        for result, part in zip(parts, (np.real, np.imag) if self._linear else (np.real,), strict=False):
            own_source = None if source is None else part(source).copy()
            self._apply(part(state).copy(), result, [part(values) for values in data], own_source)
        return parts[0] + 1j * parts[1]


def _is_plain(out: Any, size: int) -> bool:
    """Whether the kernels can write straight to `out`."""
    return isinstance(out, np.ndarray) and out.shape == (size,) and out.dtype == np.float64 and out.flags.carray


def _require_room(out: Any, result: Array) -> None:
    if (
        not isinstance(out, np.ndarray)
        or not out.flags.writeable
        or not np.can_cast(result.dtype, out.dtype, "same_kind")
    ):
        raise GsbpError(f"out must be a writable NumPy array of {result.dtype}.")
    if out.size != result.size:
        raise GsbpError(f"out has length {out.size}, but the state has length {result.size}.")
