"""Operators by the name of their family, as stored files give them."""

from gsbp.sbp1d.finite_difference import finite_difference
from gsbp.sbp1d.operator import FINITE_DIFFERENCE, Operator1D
from gsbp.sbp1d.spectral import gauss, lobatto, radau


def named_operator(family: str, degree: int, size: int) -> Operator1D:
    """The operator with these three attributes."""
    if family == FINITE_DIFFERENCE:
        return finite_difference(2 * degree, size)
    return {"gauss": gauss, "lobatto": lobatto, "radau": radau}[family](degree)
