"""What an equation tells the kernels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

Values = Sequence[Any]
Terms = tuple[tuple[tuple[int, int], ...], ...]


@dataclass(frozen=True)
class Form:
    """A right-hand side made of pointwise formulas around the global operator. This base class is one derivative.

        w      = inputs(u, c)                             at the nodes
        r_i    = P⁻¹ (Σ Q_d w_j  +  (A - B)ᵀ interface_i  +  Eᵀ boundary_i),   summed over (d, j) in terms[i]
        result = outputs(u, c, r)                         at the nodes

    `u` are the unknowns, `c` fixed coefficient fields, and `Q_d` is the operator along direction `d`. On interfaces
    and boundaries, `normal[d]` is the weighted normal `ν` along that direction. The formulas are staged with vectors,
    so they may use `+`, `-`, `*`, `abs` and `.maximum`. Equal forms share their compiled kernels.
    """

    @property
    def terms(self) -> Terms:
        return (((0, 0),),)

    @property
    def directions(self) -> int:
        return 1 + max(direction for terms in self.terms for direction, _ in terms)

    @property
    def input_count(self) -> int:
        return 1 + max(j for terms in self.terms for _, j in terms)

    @property
    def unknowns(self) -> int:
        return 1

    @property
    def coefficient_count(self) -> int:
        return 0

    def inputs(self, u: Values, c: Values) -> Values:
        return u

    def outputs(self, u: Values, c: Values, r: Values) -> Values:
        return r

    def interface(self, a: Values, b: Values, normal: Values, c: Values) -> Values:
        """The penalty from the inputs on the two sides. `c` are fixed coefficients at the interface's points."""
        return [0.0] * len(self.terms)

    def boundary(self, w: Values, normal: Values, c: Values, data: Values) -> Values:
        """The penalty from the inputs on the boundary. `c` are fixed coefficients there, and `data` varies in time."""
        return [0.0] * len(self.terms)
