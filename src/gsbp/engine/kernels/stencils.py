"""A 1D operator's entries, as the kernels of blocks read them, and the loops over a block.

Only the interior stencils are compiled in. Sizes and all other entries are read at run time, so one kernel serves
blocks of every size, with any operator along each axis.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import lru_cache
from math import prod

import numpy as np

from gsbp.arrays import Array
from gsbp.engine.kernels.portions import AXES, FACES, FLAT, portioned
from gsbp.engine.tracing.compilation import lanes
from gsbp.engine.tracing.vector import INT64, Code, Index, Integer, Memory, Vector
from gsbp.sbp1d.operator import Operator1D

# Room before and after a block's arrays, for the widest stencil plus one vector.
HALO = 32
# Which of a task's arguments is the address of its portion.
PORTION = 9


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
    bounds = [0, *operator.seams, operator.size - 1]
    longest = int(np.diff(bounds).argmax())
    middle = (bounds[longest] + bounds[longest + 1]) // 2
    row, following = operator.sparse_Q[[middle, middle + 1]].toarray()
    return tuple(np.trim_zeros(row[middle + 1 :], "b").tolist()) if np.array_equal(np.roll(row, 1), following) else ()


class Axis:
    """A stencil's header, at run time."""

    def __init__(self, header: Memory) -> None:
        self.size = header[0]
        self.ranges, self.offsets = header[1].memory(INT64), header[2].memory(INT64)
        self.entries = header[3].memory()
        self.ends = header[4].memory(), header[5].memory()
        self.inside = header[6].memory(INT64)
        self.supports = (header[7], header[8]), (header[9], header[10])


class Block:
    """A task at run time: the offsets of nodes, traces and fluxes, metrics, inverse weights, and a stencil an axis."""

    def __init__(self, code: Code, task: Memory, dim: int) -> None:
        self._code, self._portion = code, task[PORTION].memory(INT64)
        self.nodes, self.traces, self.fluxes = task[0], task[1], task[2]
        self._metrics, self.inverse_weights = task[3].memory(), task[4].memory()
        self.axes = [Axis(task[5 + k].memory(INT64)) for k in range(dim)]
        self.shape = [axis.size for axis in self.axes]
        self.size = self.shape[0] * self.stride(0)
        self._face_sizes = [_product(self.shape[:k] + self.shape[k + 1 :]) for k in range(dim)]

    def stride(self, k: int) -> Integer:
        return _product(self.shape[k + 1 :])

    def with_halos(self, memory: Memory, count: int) -> list[Memory]:
        """`count` arrays of the block's size, one after the other, each between two halos."""
        return [memory + ((self.size + 2 * HALO) * row + HALO) for row in range(count)]

    def metrics(self, directions: int) -> list[list[Memory]]:
        """For each axis, the metric terms along each direction."""
        rows = self.with_halos(self._metrics, len(self.axes) * directions)
        return [rows[k * directions : (k + 1) * directions] for k in range(len(self.axes))]

    def flat_vectors(self) -> Iterator[Index]:
        """Loop over all nodes as one array, a vector at a time."""
        return portioned(self._code, self._portion, FLAT, self.size, self._code.lanes)

    def between_loops(self) -> AbstractContextManager[None]:
        """What one thread does after `flat_vectors`, and before `vectors`."""
        return self._code.when(self._portion[2 * FACES + 1])

    def face_nodes(self, k: int, side: int) -> Iterator[tuple[Integer, Integer]]:
        """Loop over a face: each node's number among those of all faces, and the first node of its line."""
        stride = self.stride(k)
        for before in portioned(self._code, self._portion, FACES, _product(self.shape[:k])) if k else [0]:
            for after in self._code.loop(0, stride) if k else portioned(self._code, self._portion, FACES, stride):
                yield before * stride + after + self._face_start(k, side), before * self.shape[k] * stride + after

    def vectors(self) -> Iterator[tuple[Index, list[Index], Index]]:
        """Loop over the rows' vectors: the first node's number, its index, and the nodes left in its row."""

        def indices(shape: Sequence[Index]) -> Iterator[list[Index]]:
            row, step = AXES + len(self.shape) - len(shape), 1 if shape[1:] else self._code.lanes
            for i in portioned(self._code, self._portion, row, shape[0], step):
                yield from ([i, *rest] for rest in indices(shape[1:])) if shape[1:] else [[i]]

        for index in indices(self.shape):
            yield index[-1] + _flat(index[:-1], self.shape[:-1]) * self.shape[-1], index, self.shape[-1] - index[-1]

    def group(self, k: int, index: Sequence[Index]) -> Index:
        """The group of a stencil's rows that a vector lies in."""
        return index[k] // self._code.lanes if k == len(index) - 1 else index[k]

    def lifted(self, k: int, index: list[Index], flux: Memory) -> Vector:
        """`Eᵀ flux` from the two faces normal to an axis."""
        along_row = k == len(index) - 1
        on_face = flux + self.fluxes + _flat(index[:k] + index[k + 1 :], self.shape[:k] + self.shape[k + 1 :])
        left, right = (
            self._read(end + index[k], along_row) * self._read(on_face + self._face_start(k, side), not along_row)
            for side, end in enumerate(self.axes[k].ends)
        )
        return left + right

    def entries(self, k: int, index: Sequence[Index]) -> Iterator[tuple[Index, Vector, Vector]]:
        """Loop over a vector's neighbours along an axis: how many nodes later they lie, `Q_ij` and `Q_ji`."""
        axis, group, along_row = self.axes[k], self.group(k, index), k == len(index) - 1
        length = self._code.lanes if along_row else 1
        for entry in self._code.loop(axis.ranges[2 * group], axis.ranges[2 * group + 1]):
            Q, Q_transposed = (self._read(axis.entries + (2 * entry + n) * length, along_row) for n in (0, 1))
            yield axis.offsets[entry] * self.stride(k), Q, Q_transposed

    def _face_start(self, k: int, side: int) -> Integer:
        return 2 * sum(self._face_sizes[:k]) + side * self._face_sizes[k]

    def _read(self, memory: Memory, varies: bool) -> Vector:
        return memory.load(self._code.lanes) if varies else memory.splat(self._code.lanes)


def _product(factors: Sequence[Integer]) -> Integer:
    return prod(factors)


def _flat(index: Sequence[Index], shape: Sequence[Index]) -> Integer:
    return sum(i * _product(shape[k + 1 :]) for k, i in enumerate(index))
