"""Meshes of structured blocks, and finite differences on the blocks' own points."""

from collections.abc import Sequence

import numpy as np

from gsbp.arrays import Array, real_array
from gsbp.errors import GsbpError
from gsbp.mesh.folds import oriented
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.mesh import Mesh
from gsbp.mesh.shapes import Grids
from gsbp.mesh.topology import Sides, Topology
from gsbp.mesh.unstructured import couple_free_faces, precision_of
from gsbp.sbp1d.finite_difference import finite_difference, minimum_points
from gsbp.sbp1d.operator import Operator1D

_SIDE_NAMES = ("imin", "imax", "jmin", "jmax", "kmin", "kmax")


def from_grids(blocks: Sequence[Array]) -> Mesh:
    """One element for each block of points `(ni, nj[, nk], dim)`. Free sides are named `block1_imin`, ..."""
    grids = tuple(np.moveaxis(real_array(block, "The coordinates of the points"), -1, 0).copy() for block in blocks)
    count, dim = len(grids), len(grids[0])
    labels = np.arange(1, count + 1)
    for label, grid in zip(labels, grids, strict=True):
        if len(grid) != dim or grid.ndim != dim + 1 or min(grid.shape[1:]) < 2:
            raise GsbpError(f"Block {label} has {grid.shape[1:]} points. It needs at least 2 along each of {dim} axes.")
    precision = precision_of(np.concatenate([grid.ravel() for grid in grids]))
    geometry = oriented(Geometry.of_whole_cells(Grids(grids), count, dim, precision), labels)
    numbers = np.arange(count * 2 * dim)
    faces = Sides.whole(numbers // (2 * dim), numbers % (2 * dim), dim)
    a, b, boundary, origin = couple_free_faces(geometry, faces, np.zeros(len(faces), bool), labels)
    names = {f"block{labels[n // (2 * dim)]}_{_SIDE_NAMES[n % (2 * dim)]}": origin == n for n in np.unique(origin)}
    return Mesh(geometry, Topology(a, b, np.zeros(len(a), bool), boundary, names))


def grid_operators(mesh: Mesh, order: int) -> list[tuple[Operator1D, ...]]:
    """Finite differences of interior `order` on the points of a Plot3D file, one for each block and direction.

    The children of a refined block each get as many points as the block had.
    """
    base = mesh.geometry.base if isinstance(mesh, Mesh) else None
    if not isinstance(base, Grids):
        raise GsbpError("Only a mesh read from a Plot3D file has points of its own. Use finite_difference(order, n).")
    for number, block in enumerate(base.blocks, start=1):
        if min(block.shape[1:]) < minimum_points(order):
            raise GsbpError(
                f"Block {number} has {' × '.join(map(str, block.shape[1:]))} points, but order {order} needs at least "
                f"{minimum_points(order)} in each direction. Use a lower order or a finer grid."
            )
    return [tuple(finite_difference(order, n) for n in base.blocks[root].shape[1:]) for root in mesh.geometry.roots]
