"""`u_t + a · ∇u = f`."""

from typing import TYPE_CHECKING

import gsbp
from gsbp.studies.equations.kind import EXPLICIT, Kind
from gsbp.studies.stages.problems import coefficient, exact_data, options, source_data
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.system import System
    from gsbp.studies.config.equation_keys import EquationKeys


class Advection(Kind):
    keys = (*EXPLICIT, "velocity")

    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        return {"velocity": given.vector("velocity")}

    def derived(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        u = given.fields("exact", timed=True)
        terms = [a * slope for a, slope in zip(given.fields("velocity"), given.gradient(u[0]), strict=True)]
        return {"source": given.source(u, [terms])}

    def equation(self, problem: Spec, sbp: "Discretization") -> "System":
        velocity = [coefficient(text, sbp) for text in problem["velocity"]]
        inflow = exact_data(problem, sbp) if sbp.mesh.boundary_names else None
        return gsbp.Advection(sbp, velocity, inflow, source=source_data(problem, sbp), **options(problem))


KIND = Advection()
