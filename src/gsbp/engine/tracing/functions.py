"""NumPy's functions on traced values. A `Stack` lacks the axis of nodes, and nothing may act along that."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import NoReturn, cast

import numpy as np

from gsbp.engine.tracing.expression import Stack, Traced, each, refuse, refuse_function, stack

_REDUCTIONS: dict[str, np.ufunc] = {
    **{"sum": np.add, "prod": np.multiply, "any": np.logical_or, "all": np.logical_and},
    **{"max": np.maximum, "amax": np.maximum, "min": np.minimum, "amin": np.minimum},
}
# NumPy's own code serves for these, as it only moves entries, adds and multiplies.
_PLAIN = (
    *("dot", "inner", "outer", "cross", "tensordot", "einsum", "trace", "polyval"),
    *("shape", "ndim", "copy", "real", "transpose", "swapaxes", "moveaxis"),
)
# So it does for these, along an axis of components.
_ALONG_AN_AXIS = ("append", "cumsum", "delete", "diff", "flip", "roll", "split")


def universal(function: np.ufunc, method: str, operands: Sequence[object], options: Mapping[str, object]) -> object:
    name, targets = function.__name__, cast(Sequence[Stack], options.get("out", ()))
    if method == "reduce":
        result = _reduced(name, operands[0], options)
    elif name == "matmul":
        result = general(np.dot, operands, {})
    elif method != "__call__":
        _refuse_all_nodes(f"{name}.{method}")
    else:
        result = general(np.clip, operands, {}) if name == "clip" else each(name, *operands)
        if "where" in options:
            result = each("where", options["where"], result, targets[0] if targets else np.nan)
    for target in targets:
        if not isinstance(target, np.ndarray):
            refuse("A compiled formula cannot write to one value by `out`.", "Use the result, and np.where for a mask.")
        target[...] = result
    return targets[0] if targets else result


def general(function: Callable[..., object], operands: Sequence[object], options: Mapping[str, object]) -> object:
    name, first = function.__name__, cast(Stack, operands[0] if operands else next(iter(options.values())))

    def argument(place: int, *names: str, default: object = None) -> object:
        return operands[place] if len(operands) > place else next((options[n] for n in names if n in options), default)

    if name in _REDUCTIONS:
        return universal(_REDUCTIONS[name], "reduce", [first], _with_target(options) | {"axis": argument(1, "axis")})
    if options.get("out") is not None:
        return universal(
            np.positive, "__call__", [general(function, operands, {**options, "out": None})], _with_target(options)
        )
    if name == "where" and len(operands) == 3:
        return each("where", *operands)
    if name == "select":
        pairs = list(zip(first, cast(Stack, argument(1, "choicelist")), strict=True))
        return reduce(lambda rest, pair: each("where", *pair, rest), pairs[::-1], argument(2, "default", default=0))
    if name == "isclose":
        other, share, least = argument(1, "b"), argument(2, "rtol", default=1e-5), argument(3, "atol", default=1e-8)
        bound = each("add", least, each("multiply", share, each("absolute", other)))
        return each("less_equal", each("absolute", each("subtract", first, other)), bound)
    if name == "clip":
        low, high = argument(1, "a_min", "min"), argument(2, "a_max", "max")
        bounded = first if low is None else each("maximum", first, low)
        return bounded if high is None else each("minimum", bounded, high)
    if name in ("empty_like", "zeros_like", "ones_like", "full_like") and options.get("shape") is None:
        value = argument(1, "fill_value") if name == "full_like" else int(name == "ones_like")
        return each("add", each("multiply", first, 0), value)
    if name in ("stack", "vstack", "concatenate") and not argument(1, "axis"):
        return stack(first if name == "stack" else [row for part in first for row in np.array(part, object, ndmin=1)])
    if name == "mean":
        total = _reduced("add", first, {**options, "axis": (axis := argument(1, "axis"))})
        return each("divide", total, first.shape[cast(int, axis)])
    if name == "norm" and argument(1, "ord") in (None, 2):
        along = {"axis": argument(2, "axis"), "keepdims": argument(3, "keepdims")}
        return each("sqrt", _reduced("add", first * first, along, "norm"))
    if name in _ALONG_AN_AXIS:
        call = inspect.signature(function).bind(*operands, **options)
        call.apply_defaults()
        _require_components(name, first, call.arguments["axis"])
    elif name not in _PLAIN:
        refuse_function(name)
    elif name in ("dot", "inner", "outer") and all(isinstance(own, Traced) for own in operands[:2]):
        _refuse_all_nodes(name)
    plain = [np.asarray(own, object) if isinstance(own, Traced | Stack) else own for own in operands]
    result = _einsum(*operands) if name == "einsum" else function(*plain, **options)
    return [*map(_wrapped, result)] if isinstance(result, list) else _wrapped(result)


def _einsum(subscripts: object, *operands: object) -> object:
    """The subscripts may name the axis of nodes, which must then come last in the result."""
    given, _, kept = str(subscripts).replace(" ", "").partition("->")
    terms = given.split(",")
    nodes = {
        term[-1]
        for term, own in zip(terms, operands, strict=True)
        if isinstance(own, Traced | Stack) and "." not in term and len(term) > np.asarray(own).ndim
    }
    if nodes and nodes != {kept[-1:]}:
        _refuse_all_nodes("einsum")
    return np.einsum("".join(c for c in str(subscripts) if c not in nodes), *(np.asarray(o, object) for o in operands))


def _reduced(operation: str, values: object, options: Mapping[str, object], name: str | None = None) -> object:
    axis = cast(int, options.get("axis", 0))
    _require_components(name or f"{operation}.reduce", values, axis)
    if (chosen := options.get("where", True)) is not True:
        values = each("where", chosen, values, options.get("initial", getattr(np, operation).identity))
    rows = [*np.moveaxis(np.asarray(values), axis, 0), *[options.get("initial")] * ("initial" in options)]
    result = reduce(lambda a, b: each(operation, a, b), rows)
    return _wrapped(np.expand_dims(np.asarray(result, object), axis) if options.get("keepdims") else result)


def _with_target(options: Mapping[str, object]) -> dict[str, object]:
    return {**options, "out": () if options.get("out") is None else (options["out"],)}


def _wrapped(result: object) -> object:
    return (result.view(Stack) if result.ndim else result[()]) if isinstance(result, np.ndarray) else result


def _require_components(name: str, values: object, axis: object) -> None:
    if not isinstance(axis, int) or not 0 <= axis < np.asarray(values).ndim:
        _refuse_all_nodes(name)


def _refuse_all_nodes(name: str) -> NoReturn:
    refuse(
        f"A compiled formula sees one node at a time, so it cannot use {name} over all of them.",
        "To combine the components of a vector, give axis=0.",
    )
