"""A study's problem on one operator: its data, its exact values, and the error against them."""

import re
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.gathering import by_element, exact_sum
from gsbp.operators.discretization import Discretization
from gsbp.studies.equations.kind import Data, kind_of
from gsbp.studies.formulas import AXES, as_function, pointwise
from gsbp.studies.study import Spec

# Of the way from a node to its element's centre.
_INWARD = 1e-9


def at_nodes(formulas: list[str], sbp: Discretization, t: float = 0.0) -> Array:
    """The values of formulas, as `(formulas, nodes)`."""
    return np.array(on_nodes(data(formulas, len(sbp.x)), formulas, sbp)(*sbp.x, t), ndmin=2)


def exact_state(problem: Spec, sbp: Discretization, t: float = 0.0) -> Array:
    """The exact solution in the equation's own variables, as `(variables, nodes)`."""
    return np.array(kind_of(problem).state(problem, list(at_nodes(problem["exact"], sbp, t))))


def data(formulas: Sequence[str], dim: int) -> Data:
    functions = [as_function(text, (*AXES[:dim], "t")) for text in formulas]
    return functions[0] if len(functions) == 1 else lambda *point: tuple(f(*point) for f in functions)


def exact_data(problem: Spec, sbp: Discretization, formulas: list[str] | None = None) -> Data:
    """The exact solution, or other `formulas` for its unknowns, in the equation's own variables."""
    given, state = data(formulas or problem["exact"], len(sbp.x)), kind_of(problem).state
    return given if len(problem["exact"]) == 1 else lambda *point: tuple(state(problem, list(given(*point))))


def source_data(problem: Spec, sbp: Discretization) -> Data | None:
    """The source that the config has derived as formulas."""
    formulas = problem["source"]
    return None if set(formulas) == {"0"} else on_nodes(data(formulas, len(sbp.x)), formulas, sbp)


def conditions(problem: Spec, sbp: Discretization) -> Spec:
    """The `boundaries` of a problem, as an equation takes them."""

    def argument(name: str, formulas: list[str]) -> Data:
        if name == "state":
            return exact_data(problem, sbp, formulas)
        given = data(formulas, len(sbp.x))
        return (lambda *point: (cast(Array, given(*point)),)) if (name, len(formulas)) == ("velocity", 1) else given

    def condition(given: str | tuple[str, Spec]) -> object:
        if isinstance(given, str):
            return exact_data(problem, sbp) if given == "exact" else given
        return given[0], {name: argument(name, formulas) for name, formulas in given[1].items()}

    return {name: condition(given) for name, given in problem["boundaries"].items()}


def options(problem: Spec) -> Spec:
    """Those keys that an equation takes under the same names."""
    return {key: problem[key] for key in ("upwind", "shocks", "interior_dissipation") if key in problem}


def coefficient(value: float | str, sbp: Discretization) -> float | Callable[..., Array]:
    """A number, or a function of the coordinates, which also serves an adapted mesh and can be differentiated."""
    if not isinstance(value, str):
        return value
    axes = AXES[: len(sbp.x)]
    checked, traceable = on_nodes(as_function(value, axes), [value], sbp), pointwise(value, axes)
    return lambda *x: cast(Array, (checked if isinstance(x[0], np.ndarray) else traceable)(*x))


def on_nodes(function: Data, formulas: Sequence[object], sbp: Discretization) -> Data:
    """If the formulas behind `function` can jump, then a node of `sbp` on a face takes its own element's side."""
    if not re.search("where|sign|abs|min|max", str(formulas), re.IGNORECASE):
        return function
    x, centers = sbp.x, sbp.mesh.centers[:, sbp.element]
    return lambda *point: one_sided(function, centers, *point) if np.array_equal(point[0], x[0]) else function(*point)


def one_sided(function: Data, centers: Array, *point: Array) -> Array:
    """`function(*point)`, or where it jumps its limit from the side of `centers`."""
    x, rest = np.array(point[: len(centers)]), point[len(centers) :]
    on_node, inside = function(*point), function(*(x + _INWARD * (centers - x)), *rest)
    return np.where(np.isclose(on_node, inside, rtol=1000 * _INWARD, atol=0), on_node, inside)


def pointwise_error(computed: Array, exact: Array) -> Array:
    """The length of the error at each node, over the components of a gradient or a state."""
    return np.linalg.norm(np.reshape(computed, exact.shape) - exact, axis=0)


def error_norms(error: Array, sbp: Discretization) -> dict[str, float]:
    """The largest error, and its L2 and L1 norms in the operator's quadrature."""
    squares, l1 = (exact_sum(sbp.team, by_element(sbp.data.layout, sbp.P * error**power)) for power in (2, 1))
    return {"max_error": sbp.team.max(float(error.max(initial=0))), "l2_error": squares**0.5, "l1_error": l1}
