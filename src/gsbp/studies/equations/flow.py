"""What gas and water share: natural variables, conditions with data, Riemann problems, and a source from the flux."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gsbp.errors import GsbpError
from gsbp.studies.equations.kind import EXPLICIT, Argument, Kind
from gsbp.studies.equations.riemann import Medium, riemann_formulas
from gsbp.studies.formulas import as_function, parse
from gsbp.studies.stages.problems import conditions, options
from gsbp.studies.stages.sources import with_derived_source
from gsbp.studies.study import Spec

if TYPE_CHECKING:
    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.system import System
    from gsbp.studies.config.equation_keys import EquationKeys

LAW_KEYS = (*EXPLICIT, "shocks", "boundaries")


class Flow(Kind):
    """`exact` holds a density or a depth, the velocity, and for a gas the pressure."""

    nonlinear = True

    @abstractmethod
    def law(self, problem: Spec, sbp: "Discretization", arguments: Spec) -> "System":
        """The law, with its own parameters beside those `arguments` that every law takes."""

    @abstractmethod
    def named_conditions(self, problem: Spec, exact: Sequence[str]) -> dict[str, dict[str, Argument]]:
        """Those beside the exact state and the far field."""

    def derived(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        exact = given.values["exact"]
        if "riemann" not in given.values:
            with (given.place / "exact").blamed():
                _check(dict(zip(self.unknowns(given.values, given.axes), exact, strict=True)), given, mesh)
        named = self.named_conditions(given.values, exact)
        known = {"exact": {}, **named, "far_field": {"state": Argument(exact, required=True)}}
        return {"boundaries": given.conditions(mesh, known)}

    def equation(self, problem: Spec, sbp: "Discretization") -> "System":
        arguments = {"boundaries": conditions(problem, sbp), **options(problem)}
        return with_derived_source(lambda source: self.law(problem, sbp, arguments | source), problem, sbp)


def riemann_solution(given: "EquationKeys", medium: Medium) -> Spec:
    """`exact`, if it is given as a Riemann problem."""
    if "riemann" not in given.values:
        return {}
    with (given.place / "riemann").blamed():
        exact = riemann_formulas(medium, len(given.axes), **given.values["riemann"])
    return {"exact": exact, "source": ["0"] * len(exact)}


def _check(exact: dict[str, str], given: "EquationKeys", mesh: "Mesh") -> None:
    """At the elements' centres, at the first and the last time."""
    variables = (*given.axes, "t")
    for name, text in exact.items():
        parse(text, variables)
        if not name.startswith("v_"):
            lowest = min(as_function(text, variables)(*mesh.centers, t).min() for t in (0, given.values["end_time"]))
            if lowest <= 0:
                raise GsbpError(f"In [{', '.join(exact)}], {name} must be positive, not {lowest:.3g}. Raise it.")
