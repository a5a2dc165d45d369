"""What a study needs to know about an equation."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar

from gsbp.arrays import Array
from gsbp.studies.study import Spec

if TYPE_CHECKING:  # The config is read with sympy, and the jobs run without it.
    from sympy import Expr

    from gsbp.mesh.mesh import Mesh
    from gsbp.operators.discretization import Discretization
    from gsbp.schemes.equation import Equation
    from gsbp.studies.config.equation_keys import EquationKeys

# A function of `(x, y, ..., t)` that gives a field, or one for each unknown.
Data = Callable[..., Array | tuple[Array, ...]]


class Kind(ABC):
    """An equation `u_t + terms(u) = f`. A study gives `u`, and gets the source `f` that makes it exact."""

    # The keys that it takes beside those of every equation.
    keys: ClassVar[tuple[str, ...]]
    # Whether its waves, and so its stable step, depend on the solution.
    nonlinear: ClassVar[bool] = False

    def unknowns(self, axes: tuple[str, ...]) -> list[str]:
        """The names of the formulas in `exact`. The figures show the first."""
        return ["u"]

    @abstractmethod
    def settings(self, given: "EquationKeys", mesh: "Mesh") -> Spec:
        """Its own keys, checked and with their defaults, as plain values."""

    @abstractmethod
    def terms(self, given: "EquationKeys", u: list["Expr"]) -> list[list["Expr"]]:
        """For each unknown, the terms that stand beside its time derivative. `given` holds the settings."""

    @abstractmethod
    def equation(self, problem: Spec, sbp: "Discretization", exact: Data, source: Data | None) -> "Equation":
        """The equation on an operator, with `exact` as its boundary data."""


def kind_of(problem: Spec) -> Kind:
    """The kind that an `equation` section names."""
    return import_module(f"gsbp.studies.equations.{problem['name']}").KIND
