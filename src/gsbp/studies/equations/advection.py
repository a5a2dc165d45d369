"""`u_t + a · ∇u = f`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import Data, Kind
from gsbp.studies.stages.problems import at_nodes
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from sympy import Expr

    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.equation import Equation
    from gsbp.studies.config.equation_keys import EquationKeys


class Advection(Kind):
    keys = ("velocity",)

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        return {"velocity": given.vector("velocity")}

    def terms(self, given: "EquationKeys", u: list["Expr"]) -> list[list["Expr"]]:
        return [[a * slope for a, slope in zip(given.fields("velocity"), given.gradient(u[0]), strict=True)]]

    def equation(self, problem: Spec, sbp: "Discretization", exact: Data, source: Data | None) -> "Equation":
        inflow = exact if sbp.mesh.boundary_names else None
        return gsbp.Advection(sbp, at_nodes(problem["velocity"], sbp), inflow, problem["upwind"], source)


KIND = Advection()
