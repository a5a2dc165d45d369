"""Arguments of an equation that are no part of a formula, and that may be set anew."""

from typing import Generic, TypeVar, cast

from gsbp.errors import GsbpError
from gsbp.schemes.data import Given
from gsbp.schemes.system import System

Kept = TypeVar("Kept")


class Setting(Generic[Kept]):
    """The public name of a private attribute, which keeps its own copy of what it is given."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = f"_{name}"

    def __get__(self, equation: System | None, owner: type) -> Kept:
        return cast(Kept, self if equation is None else getattr(equation, self._name))

    def __set__(self, equation: System, value: Kept) -> None:
        equation.keep(**{self._name: value}, _compiled=None)


class Sourced(System):
    """An equation whose source is an attribute."""

    source = Setting[Given | None]()

    _settings: tuple[str, ...] = ("_source", "_boundaries")

    def _given_source(self) -> Given | None:
        kind = type(self)
        if self._source is None and not isinstance(kind.source, Setting | None) and kind.rhs is System.rhs:
            raise GsbpError(
                f"{kind.__name__}.source would never be used. Pass the source as an argument, source=f(x, y, t). For "
                "one that depends on the state, rename it, and solve lambda t, u: equation.rhs(t, u) + f(u)."
            )
        return self._source
