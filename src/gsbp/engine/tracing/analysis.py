"""Questions about expressions, and ways to rewrite them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import TypeVar, cast

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.tracing.expression import COMPARISONS, Traced, Value, apply

Result = TypeVar("Result")

# With one traced operand, these cost less to compute than to fetch.
_CHEAP = ("negative", "absolute", "add", "subtract", "multiply", "minimum", "maximum")


def traced_operands(node: Traced) -> list[Traced]:
    return [operand for operand in node.operands if isinstance(operand, Traced)]


def ordered(roots: Iterable[Value], leaves: Collection[Traced] = frozenset()) -> list[Traced]:
    """Every part of `roots` down to `leaves`, each after its operands."""
    order: dict[Traced, None] = {}
    pending = [root for root in roots if isinstance(root, Traced)][::-1]
    while pending:
        node = pending[-1]
        missing = [] if node in leaves else [operand for operand in traced_operands(node) if operand not in order]
        if missing:
            pending += missing[::-1]
        else:
            order[pending.pop()] = None
    return list(order)


def folded(roots: Sequence[Value], given: Mapping[Traced, Result], step: Callable[..., Result]) -> list[Result | float]:
    """The roots, computed from `given` parts by `step(operation, *operands)`. Other inputs stay as they are."""
    values = dict(given)
    for node in ordered(roots, given):
        if node not in values:
            operands = [values[operand] if isinstance(operand, Traced) else operand for operand in node.operands]
            values[node] = step(node.operation, *operands) if operands else cast(Result, node)
    return [values[root] if isinstance(root, Traced) else root for root in roots]


def substituted(roots: Sequence[Value], replacements: Mapping[Traced, Value]) -> list[Value]:
    return folded(roots, replacements, apply)


def evaluated(roots: Sequence[Value], arrays: Mapping[Traced, Array]) -> list[Array | float]:
    """The roots by NumPy."""
    with np.errstate(all="ignore"):
        return folded(roots, arrays, lambda name, *operands: np.asarray(getattr(np, name)(*operands), float))


def parts_of_only(roots: Sequence[Value], sources: Collection[Traced]) -> list[Traced]:
    """The largest parts of `roots` that depend on `sources` alone. Of those a cheap step apart, their common origin."""
    inside = _depending_only_on(roots, sources)
    wanted = [root for root in roots if isinstance(root, Traced)]
    wanted += [operand for node in ordered(roots) if node not in inside for operand in traced_operands(node)]
    by_origin: dict[Traced, set[Traced]] = {}
    for node in (node for node in wanted if node in inside):
        origin = node
        while origin.operation in _CHEAP and len(operands := traced_operands(origin)) == 1:
            origin = operands[0]
        by_origin.setdefault(origin, set()).add(node)
    return [parts.pop() if len(parts) == 1 else origin for origin, parts in by_origin.items()]


def without_division_by(roots: Sequence[Value], sources: Collection[Traced]) -> list[Value]:
    """The roots with `a * (1 / b)` for `a / b`, where `b` depends on `sources` alone and `a` does not."""

    def step(operation: str, *operands: Value) -> Value:
        if operation == "divide" and all(isinstance(operand, Traced) for operand in operands):
            inside = _depending_only_on(operands, sources)
            if operands[1] in inside and operands[0] not in inside:
                return operands[0] * (1 / operands[1])
        return apply(operation, *operands)

    return folded(roots, {}, step)


def combination(value: Value) -> dict[Traced | None, float]:
    """`value` as `Σ number × part`, with parts that are no such sums themselves. `None` is the part 1."""
    if not isinstance(value, Traced):
        return {None: value} if value else {}
    signs = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,)}
    if value.operation in signs:
        weighted = list(zip(signs[value.operation], value.operands, strict=True))
    elif value.operation == "multiply" and len(traced_operands(value)) == 1:
        number, part = sorted(value.operands, key=lambda operand: isinstance(operand, Traced))
        weighted = [(cast(int, number), part)]
    else:
        return {value: 1}
    total: dict[Traced | None, float] = {}
    for weight, part in weighted:
        for term, factor in combination(part).items():
            total[term] = total.get(term, 0) + weight * factor
    return total


def degree(roots: Sequence[Value], variables: Collection[Traced]) -> tuple[float | None, bool]:
    """The `p` for which scaling `variables` by `s > 0` scales all roots by `s^p`, or None; and if they are linear."""
    degrees: dict[Traced, float | None] = dict.fromkeys(variables, 1)
    linear = True

    def common(values: Iterable[Value]) -> float | None:
        found = {degrees[value] if isinstance(value, Traced) else 0 for value in values if not _is_zero(value)}
        return found.pop() if len(found) == 1 else None if found else 1

    for node in ordered(roots, variables):
        if node in degrees:
            continue
        name, own = node.operation, [degrees[part] if isinstance(part, Traced) else 0 for part in node.operands]
        if all(value == 0 for value in own) or None in own:
            degrees[node] = None if None in own else 0
            continue
        known = cast(list[float], own)
        if name in ("multiply", "divide", "sqrt", "derivative"):
            degrees[node] = known[0] / 2 if name == "sqrt" else known[0] - known[1] if name == "divide" else sum(known)
        elif name in (*_CHEAP, "where"):
            degrees[node] = common(node.operands[name == "where" :])
        else:
            degrees[node] = 0 if name in COMPARISONS and common(node.operands) is not None else None
        linear &= degrees[node] == 1 and name not in ("absolute", "minimum", "maximum", "sqrt")
    return common(roots), linear and common(roots) == 1


def _is_zero(value: Value) -> bool:
    return not isinstance(value, Traced) and value == 0


def _depending_only_on(roots: Sequence[Value], sources: Collection[Traced]) -> set[Traced]:
    inside = set(sources)
    for node in ordered(roots):
        if node.operands and all(operand in inside for operand in traced_operands(node)):
            inside.add(node)
    return inside
