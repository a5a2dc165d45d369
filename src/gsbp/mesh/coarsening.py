"""Put the children of an element back together."""

from dataclasses import replace

import numpy as np

from gsbp.arrays import Array, label_rows
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.lineage import Lineage
from gsbp.mesh.shapes import with_joined_cells
from gsbp.mesh.topology import Sides, Topology

# Pieces are one rectangle if they fill it, and pair its two sides alike, to this share of it.
_FIT = 1e-7


def coarsen(
    geometry: Geometry, topology: Topology, lineage: Lineage, chosen: Array
) -> tuple[Geometry, Topology, Lineage]:
    """Replace each family whose `2^dim` children are all chosen, and not refined further, by its parent."""
    children = _families(lineage, chosen)
    joined, kept = np.zeros(len(geometry), bool), np.ones(len(geometry), bool)
    joined[children], kept[children[:, 1:]] = True, False
    number, half = np.cumsum(kept) - 1, (lineage.index & 1) * joined[:, None]

    a = topology.a
    outside = np.flatnonzero(~joined[a.element] | (half[a.element, a.face // 2] == a.face % 2))
    (a, b), overlaps = _on_parents(
        [topology.a[outside], topology.b[outside]],
        [lineage.overlap_origin[outside], topology.periodic[outside]],
        joined,
        half,
        number,
    )
    overlaps = outside[overlaps]
    (boundary,), pieces = _on_parents([topology.boundary], [lineage.boundary_origin], joined, half, number)
    names = {name: mask[pieces] for name, mask in topology.names.items()}
    return (
        _parents(geometry, children, kept),
        Topology(a, b, topology.periodic[overlaps], boundary, names),
        Lineage(
            lineage.ancestor[kept],
            (lineage.level - joined)[kept],
            (lineage.index >> joined[:, None])[kept],
            lineage.overlap_origin[overlaps],
            lineage.boundary_origin[pieces],
        ),
    )


def _families(lineage: Lineage, chosen: Array) -> Array:
    """The children `(families, 2^dim)` that are to be joined."""
    size = 2 ** lineage.index.shape[1]
    first = np.flatnonzero(chosen & (lineage.level > 0) & ~(lineage.index & 1).any(axis=1))
    children = first[:, None] + np.arange(size)
    return children[(chosen[children] & (lineage.level[children] == lineage.level[first, None])).all(axis=1)]


def _parents(geometry: Geometry, children: Array, kept: Array) -> Geometry:
    shapes, roots, upper = geometry.shapes, geometry.roots.copy(), geometry.upper.copy()
    first, last = children[:, 0], children[:, -1]
    upper[first] = upper[last]
    apart = roots[first] != roots[last]
    if apart.any():  # A stored map is a polynomial of its own on each element.
        shapes, roots[first[apart]] = with_joined_cells(shapes, roots[children[apart]])
    return Geometry(
        shapes, roots[kept], geometry.lower[kept], upper[kept], geometry.orientation[kept], geometry.precision
    )


def _on_parents(
    paired: list[Sides], labels: list[Array], joined: Array, half: Array, number: Array
) -> tuple[list[Sides], Array]:
    """Paired rectangles on the new elements, joined where they have the same `labels`, and the old row of each."""
    touched = np.flatnonzero(np.any([joined[sides.element] for sides in paired], axis=0))
    moved = []
    for sides in paired:
        shift, scale = half[sides.element[:, None], sides.axes], 1 + joined[sides.element, None]
        start, stop = (sides.start + shift) / scale, (sides.stop + shift) / scale
        moved.append(replace(sides, element=number[sides.element], start=start, stop=stop))
    kept = np.ones(len(paired[0]), bool)
    if len(touched):
        pieces = [sides[touched] for sides in moved]
        keys = [key for own in pieces for key in (own.face_number, own.swapped, *(own.stop < own.start).T)]
        first, kind = label_rows(*keys, *(label[touched] for label in labels))
        wholes, fits = _bounding(pieces, first, kind)
        kept[touched[fits[kind]]] = False
        rows = touched[first[fits]]
        kept[rows] = True
        for sides, whole in zip(moved, wholes, strict=True):
            sides.start[rows], sides.stop[rows] = whole.start[fits], whole.stop[fits]
    return [sides[kept] for sides in moved], np.flatnonzero(kept)


def _bounding(pieces: list[Sides], first: Array, kind: Array) -> tuple[list[Sides], Array]:
    """The rectangles round the pieces of each kind, and whether they can stand for them."""
    wholes, places, fits = [], [], np.ones(len(first), bool)
    order, starts = np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind)) - np.bincount(kind)
    for sides in pieces:
        low = np.minimum.reduceat(np.minimum(sides.start, sides.stop)[order], starts)
        high = np.maximum.reduceat(np.maximum(sides.start, sides.stop)[order], starts)
        forward = (sides.start < sides.stop)[first]
        whole = replace(sides[first], start=np.where(forward, low, high), stop=np.where(forward, high, low))
        fits &= np.abs(np.bincount(kind, sides.fraction) / whole.fraction - 1) < _FIT
        places.append((sides.start - whole.start[kind]) / (whole.stop - whole.start)[kind])
        wholes.append(whole)
    return wholes, fits & (np.bincount(kind, (np.abs(places[0] - places[-1]) > _FIT).any(axis=1)) == 0)
