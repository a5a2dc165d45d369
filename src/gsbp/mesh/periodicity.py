"""Join two boundaries that differ by a translation."""

from collections.abc import Iterable

import numpy as np

from gsbp.arrays import Array, outer
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry, cross
from gsbp.mesh.matching.contacts import match
from gsbp.mesh.matching.face_samples import FaceSamples, cut_into_cells
from gsbp.mesh.topology import Sides, Topology
from gsbp.sbp1d.spectral import spectral


def require_boundary(name: object, names: Iterable[str]) -> None:
    """Refuse a name that is not among the mesh's boundaries."""
    names = list(names)
    if name not in names:
        known = f"Its boundaries are {', '.join(map(repr, names))}." if names else "It has no boundary at all."
        raise GsbpError(f"The mesh has no boundary named {name!r}. {known}")


def join_periodic(geometry: Geometry, topology: Topology, first: str, second: str) -> Topology:
    """The topology in which the two boundaries have become overlaps."""
    for name in (first, second):
        require_boundary(name, topology.names)
    if (topology.names[first] & topology.names[second]).any():
        raise GsbpError(f"The boundaries {first!r} and {second!r} share faces. Name two separate boundaries.")
    label = f"The boundaries {first!r} and {second!r}"
    return join_faces(geometry, topology, topology.names[first], topology.names[second], label)


def join_faces(geometry: Geometry, topology: Topology, first: Array, second: Array, label: str) -> Topology:
    """`join_periodic` for two masks over the boundary, which messages call `label`."""
    one, other = topology.boundary[first], topology.boundary[second]
    contact = match(geometry, one, other, _translation(geometry, one, other))
    for whole, found in ((one, contact.a), (other, contact.b)):
        count = len(geometry) * 2 * geometry.dim
        wanted = np.bincount(whole.face_number, whole.fraction, count)
        missing = np.abs(wanted - np.bincount(found.face_number, found.fraction, count)) > 1e-6 * wanted
        if missing.any():
            element = np.flatnonzero(missing)[0] // (2 * geometry.dim)
            raise GsbpError(
                f"{label} do not differ by a translation: "
                f"{geometry.describe(element)} has no partner. Join two boundaries of one shape that face each other."
            )
    kept = ~(first | second)
    return Topology(
        Sides.joined([topology.a, contact.a]),
        Sides.joined([topology.b, contact.b]),
        np.concatenate([topology.periodic, np.ones(len(contact.a), bool)]),
        topology.boundary[kept],
        {name: mask[kept] for name, mask in topology.names.items() if mask[kept].any()},
    )


def require_translations(geometry: Geometry, topology: Topology) -> None:
    """Refuse a geometry in which the two sides of a periodic overlap differ in shape."""
    a, b = topology.a[topology.periodic], topology.b[topology.periodic]
    if not len(a):
        return
    grid = [np.array([0.0, 0.3, 1.0])] * (geometry.dim - 1)
    shift = (b.points(geometry, grid) - a.points(geometry, grid)).reshape(geometry.dim, len(a), -1)
    tolerance = np.maximum(FaceSamples.of(geometry, a).tolerance, FaceSamples.of(geometry, b).tolerance)
    torn = np.ptp(shift, axis=2).max(axis=0) > 2 * tolerance
    if torn.any():
        raise GsbpError(
            f"The map gives the periodic faces of {geometry.describe(a.element[torn][0])} different shapes. "
            "Use a map that is periodic too, or a mesh that is not."
        )


def _translation(geometry: Geometry, one: Sides, other: Sides) -> Array:
    """The shift from one boundary to the other."""
    ends = [np.array([0.0, 1.0])] * (geometry.dim - 1)
    corners = [sides.points(geometry, ends).reshape(geometry.dim, -1) for sides in (one, other)]
    # The outermost corners are exact partners on matching or flat boundaries; centroids serve all others.
    direction = np.array([1, np.pi / 4, np.e / 5])[: geometry.dim]
    low, high = (
        corners[1][:, pick(direction @ corners[1])] - corners[0][:, pick(direction @ corners[0])]
        for pick in (np.argmin, np.argmax)
    )
    between_centroids = _centroid(geometry, other) - _centroid(geometry, one)
    tolerance = FaceSamples.of(geometry, one).tolerance.min()
    agree = max(np.abs(low - high).max(), np.abs(low - between_centroids).max()) <= tolerance
    return low if agree else between_centroids


def _centroid(geometry: Geometry, sides: Sides) -> Array:
    rule, directions = spectral("gauss", 8 if geometry.dim == 2 else 5), geometry.dim - 1
    x = cut_into_cells(geometry, sides).points(geometry, [rule.nodes] * directions)
    tangents = [np.moveaxis(np.moveaxis(x, 2 + j, -1) @ rule.D.T, -1, 2 + j) for j in range(directions)]
    weights = np.linalg.norm(cross(tangents), axis=0) * outer([rule.weights] * directions)
    return (x * weights).reshape(geometry.dim, -1).sum(axis=1) / weights.sum()
