"""Notice when something that a traced formula has read is changed: an attribute, a global or an enclosed variable."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_MISSING = object()
_LARGEST_CONTAINER = 256


class Watch:
    """All that is reached from `owner` through the attributes `names`, and through names in the code found there.

    Neither `opaque` objects nor the functions of the package `inert` are looked into.
    An array that is not read-only is compared in full at every look.
    """

    def __init__(self, owner: object, names: Iterable[str], opaque: tuple[type, ...], inert: str) -> None:
        self._inert = inert
        self._opaque = (*opaque, str, bytes, int, float, complex, np.generic, np.ufunc)
        self._names = set(names)
        self._seen: dict[int, object] = {}
        self._holders: list[object] = []
        self._places: list[tuple[Callable[[], object], object]] = []
        self._copies: list[tuple[np.ndarray, bytes]] = []
        self._visit(owner)
        tried: set[tuple[int, str]] = set()
        while fresh := [
            (holder, name) for holder in self._holders for name in self._names if (id(holder), name) not in tried
        ]:
            for holder, name in fresh:
                tried.add((id(holder), name))
                self._follow(holder, name)

    def include(self, other: "Watch") -> None:
        """Also notice what the other one does."""
        self._places.append((other.changed, False))

    def changed(self) -> bool:
        for read, value in self._places:
            if read() is not value:
                return True
        return any(array.tobytes() != content for array, content in self._copies)

    def _follow(self, holder: object, name: str) -> None:
        own = getattr(holder, "__dict__", {})
        owners = holder.__mro__ if isinstance(holder, type) else type(holder).__mro__
        on_class = next((vars(owner)[name] for owner in owners if name in vars(owner)), _MISSING)
        if isinstance(on_class, FunctionType | staticmethod | classmethod | property):
            self._visit(on_class.fget if isinstance(on_class, property) else getattr(on_class, "__func__", on_class))
            self._place(partial(own.get, name))  # An attribute may come to hide the method.
        elif name in own or on_class is not _MISSING:
            read = partial(getattr, holder, name, _MISSING)
            if read() is read():  # Not what is computed anew each time.
                self._place(read)

    def _place(self, read: Callable[[], object]) -> None:
        self._places.append((read, read()))
        self._visit(read())

    def _visit(self, value: object) -> None:
        if value is None or isinstance(value, self._opaque) or id(value) in self._seen:
            return
        self._seen[id(value)] = value
        if isinstance(value, np.ndarray):
            if value.flags.writeable:
                self._copies.append((value, value.tobytes()))
        elif isinstance(value, tuple | list | dict):
            self._entries(value)
        elif isinstance(value, MethodType | partial):
            self._visit(
                (value.__self__, value.__func__)
                if isinstance(value, MethodType)
                else (value.func, value.args, value.keywords)
            )
        elif isinstance(value, FunctionType):
            self._function(value)
        elif not _in_library(value.__name__ if isinstance(value, ModuleType) else None):
            self._holders.append(value)

    def _entries(self, container: tuple[object, ...] | list[object] | dict[object, object]) -> None:
        if len(container) > _LARGEST_CONTAINER:
            return
        if isinstance(container, tuple):
            for entry in container:
                self._visit(entry)
            return
        length = len(container)
        self._places.append((lambda: len(container) == length, True))
        for key in container if isinstance(container, dict) else range(length):
            self._place(partial(container.get if isinstance(container, dict) else container.__getitem__, key))

    def _function(self, function: FunctionType) -> None:
        if (function.__module__ or "").startswith(self._inert):
            return
        names = set(_names_in(function.__code__))
        self._names |= names
        if not _in_library(function.__module__):
            for name in names & function.__globals__.keys():
                self._place(partial(function.__globals__.get, name))
            for cell in function.__closure__ or ():
                self._place(partial(_contents, cell))
            self._visit((function.__defaults__, function.__kwdefaults__))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from (name for name in code.co_names if not name.startswith("__"))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
        for text in constant if isinstance(constant, tuple) else [constant]:
            if isinstance(text, str) and text.isidentifier():  # It may be for getattr.
                yield text


def _contents(cell: CellType) -> object:
    with suppress(ValueError):
        return cell.cell_contents
    return None


def _in_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in ("gsbp", "numpy", "scipy", "math")
