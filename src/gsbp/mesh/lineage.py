"""Where a mesh's elements and overlaps come from, and how two meshes of one ancestor lie in each other."""

from dataclasses import dataclass

import numpy as np

from gsbp.arrays import Array, label_rows
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.shapes import Space
from gsbp.mesh.topology import Topology

NO_ORIGIN = -1
_COMPARED_CELLS = 64


@dataclass(frozen=True, eq=False)
class Lineage:
    """Element `e` is cell `index[e]` of element `ancestor[e]` of the unrefined mesh, halved `level[e]` times.

    Elements are in depth-first order, so each family of children is contiguous. Overlaps, and pieces of the boundary,
    that were cut from one have the same origin. Those that arose after the first refinement have `NO_ORIGIN`.
    """

    ancestor: Array
    level: Array
    index: Array
    overlap_origin: Array
    boundary_origin: Array

    @classmethod
    def of(cls, geometry: Geometry, topology: Topology) -> "Lineage":
        """What the geometry alone tells: elements that are parts of a cell were refined from it."""
        count, width = len(geometry), geometry.upper - geometry.lower
        if isinstance(geometry.base, Space) or (width == 1).all():
            origins = np.arange(len(topology.a)), np.arange(len(topology.boundary))
            return cls(np.arange(count), np.zeros(count, int), np.zeros(width.shape, int), *origins)
        level, index = (np.rint(values).astype(int) for values in (-np.log2(width[:, 0]), geometry.lower / width))
        named_alike = label_rows(np.zeros(len(topology.boundary)), *topology.names.values())[1]
        return cls(geometry.roots, level, index, np.full(len(topology.a), NO_ORIGIN), named_alike)


@dataclass(frozen=True, eq=False)
class Overlay:
    """The cells of the coarsest mesh that refines two others, in depth-first order. The first axis is the mesh.

    Cell `c` is the cube of side `width[m, c]` from `lower[m, c]` in the reference coordinates of element
    `element[m, c]` of mesh `m`. It is a whole element of at least one of the two.
    """

    element: Array
    lower: Array
    width: Array


def overlay(geometries: tuple[Geometry, Geometry], lineages: tuple[Lineage, Lineage]) -> Overlay:
    """Which element of one mesh lies in which of the other, and where."""
    if geometries[0].dim != geometries[1].dim or lineages[0].ancestor[-1] != lineages[1].ancestor[-1]:
        raise _unrelated()
    keys = _corner_keys(lineages)
    order = np.lexsort(keys[::-1])
    # Each distinct first corner starts a cell, which lies in the last element of either mesh to have started.
    last = np.append((np.diff(keys[:, order], axis=1) != 0).any(axis=0), True)
    in_first = order < len(geometries[0])
    element = np.cumsum([in_first, ~in_first], axis=1)[:, last] - 1
    level = np.array([lineage.level[own] for lineage, own in zip(lineages, element, strict=True)])
    index = np.array([lineage.index[own] for lineage, own in zip(lineages, element, strict=True)])
    below = level.max(axis=0) - level
    finest = np.where(below[0, :, None] == 0, index[0], index[1])
    width = 0.5**below
    cells = Overlay(element, (finest - (index << below[..., None])) * width[..., None], width)
    _require_same_points(geometries, cells)
    return cells


def _corner_keys(lineages: tuple[Lineage, Lineage]) -> Array:
    """Rows that sort the elements of both meshes depth first, by their first corners."""
    ancestor, level, index = (
        np.concatenate([getattr(own, name) for own in lineages]) for name in ("ancestor", "level", "index")
    )
    dim, depth = index.shape[1], int(level.max())
    corner, keys = index << (depth - level)[:, None], [ancestor]
    for done in range(depth):
        if done % (60 // dim) == 0:
            keys.append(np.zeros(len(level), int))
        keys[-1] = (keys[-1] << dim) | ((corner >> (depth - 1 - done)) & 1) @ (1 << np.arange(dim)[::-1])
    return np.array(keys)


def _require_same_points(geometries: tuple[Geometry, Geometry], cells: Overlay) -> None:
    """Spot checks: two meshes may have as many ancestors by chance."""
    rows = np.unique(np.linspace(0, cells.width.shape[1] - 1, _COMPARED_CELLS).astype(int))
    first, second = (
        geometry.points(element[rows], list(lower[rows].T[..., None] + width[rows, None] * [0.2, 0.9]))
        for geometry, element, lower, width in zip(geometries, cells.element, cells.lower, cells.width, strict=True)
    )
    within = tuple(range(2, first.ndim))
    size = np.ptp(first, axis=within).max(axis=0)
    if (np.abs(first - second).max(axis=(0, *within)) > 0.01 * size + 1e-13 * np.abs(first).max()).any():
        raise _unrelated()


def _unrelated() -> GsbpError:
    return GsbpError(
        "The two meshes have no common ancestor. Make one from the other with refined and coarsened, and map both "
        "alike. Between any other two, interpolate with sbp.evaluate(u, other.x)."
    )
