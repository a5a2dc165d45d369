"""Find from the geometry alone where faces lie on each other."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy import sparse

from gsbp.arrays import EPS, Array, along, label_rows
from gsbp.errors import GsbpError
from gsbp.mesh.coverage import snapped_pairs
from gsbp.mesh.geometry import Geometry, cross
from gsbp.mesh.search import touching_pairs
from gsbp.mesh.topology import Sides

_SAMPLES = np.linspace(0, 1, 5)

# All relative to the smaller of a face's extent and its element's thickness.
_TOUCHING = 1e-4
_NEARLY_TOUCHING = 0.1
# Two meshes of one curve differ by a small part of the height of their arcs.
_ARC_SHARE = 0.1


@dataclass(frozen=True)
class FaceSamples:
    """Points on faces, as `(dim, faces, samples)`, and the distances within which other faces touch them."""

    points: Array
    size: Array
    bulge: Array
    tolerance: Array

    @classmethod
    def of(cls, geometry: Geometry, sides: Sides) -> "FaceSamples":
        directions = geometry.dim - 1
        points = sides.points(geometry, [_SAMPLES] * directions)
        flat = points[(..., *[slice(None, None, len(_SAMPLES) - 1)] * directions)]
        for j in range(directions):
            flat = along(np.stack([1 - _SAMPLES, _SAMPLES], axis=1), flat, 2 + j)
        bulge = np.linalg.norm(points - flat, axis=0).reshape(len(sides), -1).max(axis=1)
        lengths = np.linalg.norm(geometry.tangents_at(sides.element, sides.reference(0.5)), axis=1)
        size = (lengths / geometry.intervals(sides.element)).min(axis=1)
        points = points.reshape(geometry.dim, len(sides), -1)
        noise = 4 * geometry.precision * np.abs(points).max(axis=(0, 2))
        tolerance = np.minimum(_TOUCHING * size + _ARC_SHARE * bulge + noise, size / 4)
        return cls(points, size, bulge, tolerance)

    def boxes(self, shift: Array) -> tuple[Array, Array]:
        margin = (self.tolerance + _NEARLY_TOUCHING * self.size + self.bulge / 4)[:, None]
        return self.points.min(axis=2).T + shift - margin, self.points.max(axis=2).T + shift + margin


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
    one = cut_into_cells(geometry, one)
    others = one if other is None else cut_into_cells(geometry, other)
    near = FaceSamples.of(geometry, one)
    far = near if other is None else FaceSamples.of(geometry, others)
    i, j = touching_pairs(*near.boxes(shift), *far.boxes(0 * shift))
    # Only faces that look at each other can touch. This drops the neighbours along a boundary at little cost.
    facing = (_normals(geometry, one)[:, i] * _normals(geometry, others)[:, j]).sum(axis=0) < 0
    i, j = (index[facing & ((i < j) | (other is not None))] for index in (i, j))
    nothing = Contact(one[:0], one[:0], np.zeros((0, 2), int))
    if not len(i):
        return nothing
    size = np.minimum(near.size[i], far.size[j])
    tolerance = np.minimum(near.tolerance[i], far.tolerance[j]) + _ARC_SHARE * np.maximum(near.bulge[i], far.bulge[j])
    tolerance = np.minimum(tolerance, size / 4)

    a, b = _shadow(geometry, one[i], others[j], -shift), _shadow(geometry, others[j], one[i], shift)
    wide = (np.minimum(_lengths(geometry, a), _lengths(geometry, b)) > tolerance[:, None]).all(axis=1)
    if not wide.any():
        return nothing
    a, b, size, tolerance = a[wide], b[wide], size[wide], tolerance[wide]
    whole_a, whole_b = one[i[wide]], others[j[wide]]
    if geometry.dim == 3:
        a, b = _sharpened(geometry, whole_a, a, b, -shift), _sharpened(geometry, whole_b, b, a, shift)
        wide = (np.minimum(_lengths(geometry, a), _lengths(geometry, b)) > tolerance[:, None]).all(axis=1)
        if not wide.any():
            return nothing
        a, b, size, tolerance, whole_b = a[wide], b[wide], size[wide], tolerance[wide], whole_b[wide]
    b = _aligned(geometry, a, b)

    grid = [_SAMPLES[::2]] * (geometry.dim - 1)
    on_a, on_b = (sides.points(geometry, grid).reshape(geometry.dim, len(a), -1) for sides in (a, b))
    on_a += shift[:, None, None]
    coincide = np.linalg.norm(on_a - on_b, axis=0).max(axis=1) <= 2 * tolerance
    _, gap = _project(geometry, whole_b, on_a[:, :, on_a.shape[2] // 2])
    opposite = (_normals(geometry, a) * _normals(geometry, b)).sum(axis=0)
    apart = ~coincide & _inside(geometry, whole_b, on_a, tolerance)
    skewed = apart & (gap <= tolerance) & (opposite < -0.999) & (geometry.dim == 3)
    if skewed.any():
        _refuse_skewed(geometry, a[skewed], b[skewed], labels)
    coincide &= opposite < -0.9
    close = apart & (gap < _NEARLY_TOUCHING * size) & (opposite < -0.9)
    near_misses = np.stack([a.element[close], b.element[close]], axis=1)
    if not coincide.any():
        return replace(nothing, near_misses=near_misses)

    a, b, lengths = a[coincide], b[coincide], _lengths(geometry, a[coincide])
    round_off = 16 * EPS * np.maximum(np.abs(on_a), np.abs(on_b))[:, coincide].max(axis=(0, 2))
    a, b = snapped_pairs(a, b, 2 * tolerance[coincide, None] / lengths, round_off[:, None] / lengths)
    return Contact(*_merged(a, b), near_misses)


def cut_into_cells(geometry: Geometry, sides: Sides) -> Sides:
    """Cut the faces of structured blocks into about one piece a grid cell: such a face may close or touch itself."""
    cells = np.take_along_axis(geometry.intervals(sides.element), sides.axes, axis=1)
    cells = np.ceil(cells * np.abs(sides.stop - sides.start) - 1e-9).astype(int).clip(1)
    counts = cells.prod(axis=1)
    rows = np.repeat(np.arange(len(sides)), counts)
    number = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    cells = cells[rows]
    index = number[:, None] // (np.cumprod(cells, axis=1) // cells) % cells
    return sides[rows].part(index / cells, (index + 1) / cells)


def _tangents(geometry: Geometry, sides: Sides) -> Array:
    """`∂x/∂t_j` at the centres, as `(j, dim, sides)`."""
    tangents = geometry.tangents_at(sides.element, sides.reference(0.5))
    return (np.take_along_axis(tangents, sides.axes[:, None, :], axis=2) * (sides.stop - sides.start)[:, None]).T


def _lengths(geometry: Geometry, sides: Sides) -> Array:
    return np.linalg.norm(_tangents(geometry, sides), axis=1).T


def _normals(geometry: Geometry, sides: Sides) -> Array:
    normals = cross(list(_tangents(geometry, sides))) * sides.outward * geometry.orientation[sides.element]
    return normals / np.maximum(np.linalg.norm(normals, axis=0), 1e-300)


def _project(geometry: Geometry, sides: Sides, targets: Array) -> tuple[Array, Array]:
    """The face coordinates of the point of each side nearest to its target, and the distance."""
    reference, distance = geometry.nearest(sides.element, targets, sides.reference(0.5), *sides.bounds())
    return np.take_along_axis(reference, sides.axes, axis=1), distance


def _shadow(geometry: Geometry, sides: Sides, casters: Sides, shift: Array) -> Sides:
    """The rectangle on each side, in rising coordinates, that its caster's corners span."""
    corners, misses = [], []
    for t in product((0.0, 1.0), repeat=geometry.dim - 1):
        targets = geometry.points_at(casters.element, casters.reference(np.array(t))) + shift[:, None]
        reference, miss = geometry.nearest(sides.element, targets, sides.reference(0.5), *sides.bounds())
        # On a sheared face, a corner beyond the rim is not where its nearest point is: extend the face to reach it.
        tangents = np.take_along_axis(geometry.tangents_at(sides.element, reference), sides.axes[:, None, :], axis=2)
        beyond = np.linalg.pinv(tangents) @ (targets - geometry.points_at(sides.element, reference)).T[..., None]
        corners.append(np.take_along_axis(reference, sides.axes, axis=1) + beyond[..., 0])
        misses.append(np.broadcast_to(miss[:, None], sides.axes.shape))
    order = np.argsort(corners, axis=0)
    coordinates, distances = (np.take_along_axis(np.array(values), order, axis=0) for values in (corners, misses))
    # Of the corners along one edge, trust the one that needed the least extension.
    start, stop = (
        np.take_along_axis(edge, distance.argmin(axis=0)[None], axis=0)[0].clip(sides.start, sides.stop)
        for edge, distance in zip(np.split(coordinates, 2), np.split(distances, 2), strict=True)
    )
    return replace(sides, start=start, stop=stop)


def _sharpened(geometry: Geometry, whole: Sides, shadow: Sides, other_shadow: Sides, shift: Array) -> Sides:
    """Find a shadow's inner edges again, from corners that now lie on the face."""
    again = _shadow(geometry, whole, other_shadow, shift)
    return replace(
        shadow,
        start=np.where(shadow.start <= whole.start, whole.start, again.start),
        stop=np.where(shadow.stop >= whole.stop, whole.stop, again.stop),
    )


def _aligned(geometry: Geometry, a: Sides, b: Sides) -> Sides:
    """`b` with its coordinates swapped and reversed to run along those of `a`."""
    along_a, along_b = (
        tangents / np.linalg.norm(tangents, axis=1, keepdims=True)
        for tangents in (_tangents(geometry, a), _tangents(geometry, b))
    )
    cosines = np.einsum("iks,jks->sij", along_a, along_b)
    partner = np.abs(cosines[:, 0]).argmax(axis=1)[:, None] ^ np.arange(geometry.dim - 1)
    axes, start, stop = (np.take_along_axis(values, partner, axis=1) for values in (b.axes, b.start, b.stop))
    forward = np.take_along_axis(cosines, partner[..., None], axis=2)[..., 0] > 0
    return replace(b, axes=axes, start=np.where(forward, start, stop), stop=np.where(forward, stop, start))


def _inside(geometry: Geometry, sides: Sides, points: Array, tolerance: Array) -> Array:
    """Whether the middle one of `points` lies over the side, clear of its rim."""
    at, _ = _project(geometry, sides, points[:, :, points.shape[2] // 2])
    t = (at - sides.start) / (sides.stop - sides.start)
    return (np.minimum(t, 1 - t) * _lengths(geometry, sides) > tolerance[:, None]).all(axis=1)


def _merged(a: Sides, b: Sides) -> tuple[Sides, Sides]:
    """Put overlaps that continue each other on both faces back together."""
    backward = b.stop < b.start
    _, kind = label_rows(a.face_number, b.face_number, *a.axes.T, *b.axes.T, *backward.T)
    if kind.max() + 1 == len(a):
        return a, b
    from scipy.sparse.csgraph import connected_components

    lower = np.column_stack([kind, a.start, np.minimum(b.start, b.stop)])
    upper = np.column_stack([kind, a.stop, np.maximum(b.start, b.stop)])
    i, j = touching_pairs(lower - 1e-9, upper + 1e-9, lower, upper)
    count, run = connected_components(sparse.coo_array((np.ones(len(i)), (i, j))), directed=False)
    low, high = np.full((count, lower.shape[1]), np.inf), np.full((count, lower.shape[1]), -np.inf)
    np.minimum.at(low, run, lower)
    np.maximum.at(high, run, upper)
    first = np.unique(run, return_index=True)[1]
    (low_a, low_b), (high_a, high_b) = np.hsplit(low[:, 1:], 2), np.hsplit(high[:, 1:], 2)
    whole_a = replace(a[first], start=low_a, stop=high_a)
    whole_b = replace(
        b[first], start=np.where(backward[first], high_b, low_b), stop=np.where(backward[first], low_b, high_b)
    )
    # A run becomes one overlap only if it fills its rectangle and one affine map relates the two sides throughout.
    t = (a.start - low_a[run]) / (high_a - low_a)[run]
    drift = np.abs(whole_b[run].part(t, t).start - b.start) / (high_b - low_b)[run] * np.bincount(run)[run, None]
    regular = np.abs(np.bincount(run, a.fraction) / whole_a.fraction - 1) < 1e-9
    regular &= np.bincount(run, drift.max(axis=1) > 1e-3) == 0
    return Sides.joined([whole_a[regular], a[~regular[run]]]), Sides.joined([whole_b[regular], b[~regular[run]]])


def _refuse_skewed(geometry: Geometry, a: Sides, b: Sides, labels: Array | None) -> None:
    raise GsbpError(
        f"The faces of {geometry.describe(a.element[0], labels)} and {geometry.describe(b.element[0], labels)} touch, "
        "but their overlap is not a rectangle in the coordinates of both. Mesh the interface so that its grid lines "
        "run the same way on both sides, or name the faces as boundaries."
    )
