"""`u_t + d · ∇(u²/2) = f`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import EXPLICIT, Kind
from gsbp.studies.stages.problems import exact_data, options, source_data
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.system import System
    from gsbp.studies.config.equation_keys import EquationKeys


class Burgers(Kind):
    keys = (*EXPLICIT, "direction")
    nonlinear = True

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        return {"direction": given.vector("direction", default=1.0)}

    def derived(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        u = given.fields("exact", timed=True)
        terms = [d * u[0] * slope for d, slope in zip(given.fields("direction"), given.gradient(u[0]), strict=True)]
        return {"source": given.source(u, [terms])}

    def equation(self, problem: Spec, sbp: "Discretization") -> "System":
        inflow = exact_data(problem, sbp) if sbp.mesh.boundary_names else None
        return gsbp.Burgers(sbp, problem["direction"], inflow, source=source_data(problem, sbp), **options(problem))


KIND = Burgers()
