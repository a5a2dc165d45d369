"""Decide where finite-difference faces meet node to node.

Interpolating along a face errs in proportion to the spacing along it, and the operator divides that by the spacing
across it. So wherever points coincide, they are paired as they stand. That is exact if both sides also give them the
same weights. If one side ends where the other goes on, they do not, and the nodes near that end must choose: a blended
joint interpolates there and keeps the order, while a sharp one has an error that is bounded however thin the cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gsbp.arrays import Array
from gsbp.assembly.layout import Layout
from gsbp.assembly.rules import Joint, cells_beyond, fewest_cells
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.mesh import Mesh
from gsbp.mesh.topology import Sides

# By half the order: past these values of `_interpolation_error`, a sharp joint gives the better derivative.
_TOO_THIN = np.array([0, 8, 8, 12, 24])
# A short face is taken to hold only a part of a wave.
_WAVE_CELLS = 40


@dataclass(frozen=True)
class _Spans:
    """Each side along each of its directions, in nodes of its operator. `degree` is 0 for a spectral one."""

    degree: Array
    cells: Array
    start: Array
    stop: Array
    on_nodes: Array

    @classmethod
    def of(cls, layout: Layout, sides: Sides) -> "_Spans":
        own = layout.kind[sides.element, None], sides.axes
        degree = np.array([[0 if op.spectral else op.degree for op in kind] for kind in layout.kinds])[own]
        cells = _cells(layout)[own]
        ends = np.stack([sides.start, sides.stop]) * cells
        start, stop = np.rint(ends)
        on_nodes = (np.abs(ends - np.rint(ends)) <= 1e-12 * cells).all(axis=0) & (degree > 0) & (start != stop)
        return cls(degree, cells, start, stop, on_nodes)

    @property
    def length(self) -> Array:
        return np.abs(self.stop - self.start)

    @property
    def whole(self) -> Array:
        return self.on_nodes & (self.length == self.cells)

    def beyond(self) -> Array:
        return cells_beyond(self.degree, self.cells, self.start, self.stop)


def chosen_joints(mesh: Mesh, layout: Layout, coupling: str) -> tuple[Array, Array]:
    """The `Joint` along each direction of each overlap, and of each piece of the boundary."""
    topology = mesh.topology
    all_sides = topology.a, topology.b, topology.boundary
    if mesh.dim == 1 or all(group.spectral for group in layout.groups):
        return np.zeros(topology.a.start.shape, np.int8), np.zeros(topology.boundary.start.shape, np.int8)
    from scipy.sparse.csgraph import connected_components

    a, b, free = (_Spans.of(layout, sides) for sides in all_sides)
    coincide = a.on_nodes & b.on_nodes & (a.length == b.length)
    same_weights = coincide & (a.degree == b.degree) & (a.beyond() == b.beyond()).all(axis=0)
    plain = same_weights & a.whole & b.whole
    degree = np.maximum(a.degree, b.degree)
    blendable = coincide & (a.length >= fewest_cells(degree))
    linked, unequal = coincide & ~plain, coincide & ~same_weights
    thin = np.zeros_like(linked)
    if unequal.any():
        rows = linked.any(axis=1)
        lower = np.minimum(a.degree, b.degree)[rows]
        errors = [_interpolation_error(mesh.geometry, layout, sides[rows], lower) for sides in all_sides[:2]]
        blending = linked & ((a.beyond() + b.beyond() > 0) | (a.degree != b.degree))
        thin[rows] = (blending[:, rows] & (np.maximum(*errors) > _TOO_THIN[degree[rows]])).any(axis=0)

    # The pieces on both sides of a cut must treat it alike, so all lines that overlaps link choose together.
    on_a, on_b, on_free = (sides.face_number[:, None] * mesh.dim + sides.axes for sides in all_sides)
    count = len(mesh) * 2 * mesh.dim**2
    links = sparse.coo_array((np.ones(linked.sum()), (on_a[linked], on_b[linked])), (count, count))
    family = connected_components(links, directed=False)[1]

    def anywhere(*lines: Array) -> Array:
        return np.isin(family, family[np.concatenate(lines)])

    interpolated = anywhere(on_a[~coincide & ~a.whole], on_b[~coincide & ~b.whole], on_free[~free.on_nodes])
    # The paper's coupling has no correction that could make up for unequal weights.
    bounded = anywhere(on_a[thin]) & (coupling == "mortar")
    sharp = ~interpolated & (~anywhere(on_a[unequal]) | bounded)
    inner = np.select([plain | ~coincide, sharp[on_a], blendable], [Joint.PLAIN, Joint.SHARP, Joint.BLENDED])
    outer = np.select(
        [free.whole | ~free.on_nodes, sharp[on_free], free.length >= fewest_cells(free.degree)],
        [Joint.PLAIN, Joint.SHARP, Joint.BLENDED],
    )
    return inner.astype(np.int8), outer.astype(np.int8)


def require_possible(layout: Layout, sides: list[Sides], joints: Array) -> None:
    """Raise ValueError for joints that these sides cannot have, as a damaged file may hold."""
    spans = [_Spans.of(layout, own) for own in sides]
    coincide = np.all([span.on_nodes & (span.length == spans[0].length) for span in spans], axis=0)
    if joints.shape != coincide.shape or not np.isin(joints, list(Joint)).all() or (joints * ~coincide).any():
        raise ValueError("its joints do not fit its overlaps")


def _cells(layout: Layout) -> Array:
    return np.array([[operator.size - 1 for operator in kind] for kind in layout.kinds])


def _interpolation_error(geometry: Geometry, layout: Layout, sides: Sides, degree: Array) -> Array:
    """About the error in `D u` from blending at each end, for a coordinate or one wave along the face, of slope 1."""
    cells, rows = _cells(layout)[layout.kind[sides.element]], np.arange(len(sides))
    inward = np.eye(sides.dim)[sides.face // 2] * (1 - 2 * (sides.face[:, None] % 2)) / cells
    error = np.zeros((2, *sides.start.shape))
    for j, end, across in np.ndindex(sides.dim - 1, 2, 1 if sides.dim == 2 else 5):
        step = np.eye(sides.dim)[sides.axes[:, j]] / cells
        middle = sides.reference(np.where(np.arange(sides.dim - 1) == j, end, across / 4)).clip(step, 1 - step)
        before, at, after, inside = (
            geometry.points_at(sides.element, (middle + move).clip(0, 1)) for move in (-step, 0, step, inward)
        )
        spacing, bend, thickness = np.linalg.norm([(after - before) / 2, after - 2 * at + before, inside - at], axis=1)
        roughness = np.maximum(bend / spacing, 2 * np.pi / cells[rows, sides.axes[:, j]].clip(_WAVE_CELLS))
        error[end, :, j] = np.maximum(error[end, :, j], spacing / thickness * roughness ** (degree[:, j] - 1.0))
    return error
