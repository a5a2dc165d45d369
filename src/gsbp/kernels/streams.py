"""Kernels that stream over stretches of an array."""

from collections.abc import Iterator
from typing import Any

from gsbp.kernels.compilation import CALL_FIELDS, Call
from gsbp.kernels.vector import INT64, Code, Index, Memory


def clear_fluxes(code: Code, task: Memory, call: Call, sums: int) -> None:
    """Zero the first `task[0]` fluxes of each sum."""
    for i in range(sums):
        flux = call.array("flux") + call["flux_size"] * i
        for n in code.loop(0, task[0], code.lanes):
            (flux + n).store(0.0, code.lanes)


def finish_stage(code: Code, task: Memory, call: Call, unknowns: int) -> None:
    """Turn the slope in `out` into a Runge-Kutta stage, while it is still in cache. The task lists stretches of nodes.

    With `k = out + source`, a stage is `start + step k`. Written in the stages `second`, `third` and `u`, the classical
    method's last line is `start + ((second - start) + 2 (third - start) + (u - start)) / 3 + step k`.
    """
    arrays = {name: call.array(name) for name in ("out", "source", "start", "second", "third", "u")}
    step = (call.table + CALL_FIELDS.index("step")).as_doubles().splat(code.lanes)

    def vectors(*names: str) -> Iterator[tuple[list[Any], Any]]:
        for node, count in _stretches(code, task, call, unknowns):
            values = [(arrays[name] + node).load(code.lanes, count) for name in names]
            yield values, lambda value, node=node, count=count: (arrays["out"] + node).store(value, code.lanes, count)

    with code.when(call["source"]):
        for (k, source), store in vectors("out", "source"):
            store(k + source)
    with code.when(call["start"]):
        with code.when(call["second"], false=True):
            for (k, start), store in vectors("out", "start"):
                store(start + step * k)
        with code.when(call["second"]):
            for (k, start, second, third, u), store in vectors("out", "start", "second", "third", "u"):
                store(start + (((second - start) + 2 * (third - start) + (u - start)) * (1 / 3) + step * k))


def _stretches(code: Code, task: Memory, call: Call, unknowns: int) -> Iterator[tuple[Index, Index | None]]:
    """Loop over vectors: each one's first entry, and for the last of a stretch how many entries are left."""
    bounds, size = task[1].memory(INT64), call["size"]
    for i in code.repeat(unknowns):
        for stretch in code.loop(0, task[0]):
            start, stop = bounds[2 * stretch] + size * i, bounds[2 * stretch + 1] + size * i
            last = start + (stop - start) // code.lanes * code.lanes
            for node in code.loop(start, last, code.lanes):
                yield node, None
            yield last, stop - last
