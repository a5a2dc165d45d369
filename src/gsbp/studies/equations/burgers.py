"""`u_t + d · ∇(u²/2) = f`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import Data, Kind
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from sympy import Expr

    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.equation import Equation
    from gsbp.studies.config.equation_keys import EquationKeys


class Burgers(Kind):
    keys = ("direction",)
    nonlinear = True

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        return {"direction": given.vector("direction", default=1.0)}

    def terms(self, given: "EquationKeys", u: list["Expr"]) -> list[list["Expr"]]:
        return [[d * u[0] * slope for d, slope in zip(given.fields("direction"), given.gradient(u[0]), strict=True)]]

    def equation(self, problem: Spec, sbp: "Discretization", exact: Data, source: Data | None) -> "Equation":
        inflow = exact if sbp.mesh.boundary_names else None
        return gsbp.Burgers(sbp, problem["direction"], inflow, problem["upwind"], source)


KIND = Burgers()
