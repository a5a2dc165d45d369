"""Refuse cells that overlap, and faces that touch a cell without being coupled to it: both would pass for walls."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gsbp.arrays import EPS, Array, rows_by_kind
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.matching.face_samples import FaceSamples, cut, cut_into_cells, normals, straight_cells
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.shapes import Grids, Polynomials
from gsbp.mesh.topology import Sides

# Where a block's spacing jumps, its interpolant may double back over this many cells.
_RIPPLE = 5


def refuse_intrusions(geometry: Geometry, coupled: Sides, boundary: Sides, named: Array, labels: Array | None) -> None:
    """Refuse cells that overlap, and faces that touch a cell without fitting it."""
    if isinstance(geometry.shapes, Grids):
        # Near a kink, a block's interpolant ripples by more than thin cells are thick. It gets the last word only
        # where straight cells intrude, as they do along a curve that two blocks sample differently.
        with suppress(GsbpError):
            return _probe(straight_cells(geometry), coupled, boundary, named, labels)
    return _probe(geometry, coupled, boundary, named, labels)


def _probe(geometry: Geometry, coupled: Sides, boundary: Sides, named: Array, labels: Array | None) -> None:
    """Probe the cell behind each piece of `boundary`, and the space just before those on faces not in `named`."""

    def refuse_overlap(*elements: int) -> None:
        names = " and ".join(geometry.describe(element, labels) for element in dict.fromkeys(elements))
        raise GsbpError(
            f"The cells overlap at {names}. Remove the repeated cells, or make the blocks meet face to face."
        )

    crowded = np.flatnonzero(np.bincount(coupled.face_number, coupled.fraction) > 1.001)
    if len(crowded):
        refuse_overlap(crowded[0] // (2 * geometry.dim))
    if not len(boundary):
        return
    cells, pieces = _Cells.of(geometry), cut_into_cells(geometry, boundary)
    samples = FaceSamples.of(geometry, pieces)
    across = np.arange(geometry.dim) == pieces.face[:, None] // 2
    behind = np.abs(pieces.reference(0.5) - across * 0.5 / geometry.intervals(pieces.element))
    probes = geometry.points_at(pieces.element, behind)
    probe, element, _ = cells.holding(probes, pieces.element, behind, samples.slack / 10)
    if len(probe):
        refuse_overlap(pieces.element[probe[0]], element[0])

    open_ = ~np.isin(pieces.face_number, named) & (samples.shortest_extent > 0)
    if not open_.any():
        return
    parts = np.full((open_.sum(), geometry.dim - 1), 2 if isinstance(geometry.base, Polynomials) else 1)
    pieces, rows = cut(pieces[open_], parts)
    probes = geometry.points_at(pieces.element, pieces.reference(0.5))
    step = np.maximum(samples.slack[open_][rows], 1000 * EPS * np.abs(probes).max(axis=0))
    probes += step * normals(geometry, pieces)
    probe, element, reference = cells.holding(probes, pieces.element, pieces.reference(0.5), step / 10)
    # A face that touches a named one is the other side of a wall.
    nearest_face = np.stack([reference, 1 - reference], axis=2).reshape(len(probe), 2 * geometry.dim).argmin(axis=1)
    stray = np.flatnonzero(~np.isin(element * 2 * geometry.dim + nearest_face, named))
    if len(stray):
        first, second = (geometry.describe(e, labels) for e in (pieces.element[probe[stray[0]]], element[stray[0]]))
        raise GsbpError(
            f"A face of {first} touches or overlaps {second}, but fits none of its faces. Put both sides on one curve "
            "or surface (a curved one needs matching nodes or curved cells), with grid lines that run the same way. "
            "To keep a wall there, name the faces as boundaries."
        )


@dataclass(frozen=True)
class _Cells:
    """Elements, or the cells of structured blocks, each with a box that holds nearly all of it."""

    geometry: Geometry
    element: Array
    index: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, geometry: Geometry) -> "_Cells":
        dim, base, parts = geometry.dim, geometry.base, []
        intervals = geometry.intervals(np.arange(len(geometry)))
        steps = 2 if isinstance(base, Polynomials) and len(base.reference) > 2 else 1
        for elements in rows_by_kind(*intervals.T):
            counts = intervals[elements[0]]
            lower = upper = geometry.points(elements, [np.linspace(0, 1, steps * n + 1)[None] for n in counts])
            for axis, count in enumerate(counts, start=2):
                layers = [steps * np.arange(count) + k for k in range(steps + 1)]
                lower = np.min([np.take(lower, layer, axis) for layer in layers], axis=0)
                upper = np.max([np.take(upper, layer, axis) for layer in layers], axis=0)
            index = np.tile(np.indices(counts).reshape(dim, -1).T, (len(elements), 1))
            parts.append(
                (np.repeat(elements, counts.prod()), index, lower.reshape(dim, -1).T, upper.reshape(dim, -1).T)
            )
        return cls(geometry, *(np.concatenate(column) for column in zip(*parts, strict=True)))

    def holding(self, probes: Array, home: Array, reference: Array, reach: Array) -> tuple[Array, Array, Array]:
        """The probes within `reach` of a cell away from their own `home` and `reference`, that element, and where."""
        cell, probe = touching_pairs(self.lower, self.upper, probes.T, probes.T)
        element = self.element[cell]
        intervals = self.geometry.intervals(element)
        distance = np.abs(reference[probe] * intervals - self.index[cell] - 0.5).max(axis=1)
        own = (element == home[probe]) & (distance < _RIPPLE)
        probe, element, index, intervals = probe[~own], element[~own], self.index[cell[~own]], intervals[~own]
        if not len(probe):
            return probe, element, reference[:0]
        start, lower, upper = ((index + offset) / intervals for offset in (0.5, 0, 1))
        found, distance = self.geometry.nearest(element, probes[:, probe], start, lower, upper)
        inside = distance <= reach[probe]
        return probe[inside], element[inside], found[inside]
