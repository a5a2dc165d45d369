"""Cut the mesh into tiles that fit in cache, and lay out the index tables that the kernels walk.

A tile's fluxes live in a small buffer that every tile reuses. An overlap between two tiles is computed by both, and
each throws the other's side away, so that tiles never wait for each other.
"""

from dataclasses import dataclass, replace
from math import prod

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.data import OperatorData
from gsbp.assembly.layout import Group, Layout, face_offsets, offsets
from gsbp.assembly.patches import Batch, Patchwork, Window
from gsbp.engine.kernels.blocks import HALO
from gsbp.engine.kernels.elements import batches_ahead, face_rows
from gsbp.engine.kernels.overlaps import Side
from gsbp.engine.tracing.compilation import lanes, padded
from gsbp.mesh.matching.search import curve_order

# Smaller tiles repeat more overlaps, and larger ones fall out of the second-level cache.
_TILE_NODES = {2: 6000, 3: 8000}


@dataclass(frozen=True, eq=False)
class Lanes:
    """A spectral group in batches of one vector's width, tile after tile. A tile's last batch repeats an element."""

    group: Group
    table: Array
    tile_starts: Array
    inverse_weights: Array


@dataclass(frozen=True, eq=False)
class Visits:
    """The patches of a batch in the order that the tiles visit them, and how many faces they fill in each tile."""

    batch: Batch
    sides: tuple[Side, ...]
    patches: Array
    records: Array
    matrices: Array
    tile_starts: Array
    aligned_faces: Array


def aligned_zeros(*shape: int) -> Array:
    """Zeros that start on a cache line, with room after them for a vector that is read past the end."""
    memory = np.zeros(prod(shape) + 8 + HALO)
    start = -memory.ctypes.data % 64 // 8
    return memory[start : start + prod(shape)].reshape(shape)


class Tiling:
    """Everything about a discretization's kernels that does not depend on the equation."""

    def __init__(self, data: OperatorData) -> None:
        layout = self.layout = data.layout
        self.tile = _tiles(data)
        self.count = int(self.tile.max()) + 1
        self.nodes = np.bincount(self.tile, np.diff(layout.node_offsets))
        self._spectral = np.array([all(op.spectral for op in operators) for operators in layout.kinds])

        self._flux_table = np.array(
            [_flux_offsets(layout, kind, spectral) for kind, spectral in enumerate(self._spectral)]
        )
        order = np.argsort(self.tile, kind="stable")
        running = offsets(self._flux_table[layout.kind[order], -1])
        tile_starts = offsets(np.bincount(self.tile))
        self.flux_start = np.empty(len(order), int)
        self.flux_start[order] = running[:-1] - running[tile_starts[self.tile[order]]]
        self.flux_lengths = np.diff(running[tile_starts])
        self._discard = -(-int(self.flux_lengths.max() + HALO) // 8) * 8
        self.flux_size = self._discard + -(-int(np.diff(self._flux_table).max() + HALO) // 8) * 8

        pairs = np.stack([self.tile[side.element] for side in data.inner.sides])
        self.neighbours = np.unique(pairs[:, pairs[0] != pairs[1]], axis=1)

        self.lanes = [self._lanes(group, data.P) for group in layout.groups if group.spectral]
        self.blocks = [(group, 1 / group.gather(data.P)) for group in layout.groups if not group.spectral]
        self.inner, self.outer = (
            [self._visits(work, batch) for batch in work.batches] for work in (data.inner, data.outer)
        )

    def _lanes(self, group: Group, P: Array) -> Lanes:
        tile = self.tile[group.elements]
        order, counts = np.argsort(tile, kind="stable"), np.bincount(tile, minlength=self.count)
        batches = -(-counts // lanes())
        owner = np.repeat(np.arange(self.count), batches * lanes())
        within = np.arange(len(owner)) - offsets(batches * lanes())[owner]
        own = group.part(order[offsets(counts)[owner] + np.minimum(within, counts[owner] - 1)])
        columns = own.node_starts, own.face_starts, self.flux_start[own.elements]
        table = np.stack([column.reshape(-1, lanes()) for column in columns], axis=1).astype(np.int32)
        inverse_weights = aligned_zeros(len(table), own.size, lanes())
        for batch, part in batch_parts(own):
            np.divide(1, part.gather(P).reshape(-1, lanes(), own.size).swapaxes(1, 2), out=inverse_weights[batch])
        return Lanes(
            own, np.pad(table, [(0, batches_ahead(own.size)), (0, 0), (0, 0)]), offsets(batches), inverse_weights
        )

    def _visits(self, patchwork: Patchwork, batch: Batch) -> Visits:
        elements = [np.repeat(side.element[batch.rows], batch.pieces) for side in patchwork.sides]
        faces = [np.repeat(side.face[batch.rows], batch.pieces) for side in patchwork.sides]
        first, last = self.tile[elements[0]], self.tile[elements[-1]]
        shared = np.flatnonzero(first != last)
        tiles = np.concatenate([first, last[shared]])
        order = np.argsort(tiles, kind="stable")
        tiles, patches = tiles[order], np.concatenate([np.arange(len(first)), shared])[order]

        columns, pool, aligned_faces = [], [np.zeros(0)], np.zeros(self.count, int)
        for window, element, face in zip(batch.windows, elements, faces, strict=True):
            aligned_faces += window.aligned * np.bincount(self.tile[element], minlength=self.count)
            element, kind = element[patches], self.layout.kind[element[patches]]
            flux_row = padded(window.row_length) if self._spectral[kind[0]] else window.row_length
            flux = self.flux_start[element] + self._flux_table[kind, face[patches]] + window.shift(flux_row, patches)
            trace = window.face_start[patches] + window.shift(window.row_length, patches)
            columns += [trace, np.where(self.tile[element] == tiles, flux, self._discard)]
            if not window.aligned:
                for j, matrices in enumerate(map(_both_ways, window.matrices)):
                    columns.append(sum(map(len, pool)) + window.matrix[patches, j] * matrices.shape[1])
                    pool.append(matrices.ravel())
                if len(window.matrices) == 2:
                    columns += [np.full(len(patches), window.row_length), np.full(len(patches), flux_row)]
        if len(batch.windows) == 1:
            columns.append(patchwork.patch_starts(batch)[patches])
        matrices = aligned_zeros(sum(map(len, pool)))
        np.concatenate(pool, out=matrices)
        records = np.stack(columns, axis=1, dtype=np.int32)
        tile_starts = np.searchsorted(tiles, np.arange(self.count + 1))
        return Visits(
            batch,
            tuple(map(_side, batch.windows)),
            patches.astype(np.int32),
            records,
            matrices,
            tile_starts,
            aligned_faces,
        )


def batch_parts(group: Group) -> list[tuple[slice, Group]]:
    """A group in lane order, in pieces that fit in cache: each piece's batches, and its elements."""
    step = max(1, 2**14 // (group.size * lanes()))
    return [
        (slice(start, start + step), group.part(slice(start * lanes(), (start + step) * lanes())))
        for start in range(0, len(group.elements) // lanes(), step)
    ]


def _tiles(data: OperatorData) -> Array:
    """Each element's tile: runs of spectral elements along a space-filling curve, then one tile a block."""
    layout, geometry = data.layout, data.mesh.geometry
    spectral = np.zeros(len(geometry), bool)
    for group in layout.groups:
        spectral[group.elements] = group.spectral
    tile, elements = np.full(len(geometry), -1), np.flatnonzero(spectral)
    if len(elements):
        # Before a map bends them, boxes lie in rows, and the curve cuts those into tidy tiles.
        centers = replace(geometry, shapes=geometry.base).points(elements, [np.array([[0.5]])] * geometry.dim)
        mean_size = np.diff(layout.node_offsets)[elements].mean()
        per_tile = max(lanes(), 2 ** round(np.log2(_TILE_NODES[geometry.dim] / mean_size)))
        tile[elements[curve_order(centers.reshape(geometry.dim, -1).T)]] = np.arange(len(elements)) // per_tile
    tile[~spectral] = tile.max() + 1 + np.arange(len(geometry) - len(elements))
    return tile


def _flux_offsets(layout: Layout, kind: int, spectral: bool) -> Array:
    shape = [operator.size for operator in layout.kinds[kind]]
    if not spectral:
        return face_offsets(shape)
    rows = [face_rows(shape, face // 2) for face in range(2 * len(shape))]
    return offsets(np.array([count * padded(length) for count, length in rows]))


def _side(window: Window) -> Side:
    return Side(window.nodes, window.aligned, window.swapped)


def _both_ways(matrices: Array) -> Array:
    """Each matrix transposed and then as it is, with rows padded to whole vectors."""
    pair = matrices.swapaxes(1, 2), matrices
    wide = [np.pad(part, [(0, 0), (0, 0), (0, padded(part.shape[2]) - part.shape[2])]) for part in pair]
    return np.hstack([part.reshape(len(matrices), -1) for part in wide])
