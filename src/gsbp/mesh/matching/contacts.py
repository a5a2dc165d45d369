"""Find from the geometry alone where faces lie on each other."""

from dataclasses import dataclass, replace

import numpy as np

from gsbp.arrays import EPS, Array
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.matching.coverage import snapped_pairs
from gsbp.mesh.matching.face_samples import (
    ARC_SHARE,
    NEARLY_TOUCHING,
    FaceSamples,
    cut,
    cut_into_cells,
    normals,
    straight_cells,
    tangents,
)
from gsbp.mesh.matching.merging import in_rectangles, merged
from gsbp.mesh.matching.projection import common_rectangles, project
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.matching.twins import twins
from gsbp.mesh.shapes import Grids
from gsbp.mesh.topology import Sides

# An overlap pairs its two sides linearly. Where their spacings vary differently, each halving quarters the slip.
_MOST_HALVINGS = 3


@dataclass(frozen=True)
class Contact:
    """Overlaps `a`, `b`, and the pairs of elements whose faces run close together without touching."""

    a: Sides
    b: Sides
    near_misses: Array


def match(
    geometry: Geometry, one: Sides, other: Sides | None = None, shift: Array | None = None, labels: Array | None = None
) -> Contact:
    """The overlaps of `one`, moved by `shift`, with `other`. Without `other`, those of `one` with itself."""
    shift = np.zeros(geometry.dim) if shift is None else shift
    one, near = _pieces(geometry, one)
    others, far = (one, near) if other is None else _pieces(geometry, other)
    i, j, turned = twins(geometry, one, near, others, far, shift)
    paired = one[i], turned
    if isinstance(geometry.base, Grids) and len(i):
        paired = in_rectangles(*paired)
    exact = np.zeros(paired[0].start.shape)
    found = [_Found(*paired, exact, exact)]
    left, far_left = np.ones(len(one), bool), np.ones(len(others), bool)
    left[i] = far_left[j] = False
    if other is None:
        left = far_left = left & far_left
    one, near, others, far = one[left], near[left], others[far_left], far[far_left]

    i, j = touching_pairs(*near.boxes(shift), *far.boxes(0 * shift))
    if other is None:
        kept = (i < j) & ~_round_an_edge(geometry, one[i], one[j])
        i, j = i[kept], j[kept]
    if len(i):
        # Only faces that look at each other can touch. This drops the neighbours along a boundary at little cost.
        bend = 4 * ((near.bulge / near.shortest_extent)[i] + (far.bulge / far.shortest_extent)[j])
        # Where a block's spacing jumps, its interpolant doubles back, and a face would seem to look at itself.
        plain = straight_cells(geometry) if isinstance(geometry.shapes, Grids) else geometry
        if plain is not geometry:
            bend[one.element[i] == others.element[j]] = 0
        facing = (normals(plain, one)[:, i] * normals(plain, others)[:, j]).sum(axis=0) < np.minimum(bend - 0.7, 0)
        i, j = i[facing], j[facing]
    size = np.minimum(near.size[i], far.size[j])
    tolerance = np.minimum(near.tolerance[i], far.tolerance[j]) + ARC_SHARE * np.maximum(near.bulge[i], far.bulge[j])
    pairs = _Pairs(one[i], others[j], size, np.minimum(tolerance, size / 4))
    search = _Search(geometry, shift, labels, found, [np.zeros((0, 2), int)])
    for halvings in range(_MOST_HALVINGS + 1):
        pairs = search.compare(pairs, last=halvings == _MOST_HALVINGS)

    a, b = Sides.joined([part.a for part in found]), Sides.joined([part.b for part in found])
    if len(a):
        tolerances, round_off = np.vstack([p.tolerance for p in found]), np.vstack([p.round_off for p in found])
        a, b = merged(*snapped_pairs(a, b, np.maximum(tolerances, 1e-9), round_off))
    return Contact(a, b, np.concatenate(search.near_misses))


@dataclass(frozen=True)
class _Pairs:
    """Faces that may overlap, and the lengths that their distance is judged by."""

    a: Sides
    b: Sides
    size: Array
    tolerance: Array

    def __getitem__(self, rows: Array) -> "_Pairs":
        return _Pairs(self.a[rows], self.b[rows], self.size[rows], self.tolerance[rows])


@dataclass(frozen=True)
class _Found:
    """Overlaps, and how uncertain their ends are, as fractions of their extent."""

    a: Sides
    b: Sides
    tolerance: Array
    round_off: Array


def _pieces(geometry: Geometry, sides: Sides) -> tuple[Sides, FaceSamples]:
    """The faces, or their grid cells, that have an area."""
    sides = cut_into_cells(geometry, sides)
    samples = FaceSamples.of(geometry, sides)
    kept = samples.shortest_extent > 0
    return sides[kept], samples[kept]


@dataclass
class _Search:
    geometry: Geometry
    shift: Array
    labels: Array | None
    found: list[_Found]
    near_misses: list[Array]

    def compare(self, pairs: _Pairs, last: bool) -> _Pairs:
        """Note the pairs' overlaps and near misses. Overlaps that slip come back halved, unless this is `last`."""
        geometry, shift = self.geometry, self.shift
        if not len(pairs.a):
            return pairs
        a, b, rows = common_rectangles(geometry, pairs.a, pairs.b, shift)
        pairs = pairs[rows]
        if not len(rows):
            return pairs
        lengths, b_lengths = (np.linalg.norm(tangents(geometry, sides), axis=1) for sides in (a, b))
        wide = (np.minimum(lengths, b_lengths) > pairs.tolerance[:, None]).all(axis=1)
        a, b, pairs, lengths = a[wide], b[wide], pairs[wide], lengths[wide]
        if not wide.any():
            return pairs

        directions, tolerance = geometry.dim - 1, pairs.tolerance
        grid = [np.array([0, 0.5, 1])] * directions
        on_a, on_b = (sides.points(geometry, grid).reshape(geometry.dim, len(a), -1) for sides in (a, b))
        on_a += shift[:, None, None]
        apart = np.linalg.norm(on_a - on_b, axis=0) > 2 * tolerance[:, None]
        midway = np.indices([3] * directions).reshape(directions, -1) == 1
        t, gap = project(geometry, pairs.b, on_a[:, :, on_a.shape[2] // 2])
        opposite = (normals(geometry, a) * normals(geometry, b)).sum(axis=0)
        fitting = ~apart[:, ~midway.any(axis=0)].any(axis=1) & (gap <= 2 * tolerance) & (opposite < -0.9)
        clear_of_rim = np.minimum(t, 1 - t) * np.linalg.norm(tangents(geometry, pairs.b), axis=1) > tolerance[:, None]
        unfit = ~fitting & clear_of_rim.all(axis=1)
        skewed = unfit & (gap <= tolerance) & (opposite < -0.999) & (geometry.dim == 3)
        if skewed.any():
            _refuse_skewed(geometry, a[skewed], b[skewed], self.labels)
        close = unfit & (gap < NEARLY_TOUCHING * pairs.size) & (opposite < -0.9)
        self.near_misses.append(np.stack([a.element[close], b.element[close]], axis=1))

        slipping = np.stack([apart[:, own & (midway.sum(axis=0) == 1)].any(axis=1) for own in midway], axis=1)
        slipping &= lengths > 8 * tolerance[:, None]
        again = fitting & slipping.any(axis=1) & (not last)
        done = fitting & ~again
        round_off = 16 * EPS * np.maximum(np.abs(on_a), np.abs(on_b)).max(axis=(0, 2))
        self.found.append(_Found(a[done], b[done], *((x[:, None] / lengths)[done] for x in (2 * tolerance, round_off))))
        halves, rows = cut(a[again], 1 + slipping[again])
        return replace(pairs[again][rows], a=halves)


def _round_an_edge(geometry: Geometry, a: Sides, b: Sides) -> Array:
    """Whether two sides meet at an edge of one element. In a sheared cell they may all but face each other."""
    cells_apart = np.abs(a.reference(0.5) - b.reference(0.5)) * geometry.intervals(a.element)
    return (a.element == b.element) & (a.face // 2 != b.face // 2) & (cells_apart.max(axis=1) < 3)


def _refuse_skewed(geometry: Geometry, a: Sides, b: Sides, labels: Array | None) -> None:
    raise GsbpError(
        f"The faces of {geometry.describe(a.element[0], labels)} and {geometry.describe(b.element[0], labels)} touch, "
        "but their overlap is not a rectangle in the coordinates of both. Mesh the interface so that its grid lines "
        "run the same way on both sides, or name the faces as boundaries."
    )
