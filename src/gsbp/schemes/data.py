"""Users' data: functions `g(x, y[, z], t)` or constants, on the boundary or in the domain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gsbp.arrays import Array, components, numeric_array, read_only, require_arguments
from gsbp.errors import GsbpError
from gsbp.mesh.periodicity import require_boundary
from gsbp.operators.discretization import Discretization


class Data:
    """`count` fields at the points `x`. A single field is given as it is, and several as a sequence."""

    def __init__(self, given: Any, x: Array, count: int, name: str) -> None:
        self._given, self._x, self._count, self._name = given, read_only(x), count, name
        if callable(given):
            require_arguments(given, "xyz"[: len(x)] + "t", name)
        self._constant = None if callable(given) else self._checked(given).copy()

    def __call__(self, t: float) -> Array:
        """The values, as `(count, points)`."""
        return self._checked(self._given(*self._x, t)) if self._constant is None else self._constant

    @property
    def varies(self) -> bool:
        return self._constant is None

    def _checked(self, values: Any) -> Array:
        length = self._x.shape[1]
        fields = [values] if self._count == 1 else components(values, self._count, self._name)
        arrays = [numeric_array(field, self._name) for field in fields]
        for array in arrays:
            if array.shape not in ((), (length,)):
                raise GsbpError(f"{self._name} has shape {array.shape}, but one value or {length} are needed.")
        if self._count == 1 and arrays[0].ndim:
            return arrays[0][None]
        return np.stack([np.broadcast_to(array, length) for array in arrays])


def by_boundary(sbp: Discretization, conditions: Any, needed: Array) -> list[tuple[str, Any, Array]]:
    """Each condition with a label and its boundary points, among those that are `needed`.

    `conditions` is one condition for the whole boundary, or a dictionary by name. Where names overlap, the last holds.
    """
    if not isinstance(conditions, Mapping):
        return [("the boundary", conditions, np.flatnonzero(needed))]
    owner = np.full(len(needed), -1)
    for number, name in enumerate(conditions):
        require_boundary(name, sbp.boundary)
        owner[sbp.boundary[name]._points] = number
    missing = [name for name in sbp.boundary if (needed & (owner < 0))[sbp.boundary[name]._points].any()]
    if missing:
        raise GsbpError(
            f"No condition is given on {', '.join(map(repr, missing))}. Give one for each. "
            f"The mesh's boundaries are {', '.join(map(repr, sbp.boundary))}."
        )
    return [(repr(name), conditions[name], np.flatnonzero(needed & (owner == n))) for n, name in enumerate(conditions)]


def inflow_data(sbp: Discretization, inflow: Any, needed: Array) -> list[tuple[Array, Data]]:
    """One field of data on the `needed` boundary points. None stands for zero."""
    return [
        (points, Data(given, sbp.boundary.x[:, points], 1, f"The inflow on {label}"))
        for label, given, points in by_boundary(sbp, inflow, needed)
        if given is not None and len(points)
    ]
