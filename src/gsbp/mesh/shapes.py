"""The root cells of a mesh: maps from a cell's own coordinates to space.

Every map is evaluated on tensor grids. `coords` holds one array per axis, of shape `(1, m)` for all cells or
`(cells, m)`, and the points come back as `(dim, cells, m_0, m_1, ...)`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gsbp.arrays import Array, along, components, real_array, rows_by_kind
from gsbp.errors import GsbpError
from gsbp.sbp1d.lagrange import lagrange, local_lagrange

Coords = Sequence[Array]

# Degree 7 between a grid's points keeps the geometry's error below that of every finite-difference closure.
_GRID_WINDOW = 8


@dataclass(frozen=True)
class Space:
    """One root cell whose coordinates are those of space, so that its elements are axis-aligned boxes."""

    def points(self, roots: Array, coords: Coords) -> Array:
        dim = len(coords)
        points = np.empty((dim, len(roots), *(axis.shape[1] for axis in coords)))
        for k, axis in enumerate(coords):
            points[k] = axis.reshape(len(axis), *(axis.shape[1] if j == k else 1 for j in range(dim)))
        return points


@dataclass(frozen=True, eq=False)
class Polynomials:
    """Cells that interpolate `nodes`, of shape `(cells, dim, g + 1, g + 1, ...)`, placed at `reference` in [0, 1]."""

    nodes: Array
    reference: Array

    def points(self, roots: Array, coords: Coords) -> Array:
        values = self.nodes[roots]
        # Offsets from a corner keep their digits when the mesh lies far from the origin.
        corner = values[(..., *[slice(1)] * len(coords))]
        values = values - corner
        for k in sorted(range(len(coords)), key=lambda k: coords[k].shape[1]):
            basis = lagrange(self.reference, coords[k])
            values = along(basis[0] if len(basis) == 1 else basis, values, 2 + k)
        return np.moveaxis(values + corner, 1, 0)


@dataclass(frozen=True, eq=False)
class Grids:
    """Structured blocks, each of shape `(dim, n_0, n_1, ...)`, interpolated locally between their points."""

    blocks: tuple[Array, ...]

    def points(self, roots: Array, coords: Coords) -> Array:
        points = np.empty((len(coords), len(roots), *(axis.shape[1] for axis in coords)))
        for rows in rows_by_kind(roots):
            own = [np.broadcast_to(axis, (len(roots), axis.shape[1]))[rows] for axis in coords]
            block = self.blocks[roots[rows[0]]]
            if points[0, 0].size > _GRID_WINDOW ** len(coords):
                for row, *grid in zip(rows, *own, strict=True):
                    points[:, row] = _on_one_grid(block, grid)
            else:
                points[:, rows] = _on_small_grids(block, own)
        return points


@dataclass(frozen=True, eq=False)
class Mapped:
    """Other cells, seen through a user's function."""

    inner: "Shapes"
    function: Callable[..., Any]

    def points(self, roots: Array, coords: Coords) -> Array:
        return self.apply(self.inner.points(roots, coords))

    def apply(self, points: Array) -> Array:
        dim = len(points)
        mapped = np.empty(points.shape)
        for k, values in enumerate(components(self.function(*points.reshape(dim, -1)), dim, "The map's result")):
            values = real_array(values, "The map's result")
            if values.shape != (points[0].size,):
                raise GsbpError(
                    f"The map took {points[0].size} points and returned shape {values.shape}. "
                    "Write it with NumPy operations that act on each point."
                )
            mapped[k] = values.reshape(points.shape[1:])
        return mapped


Shapes = Space | Polynomials | Grids | Mapped


def _on_one_grid(block: Array, grid: Coords) -> Array:
    for k in sorted(range(len(grid)), key=lambda k: len(grid[k])):
        start, weights = local_lagrange(block.shape[1 + k], _GRID_WINDOW, grid[k])
        moved = np.moveaxis(block, 1 + k, -1)
        nearest = moved[..., start + weights.argmax(axis=1)]
        offsets = sum(weight * (moved[..., start + j] - nearest) for j, weight in enumerate(weights.T))
        block = np.moveaxis(nearest + offsets, -1, 1 + k)
    return block


def _on_small_grids(block: Array, coords: Coords) -> Array:
    dim = len(coords)
    shape = (len(coords[0]), *(axis.shape[1] for axis in coords))
    scattered = Space().points(np.zeros(shape[0]), coords).reshape(dim, -1)
    points = np.empty_like(scattered)
    for first in range(0, scattered.shape[1], 4096):
        part = slice(first, first + 4096)
        index, weights = [], []
        for k in range(dim):
            at, count = scattered[k, part], block.shape[1 + k]
            start, weight = local_lagrange(count, _GRID_WINDOW, at)
            if ((at == 0) | (at == 1)).all():  # On a face, one layer of points is enough.
                start, weight = (at * (count - 1)).astype(int), np.ones((len(at), 1))
            window = start[:, None] + np.arange(weight.shape[1])
            index.append(window.reshape(len(at), *(-1 if j == k else 1 for j in range(dim))))
            weights.append(weight)
        values = block[(slice(None), *index)]
        corner = values[(..., *[0] * dim)]
        values = values - corner[(..., *[None] * dim)]
        for weight in weights[::-1]:
            values = np.einsum("dp...j,pj->dp...", values, weight)
        points[:, part] = values + corner
    return points.reshape(dim, *shape)
