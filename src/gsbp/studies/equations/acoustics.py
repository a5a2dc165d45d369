"""`p_t + ρc² ∇ · v = f_0` and `v_t + ∇p / ρ = f`. Without a density, `ρ = 1 / c`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import Data, Kind
from gsbp.studies.stages.problems import coefficient
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from sympy import Expr

    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.equation import Equation
    from gsbp.studies.config.equation_keys import EquationKeys


class Acoustics(Kind):
    keys = ("speed", "density", "boundaries")

    def unknowns(self, axes: tuple[str, ...]) -> list[str]:
        return ["p", *(f"v_{axis}" for axis in axes)]

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        medium: Spec = {key: given.positive(key) for key in ("speed", "density") if key in given.values}
        return {"speed": 1.0, **medium, "boundaries": given.by_boundary("boundaries", mesh)}

    def terms(self, given: "EquationKeys", u: list["Expr"]) -> list[list["Expr"]]:
        (p, *v), (c,) = u, given.fields("speed")
        (rho,) = given.fields("density") if "density" in given.values else [1 / c]
        return [[rho * c**2 * term for term in given.divergence(v)], *([slope / rho] for slope in given.gradient(p))]

    def equation(self, problem: Spec, sbp: "Discretization", exact: Data, source: Data | None) -> "Equation":
        conditions = {name: exact if kind == "exact" else kind for name, kind in problem["boundaries"].items()}
        medium: Spec = {key: coefficient(problem[key], sbp) for key in ("speed", "density") if key in problem}
        return gsbp.Acoustics(sbp, conditions, upwind=problem["upwind"], source=source, **medium)


KIND = Acoustics()
