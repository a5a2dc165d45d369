"""The quadrature along one direction of an overlap."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from gsbp.arrays import Array
from gsbp.sbp1d.face_basis import basis_degree, breakpoints
from gsbp.sbp1d.operator import Operator1D
from gsbp.sbp1d.spectral import spectral


@dataclass(frozen=True, eq=False)
class Rule:
    """`points` and `weights` on [0, 1], as `(pieces, q)`. Every basis function is a polynomial on each piece.

    `value` and `slope` take a curve from `samples` to the points. The weighted slopes sum to the curve's chord exactly.
    If the points are the nodes of an operator, that is `operator`.
    """

    points: Array
    weights: Array
    samples: Array
    value: Any
    slope: Any
    operator: Operator1D | None


def overlap_rule(operators: Sequence[Operator1D], ends: Sequence[tuple[float, float]]) -> Rule:
    """The rule between sides with these operators, each running between two `ends` of its face's coordinate."""
    first = operators[0]
    alike = all(operator == first for operator in operators)
    if all(operator.spectral for operator in operators):
        families = {operator.family for operator in operators}
        # Radau nodes are lopsided, so they serve only where both sides have them in the same places.
        own_nodes = families == {"lobatto"} or (alike and all(end == (0, 1) for end in ends))
        return _spectral_rule(first.family if own_nodes else "gauss", max(op.degree for op in operators))
    if alike and all(sorted(end) == [0, 1] for end in ends):
        identity = sparse.eye_array(first.size, format="csr")
        return Rule(first.nodes[:, None], first.weights[:, None], first.nodes, identity, first.cheap_D, first)

    cuts = np.sort(
        np.concatenate([(breakpoints(op) - a) / (b - a) for op, (a, b) in zip(operators, ends, strict=True)])
    )
    cuts = np.concatenate([[0], cuts[(cuts > 1e-11) & (cuts < 1 - 1e-11) & (np.diff(cuts, prepend=-1) > 1e-11)], [1]])
    start, length = cuts[:-1, None], np.diff(cuts)[:, None]
    piece = _spectral_rule("gauss", max(map(basis_degree, operators)))
    return Rule(
        start + length * piece.points,
        length * piece.weights,
        (start * (1 - piece.samples) + cuts[1:, None] * piece.samples).ravel(),
        sparse.kron(sparse.eye_array(len(start)), piece.value, format="csr"),
        sparse.kron(sparse.diags_array(1 / length[:, 0]), piece.slope, format="csr"),
        None,
    )


@cache
def _spectral_rule(family: str, degree: int) -> Rule:
    operator = spectral(family, degree)
    # A Lobatto face is its own curve. Other faces get one degree more, which their quadrature still integrates.
    curve = spectral("lobatto", degree + (family != "lobatto"))
    value = curve.interpolation(operator.nodes)
    return Rule(operator.nodes[None], operator.weights[None], curve.nodes, value, value @ curve.D, operator)
