"""`p_t + c ∇ · v = f_0` and `v_t + c ∇p = f`."""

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


class Acoustics(Kind):
    keys = ("speed", "boundaries")

    def unknowns(self, axes: tuple[str, ...]) -> list[str]:
        return ["p", *(f"v_{axis}" for axis in axes)]

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        return {"speed": given.positive("speed", default=1.0), "boundaries": given.by_boundary("boundaries", mesh)}

    def terms(self, given: "EquationKeys", u: list["Expr"]) -> list[list["Expr"]]:
        (p, *v), (c,) = u, given.fields("speed")
        return [[c * term for term in given.divergence(v)], *([c * slope] for slope in given.gradient(p))]

    def equation(self, problem: Spec, sbp: "Discretization", exact: Data, source: Data | None) -> "Equation":
        conditions = {name: exact if kind == "exact" else kind for name, kind in problem["boundaries"].items()}
        return gsbp.Acoustics(sbp, conditions, problem["speed"], problem["upwind"], source)


KIND = Acoustics()
