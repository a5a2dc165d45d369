"""A study's problem on one operator: its equation, its exact values, and the error against them."""

import numpy as np

from gsbp.arrays import Array
from gsbp.operators.discretization import Discretization
from gsbp.schemes.equation import Equation
from gsbp.studies.equations.kind import Data, kind_of
from gsbp.studies.formulas import AXES, as_function
from gsbp.studies.study import Spec

# Of the way from a node to its element's centre.
_INWARD = 1e-9


def equation_of(problem: Spec, sbp: Discretization) -> Equation:
    """The equation whose boundary data and source make `exact` its solution."""
    source = _data(problem["source"], len(sbp.x)) if set(problem["source"]) != {"0"} else None
    return kind_of(problem).equation(problem, sbp, _data(problem["exact"], len(sbp.x)), source)


def at_nodes(formulas: list[str], sbp: Discretization, t: float = 0.0) -> Array:
    """The values of formulas, as `(formulas, nodes)`."""
    return np.stack([as_function(text, (*AXES[: len(sbp.x)], "t"))(*sbp.x, t) for text in formulas])


def coefficient(value: float | str, sbp: Discretization) -> float | Array:
    """A number, or the field of a formula. Where that jumps at a face, a node on the face takes its element's side."""
    if not isinstance(value, str):
        return value
    function = as_function(value, AXES[: len(sbp.x)])
    on_node, inside = function(*sbp.x), function(*(sbp.x + _INWARD * (sbp.mesh.centers[:, sbp.element] - sbp.x)))
    return np.where(np.isclose(on_node, inside, rtol=1000 * _INWARD, atol=0), on_node, inside)


def pointwise_error(computed: Array, exact: Array) -> Array:
    """The length of the error at each node, over the components of a gradient or a state."""
    return np.linalg.norm(np.reshape(computed, exact.shape) - exact, axis=0)


def error_norms(error: Array, sbp: Discretization) -> dict[str, float]:
    """The largest error, and its L2 norm in the operator's quadrature."""
    return {"max_error": float(error.max()), "l2_error": float(np.sqrt(np.sum(sbp.P * error**2)))}


def _data(formulas: list[str], dim: int) -> Data:
    functions = [as_function(text, (*AXES[:dim], "t")) for text in formulas]
    return functions[0] if len(functions) == 1 else lambda *point: tuple(f(*point) for f in functions)
