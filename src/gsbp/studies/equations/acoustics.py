"""`p_t + ρc² ∇ · v = f_0` and `v_t + ∇p / ρ = f`. Without a density, `ρ = 1 / c`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import EXPLICIT, Kind
from gsbp.studies.stages.problems import coefficient, conditions, options, source_data
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.system import System
    from gsbp.studies.config.equation_keys import EquationKeys


class Acoustics(Kind):
    keys = (*EXPLICIT, "speed", "density", "boundaries")

    def unknowns(self, problem: Spec, axes: tuple[str, ...]) -> list[str]:
        return ["p", *(f"v_{axis}" for axis in axes)]

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        medium: Spec = {key: given.positive(key) for key in ("speed", "density") if key in given.values}
        boundaries = given.conditions(mesh, {"exact": {}, "wall": {}, "nonreflecting": {}})
        return {"speed": 1.0, **medium, "boundaries": boundaries}

    def derived(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        u = given.fields("exact", timed=True)
        (p, *v), (c,) = u, given.fields("speed")
        (rho,) = given.fields("density") if "density" in given.values else [1 / c]
        terms = [[rho * c**2 * term for term in given.divergence(v)], *([slope / rho] for slope in given.gradient(p))]
        return {"source": given.source(u, terms)}

    def equation(self, problem: Spec, sbp: "Discretization") -> "System":
        medium: Spec = {key: coefficient(problem[key], sbp) for key in ("speed", "density") if key in problem}
        return gsbp.Acoustics(
            sbp, conditions(problem, sbp), source=source_data(problem, sbp), **medium, **options(problem)
        )


KIND = Acoustics()
