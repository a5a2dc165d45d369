"""Faces that lie on each other corner for corner, although they share no point numbers."""

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from gsbp.arrays import Array
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.matching.face_samples import MOST_ROUNDING, SAMPLES, FaceSamples, cell_edges
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.shapes import Grids, thinned
from gsbp.mesh.topology import Sides


def twins(
    geometry: Geometry, one: Sides, near: FaceSamples, other: Sides, far: FaceSamples, shift: Array
) -> tuple[Array, Array, Sides]:
    """The rows of `one`, moved by `shift`, and of `other` that are twins, and the latter turned to run alike.

    Only the points of a structured block count: between them its interpolant ripples near a kink, such as a
    trailing edge, and does so differently on the two sides.
    """
    directions = geometry.dim - 1
    axes = tuple(range(2, 2 + directions))
    to_corner = len(SAMPLES) - 1
    moved = near.points + shift.reshape(-1, *[1] * geometry.dim)
    centers, far_centers = (thinned(points, to_corner).mean(axis=axes).T for points in (moved, far.points))
    gridded = isinstance(geometry.base, Grids)
    reach = (np.maximum(near.slack, near.noise) if gridded else near.slack)[:, None]
    i, j = touching_pairs(centers - reach, centers + reach, far_centers, far_centers)
    if one is other:
        i, j = i[i < j], j[i < j]
    step = to_corner if gridded else to_corner // 2
    mine, theirs = thinned(moved, step)[:, i], thinned(far.points, step)[:, j]
    slack = np.minimum(near.slack[i], far.slack[j])
    in_cells = np.linalg.pinv(cell_edges(geometry, one[i])) if gridded and len(i) else None
    b, found = other[j], np.zeros(len(i), bool)
    turned = replace(b, axes=b.axes.copy(), start=b.start.copy(), stop=b.stop.copy())
    for order, flips in product(permutations(range(directions)), product((False, True), repeat=directions)):
        laid = np.flip(theirs.transpose(0, 1, *np.add(order, 2)), tuple(2 + np.flatnonzero(flips)))
        miss = (mine - laid).reshape(geometry.dim, len(i), mine.shape[2] ** directions).swapaxes(0, 1)
        distance = np.linalg.norm(miss, axis=1).max(axis=1)
        fits = distance <= slack
        if in_cells is not None:  # The last digit may move a point along a thin cell by more than its thickness.
            fits |= (distance <= near.noise[i]) & (np.abs(in_cells @ miss).max(axis=(1, 2)) <= MOST_ROUNDING)
        start, stop = b.start[fits][:, order], b.stop[fits][:, order]
        turned.axes[fits] = b.axes[fits][:, order]
        turned.start[fits], turned.stop[fits] = np.where(flips, stop, start), np.where(flips, start, stop)
        found |= fits
    found &= one[i].outward * geometry.orientation[one.element[i]] != turned.outward * geometry.orientation[b.element]
    return i[found], j[found], turned[found]
