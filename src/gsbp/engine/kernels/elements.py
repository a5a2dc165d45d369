"""The trace and volume kernels of spectral elements. Each lane of a vector holds a different element.

A task is `(batches, offsets, metrics, inverse_weights)`. For each batch, `offsets` gives where each lane's nodes,
traces and fluxes start. The other two hold whole vectors, in the order of their use.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod
from typing import Any

import numpy as np

from gsbp.engine.kernels.algebra import dot, multiply, transpose
from gsbp.engine.kernels.form import Form
from gsbp.engine.kernels.stages import Output
from gsbp.engine.tracing.compilation import Call, padded
from gsbp.engine.tracing.vector import CACHE_LINE, INT32, Code, Memory, Registers, Vector
from gsbp.sbp1d.operator import Operator1D

Operators = tuple[Operator1D, ...]

# A batch reads in bursts and from many places, which a processor does not foresee. So the kernels ask for memory about
# this many vectors before they need it.
_AHEAD = 64


def batches_ahead(size: int) -> int:
    """How far ahead the kernels read `offsets`, for elements of `size` nodes."""
    return -(-_AHEAD // size)


def face_rows(shape: Sequence[int], axis: int) -> tuple[int, int]:
    """The number of rows in a face normal to `axis`, and their length."""
    face = [n for j, n in enumerate(shape) if j != axis]
    return prod(face[:-1]), face[-1]


def element_traces(code: Code, task: Memory, call: Call, operators: Operators, form: Form) -> None:
    """`traces = E inputs(u)` on every face."""
    shape = [operator.size for operator in operators]
    face_starts = np.cumsum([0, *(prod(shape) // n for n in shape for _ in range(2))])
    inputs = [code.registers(prod(shape)) for _ in range(form.input_count)]
    traces = [code.registers(face_starts[-1]) for _ in inputs]
    for batch in code.loop(0, task[0]):
        offsets = task[1].memory(INT32) + batch * (3 * code.lanes)
        later = offsets + batches_ahead(prod(shape)) * (3 * code.lanes)
        following = _node_rows(code, call, form, later)
        for node, u, c in _load_nodes(code, call, form, offsets, prod(shape), following):
            for target, value in zip(inputs, form.inputs(u, c), strict=True):
                target[node] = value
        for axis, operator in enumerate(operators):
            for line, nodes in _lines(code, shape, axis):
                for values, target in zip(inputs, traces, strict=True):
                    ends = multiply(np.stack([operator.left, operator.right]), [values[node] for node in nodes])
                    for side, value in enumerate(ends):
                        target[line + int(face_starts[2 * axis + side])] = value
        for j, values in enumerate(traces):
            array = call.array("traces") + call["trace_size"] * j
            rows, next_rows = (_rows(code, array, table + code.lanes) for table in (offsets, later))
            for first, pieces in _row_pieces(code, values, int(face_starts[-1])):
                _prefetch([next_rows], first)
                for row, piece in zip(rows, pieces, strict=True):
                    (row + first).store(piece, piece.width)


def element_volume(code: Code, task: Memory, call: Call, operators: Operators, form: Form) -> None:
    """`out = outputs(u, P⁻¹ (Σ_ξ (C_ξ Q_ξ - Q_ξᵀ C_ξ) inputs(u) + Eᵀ flux))`, with `C = ½ M` times weights."""
    shape = [operator.size for operator in operators]
    size, dim = prod(shape), len(shape)
    fields = [code.registers(size) for _ in range(form.unknowns + form.coefficient_count)]
    sums = [code.registers(size) for _ in form.terms]
    fluxes = [[code.registers(size // n) for n in shape for _ in range(2)] for _ in form.terms]
    output = Output(code, call)

    def pointwise(node: Any) -> tuple[list[Vector], list[Vector]]:
        values = [field[node] for field in fields]
        return values[: form.unknowns], values[form.unknowns :]

    for batch in code.loop(0, task[0]):
        offsets = task[1].memory(INT32) + batch * (3 * code.lanes)
        metrics = Registers(task[2].memory() + batch * (dim * size * form.directions * code.lanes), code.lanes)
        inverse_weights = Registers(task[3].memory() + batch * (size * code.lanes), code.lanes)
        starts = [[call["size"] * i + offsets[lane] for lane in range(code.lanes)] for i in range(form.unknowns)]
        following = _node_rows(code, call, form, offsets + 3 * code.lanes)
        for node, u, c in _load_nodes(code, call, form, offsets, size):
            for target, value in zip(fields, [*u, *c], strict=True):
                target[node] = value
        for i, faces in enumerate(fluxes):
            rows = _rows(code, call.array("flux") + call["flux_size"] * i, offsets + 2 * code.lanes)
            _load_fluxes(code, rows, faces, shape)

        # One sum a loop, so that a system's values fit in the processor's registers.
        for (axis, operator), (i, terms) in product(enumerate(operators), enumerate(form.terms)):
            for line, nodes in _lines(code, shape, axis):
                first = (line * len(nodes) + axis * size) * form.directions
                for n in range(i, len(nodes) * form.directions, len(sums)):
                    metrics.prefetch(first + n + _AHEAD)
                for n in range(0, len(nodes), CACHE_LINE):
                    if axis == 0 and i < form.unknowns:
                        output.prefetch([start + line * len(nodes) + n for start in starts[i]])
                    elif axis == 1:
                        _prefetch(following[i :: len(sums)], line * len(nodes) + n)

                inputs = [form.inputs(*pointwise(node)) for node in nodes]
                C = [[metrics[first + n * form.directions + d] for n in range(len(nodes))] for d, _ in terms]
                w = [[values[j] for values in inputs] for _, j in terms]
                parts = _line_sum(operator, C, w, fluxes[i][2 * axis][line], fluxes[i][2 * axis + 1][line])
                for node, part in zip(nodes, parts, strict=True):
                    sums[i][node] = part + (sums[i][node] if axis else 0.0)

                for node in nodes if (axis, i) == (dim - 1, len(sums) - 1) else ():
                    inverse_weights.prefetch(node + _AHEAD)
                    results = form.outputs(*pointwise(node), [total[node] * inverse_weights[node] for total in sums])
                    for total, value in zip(sums, results, strict=False):  # The outputs replace the first sums.
                        total[node] = value

        for own, values in zip(starts, sums, strict=False):
            for first, pieces in _row_pieces(code, values, size):
                output.store(pieces, [start + first for start in own])


def _line_sum(operator: Operator1D, C: Any, w: Any, left: Vector, right: Vector) -> list[Any]:
    """`Σ_terms (C Q - Qᵀ C) w` on one line of nodes, plus the fluxes at its ends."""
    Q = operator.Q - np.diag(np.diagonal(operator.Q))  # The diagonal cancels.
    # With the right flux negated, the lifts extend -Qᵀ to a matrix that keeps its mirror symmetry.
    weak = np.column_stack([operator.left, -Q.T, -operator.right])
    flux = [dot(metrics, values) for metrics, values in zip(zip(*C, strict=True), zip(*w, strict=True), strict=True)]
    parts = multiply(weak, [left, *flux, -right])
    for metrics, values in zip(C, w, strict=True):
        parts = [part + c * slope for part, c, slope in zip(parts, metrics, multiply(Q, values), strict=True)]
    return parts


def _lines(code: Code, shape: Sequence[int], axis: int) -> Iterator[tuple[Any, list[Any]]]:
    """Loop over the lines along `axis`: each line's number within a face, and its nodes."""
    stride = prod(shape[axis + 1 :])
    for before in code.repeat(prod(shape[:axis])):
        for after in code.repeat(stride):
            yield before * stride + after, [(before * shape[axis] + n) * stride + after for n in range(shape[axis])]


def _rows(code: Code, array: Memory, offsets: Memory) -> list[Memory]:
    return [array + offsets[lane] for lane in range(code.lanes)]


def _column_blocks(code: Code, count: int) -> Iterator[tuple[Any, int]]:
    """Loop over `count` columns, a vector's width at a time: the first column, and how many there are."""
    for block in code.repeat(count // code.lanes):
        yield block * code.lanes, code.lanes
    if count % code.lanes:
        yield count - count % code.lanes, count % code.lanes


def _columns(rows: Sequence[Memory], first: Any, width: int) -> list[Vector]:
    """`width` entries of every row, as one vector an entry."""
    widen = [min(lane, width - 1) for lane in range(len(rows))]
    return transpose([(row + first).load(width).shuffle(widen) for row in rows])[:width]


def _node_rows(code: Code, call: Call, form: Form, offsets: Memory) -> list[list[Memory]]:
    """Where each lane's nodes start, in each unknown and then each coefficient."""
    arrays = [call.array("u") + call["size"] * i for i in range(form.unknowns)]
    arrays += [call.array("coefficients") + call["size"] * i for i in range(form.coefficient_count)]
    return [_rows(code, array, offsets) for array in arrays]


def _prefetch(fields: Sequence[Sequence[Memory]], first: Any) -> None:
    for rows in fields:
        for row in rows:
            (row + first).prefetch()


def _load_nodes(
    code: Code, call: Call, form: Form, offsets: Memory, size: int, following: Sequence[Sequence[Memory]] = ()
) -> Iterator[tuple[Any, Any, Any]]:
    """Loop over the nodes of a batch, with the unknowns and the coefficients at each."""
    fields = _node_rows(code, call, form, offsets)
    for first, width in _column_blocks(code, size):
        _prefetch(following, first)
        for n, values in enumerate(zip(*(_columns(rows, first, width) for rows in fields), strict=True)):
            yield first + n, values[: form.unknowns], values[form.unknowns :]


def _load_fluxes(code: Code, rows: Sequence[Memory], faces: Sequence[Registers], shape: Sequence[int]) -> None:
    """Read the fluxes, whose rows are padded to whole vectors so that the overlap kernel can add to them."""
    start = 0
    for face, target in enumerate(faces):
        count, length = face_rows(shape, face // 2)
        for row in code.repeat(count):
            for first in range(0, length, code.lanes):
                width = min(padded(length), code.lanes)
                for n, value in enumerate(
                    _columns(rows, start + row * padded(length) + first, width)[: length - first]
                ):
                    target[row * length + first + n] = value
        start += count * padded(length)


def _row_pieces(code: Code, values: Registers, count: int) -> Iterator[tuple[Any, list[Vector]]]:
    """Loop over `count` vectors, turned back into rows: the first column, and each lane's entries from there."""
    for first, width in _column_blocks(code, count):
        square = transpose([values[first + min(n, width - 1)] for n in range(code.lanes)])
        yield first, [row.shuffle(range(width)) for row in square]
