"""The trace and volume kernels of finite-difference blocks. A vector holds neighbouring nodes of one row.

Only the interior stencils are compiled in. Sizes and all other entries are read at run time, so one kernel serves
blocks of every size, with any operator along each axis.
A task is `(node offset, trace offset, flux offset, metrics, inverse weights)`, then one stencil an axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import prod
from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.kernels.form import Form
from gsbp.engine.kernels.stages import Output
from gsbp.engine.tracing.compilation import Call, lanes
from gsbp.engine.tracing.vector import INT64, Code, Index, Memory
from gsbp.sbp1d.operator import Operator1D

# Room before and after a block's arrays, for the widest stencil plus one vector.
HALO = 32


@dataclass(frozen=True)
class Stencil:
    """An operator's entries for groups of `width` rows. `header` is what the kernels get at run time.

    `interior` lists `Q_i,i+m = -Q_i,i-m` for `m = 1, 2, ...`, if the middle rows share such a stencil.
    """

    header: Array
    interior: tuple[float, ...]
    arrays: tuple[Array, ...]


@lru_cache(maxsize=256)
def stencil(operator: Operator1D, along_rows: bool) -> Stencil:
    """For each group of rows, the diagonals that are not zero: their offsets, then `Q_ij` and `Q_ji` in each lane."""
    width = lanes() if along_rows else 1
    Q = operator.sparse_Q.tocoo()
    keep = Q.row != Q.col  # The diagonal cancels in C Q - Qᵀ C.
    row, column, value = Q.row[keep], Q.col[keep], Q.data[keep]
    reach, groups = int(np.abs(row - column).max()), -(-operator.size // width)
    band = np.zeros((groups, 2 * reach + 1, 2, width))
    band[row // width, column - row + reach, 0, row % width] = value
    band[column // width, row - column + reach, 1, column % width] = value
    # All interior groups are alike, and share one entry.
    fresh = np.concatenate([[True], (band[1:] != band[:-1]).any(axis=(1, 2, 3))])
    used = band[fresh].any(axis=(2, 3))
    stop = np.cumsum(used.sum(axis=1))
    ranges = np.stack([stop - used.sum(axis=1), stop], axis=1)[np.cumsum(fresh) - 1]
    ends = np.zeros((2, groups * width))
    ends[:, : operator.size] = operator.left, operator.right
    interior = _interior(operator)
    row_of_Q = np.pad([*np.negative(interior[::-1]), 0, *interior], reach - len(interior))
    inside = (band == np.stack([row_of_Q, -row_of_Q], axis=1)[..., None]).all(axis=(1, 2, 3))
    inside &= ~ends.reshape(2, groups, width).any(axis=(0, 2))
    tables = ranges, np.nonzero(used)[1] - reach, band[fresh][used], *ends, inside.astype(np.int64)
    arrays = tuple(map(np.ascontiguousarray, tables))
    supports = [bound for end in ends for bound in np.flatnonzero(end)[[0, -1]] + [0, 1]]
    return Stencil(np.array([operator.size, *(array.ctypes.data for array in arrays), *supports]), interior, arrays)


def _interior(operator: Operator1D) -> tuple[float, ...]:
    middle = (operator.size - 1) // 2
    row, following = operator.sparse_Q[[middle, middle + 1]].toarray()
    return tuple(np.trim_zeros(row[middle + 1 :], "b").tolist()) if np.array_equal(np.roll(row, 1), following) else ()


class _Axis:
    """A stencil's header, at run time."""

    def __init__(self, header: Memory) -> None:
        self.size = header[0]
        self.ranges, self.offsets = header[1].memory(INT64), header[2].memory(INT64)
        self.entries = header[3].memory()
        self.ends = header[4].memory(), header[5].memory()
        self.inside = header[6].memory(INT64)
        self.supports = (header[7], header[8]), (header[9], header[10])


def block_traces(code: Code, task: Memory, call: Call, dim: int, form: Form) -> None:
    """`traces = E inputs(u)` on every face."""
    axes = [_Axis(task[5 + k].memory(INT64)) for k in range(dim)]
    shape: list[Any] = [axis.size for axis in axes]
    totals = code.registers(form.input_count, width=1)
    face = call.array("traces") + task[1]
    for k, axis in enumerate(axes):
        lines, stride = prod(shape[:k]), prod(shape[k + 1 :])
        for end, support in zip(axis.ends, axis.supports, strict=True):
            for before in code.loop(0, lines):
                for after in code.loop(0, stride):
                    for j in range(form.input_count):
                        totals[j] = 0.0
                    for n in code.loop(*support):
                        node = task[0] + (before * axis.size + n) * stride + after
                        for j, value in enumerate(form.inputs(*_pointwise(call, form, node, 1))):
                            totals[j] += (end + n).load(1) * value
                    for j in range(form.input_count):
                        (face + call["trace_size"] * j + before * stride + after).store(totals[j], 1)
            face += lines * stride


def block_volume(code: Code, task: Memory, call: Call, interiors: tuple[tuple[float, ...], ...], form: Form) -> None:
    """The same formula as `element_volume`, with banded operators."""
    dim = len(interiors)
    axes = [_Axis(task[5 + k].memory(INT64)) for k in range(dim)]
    shape: list[Any] = [axis.size for axis in axes]
    width = code.lanes
    size = prod(shape)
    spacing = size + 2 * HALO
    inputs = [call.array("work") + spacing * j + HALO for j in range(form.input_count)]
    metrics = [
        [task[3].memory() + spacing * (k * form.directions + d) + HALO for d in range(form.directions)]
        for k in range(dim)
    ]
    start, inverse_weights, output, out_size = task[0], task[4].memory(), Output(code, call), call["size"]
    face_sizes = [prod(shape[:k] + shape[k + 1 :]) for k in range(dim)]
    fluxes = [call.array("flux") + call["flux_size"] * i + task[2] for i in range(len(form.terms))]

    # A stencil runs past the end of a row with zero weights, so what it reads there must exist and be finite.
    for values in inputs:
        for n in range(0, HALO, width):
            (values + (n - HALO)).store(0.0, width)
            (values + size + n).store(0.0, width)
    for node in code.loop(0, size, width):
        for values, value in zip(
            inputs, form.inputs(*_pointwise(call, form, start + node, width, size - node)), strict=True
        ):
            (values + node).store(value, width)

    slopes, sums = code.registers(form.input_count), code.registers(len(form.terms))

    def add_entry(k: int, other: Index, Q: Any, Q_transposed: Any) -> None:
        w = [(values + other).load(width) for values in inputs]
        for j, value in enumerate(w):
            slopes[j] += Q * value
        for i, terms in enumerate(form.terms):
            sums[i] -= Q_transposed * sum((metrics[k][d] + other).load(width) * w[j] for d, j in terms)

    for index, group in _vectors(code, shape):
        node, left_in_row = _flat(index, shape), shape[-1] - index[-1]
        r: list[Any] = [0.0] * len(form.terms)
        for k, axis in enumerate(axes):
            along_row = k == dim - 1
            position, stride = (group if along_row else index[k]), prod(shape[k + 1 :])
            for j in range(form.input_count):
                slopes[j] = 0.0
            with code.when(axis.inside[position]):
                for i in range(len(form.terms)):
                    sums[i] = 0.0
                for m, Q in enumerate(interiors[k], start=1):
                    add_entry(k, node + m * stride, Q, -Q)
                    add_entry(k, node - m * stride, -Q, Q)
            with code.when(axis.inside[position], false=True):
                on_face = _flat(index[:k] + index[k + 1 :], shape[:k] + shape[k + 1 :]) + 2 * sum(face_sizes[:k])
                for i, flux in enumerate(fluxes):
                    sums[i] = sum(
                        _read(end + index[k], width, along_row)
                        * _read(flux + on_face + side * face_sizes[k], width, not along_row)
                        for side, end in enumerate(axis.ends)
                    )
                length = width if along_row else 1
                for entry in code.loop(axis.ranges[2 * position], axis.ranges[2 * position + 1]):
                    pair = (_read(axis.entries + (2 * entry + n) * length, width, along_row) for n in (0, 1))
                    add_entry(k, node + axis.offsets[entry] * stride, *pair)
            for i, terms in enumerate(form.terms):
                r[i] += sum(((metrics[k][d] + node).load(width) * slopes[j] for d, j in terms), sums[i])
        scale = (inverse_weights + node).load(width, left_in_row)
        u, c = _pointwise(call, form, start + node, width, left_in_row)
        results = form.outputs(u, c, [value * scale for value in r])
        output.store(results, [out_size * i + start + node for i in range(form.unknowns)], left_in_row)


def _vectors(code: Code, shape: list[Any]) -> Iterator[tuple[list[Any], Index]]:
    """Loop over the vectors of a block: the index of each one's first node, and its number within its row."""
    for i in code.loop(0, shape[0]):
        for j in code.loop(0, shape[1]) if len(shape) == 3 else [None]:
            for first in code.loop(0, shape[-1], code.lanes):
                yield [i, first] if j is None else [i, j, first], first // code.lanes


def _flat(index: list[Any], shape: list[Any]) -> Any:
    return sum(i * prod(shape[k + 1 :]) for k, i in enumerate(index))


def _read(memory: Memory, width: int, varies: bool) -> Any:
    return memory.load(width) if varies else memory.splat(width)


def _pointwise(call: Call, form: Form, node: Index, width: int, count: Index | None = None) -> tuple[Any, Any]:
    u, c = (
        [(call.array(name) + call["size"] * i + node).load(width, count) for i in range(fields)]
        for name, fields in (("u", form.unknowns), ("coefficients", form.coefficient_count))
    )
    return u, c
