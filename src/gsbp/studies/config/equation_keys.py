"""The keys of an `equation` section, read as an equation's file needs them. A mistake names its line."""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Expr

from gsbp.mesh.mesh import Mesh
from gsbp.studies.calculus import derivative, expression
from gsbp.studies.config.document import Place
from gsbp.studies.formulas import nearest, parse
from gsbp.studies.study import Spec


@dataclass(frozen=True)
class EquationKeys:
    values: Spec
    axes: tuple[str, ...]
    place: Place

    def vector(self, key: str, default: float | None = None) -> list[float] | list[str]:
        """One value for each axis."""
        components = self.values.get(key, [] if default is None else [default] * len(self.axes))
        if len(components) != len(self.axes):
            count = f"{len(self.axes)} component{'s' * (len(self.axes) > 1)}"
            raise (self.place / key).error(f"The {key} needs {count} on this mesh, one for each axis.")
        return components

    def positive(self, key: str) -> float | str:
        """A positive number, or a formula in space."""
        with (self.place / key).blamed():
            tree = parse(self.values[key], self.axes)
        if isinstance(tree, float) and tree <= 0:
            raise (self.place / key).error(f"It must be more than 0, not {tree:g}.")
        return tree if isinstance(tree, float) else self.values[key]

    def by_boundary(self, key: str, mesh: Mesh, default: str = "exact") -> dict[str, str]:
        """A condition for each boundary."""
        names, conditions = mesh.boundary_names, self.values.get(key)
        if conditions is None:
            return dict.fromkeys(names, default)
        for name in conditions:
            if name not in names:
                raise (self.place / key / name).error(f"The mesh has no boundary {name!r}. {nearest(name, names)}")
        if missing := ", ".join(name for name in names if name not in conditions):
            raise (self.place / key).error(f"These boundaries have no condition: {missing}. Give one to each.")
        return {name: conditions[name] for name in names}

    def fields(self, key: str, timed: bool = False) -> list[Expr]:
        """A key's numbers or formulas, for sympy. Only `timed` ones may hold `t`."""
        entries = self.values[key] if isinstance(self.values[key], list) else [self.values[key]]
        variables = (*self.axes, "t") if timed else self.axes
        with (self.place / key).blamed():
            return [expression(parse(entry, variables) if isinstance(entry, str) else entry) for entry in entries]

    def gradient(self, u: Expr) -> list[Expr]:
        return [derivative(u, axis) for axis in self.axes]

    def divergence(self, v: Sequence[Expr]) -> list[Expr]:
        """Its terms, which stay apart so that their cancelling can be seen."""
        return [derivative(component, axis) for component, axis in zip(v, self.axes, strict=True)]
