"""Join overlaps that were found cell by cell."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gsbp.arrays import Array, label_rows
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.topology import Sides


def in_rectangles(a: Sides, b: Sides) -> tuple[Sides, Sides]:
    """Pairs of grid cells as a few rectangles, whatever shape they cover: first in strips, then strip upon strip."""
    for j in range(a.dim - 1):
        a, b = merged(a, b, *np.delete(a.start, j, axis=1).T, *np.delete(a.stop, j, axis=1).T)
    return a, b


def merged(a: Sides, b: Sides, *alike: Array) -> tuple[Sides, Sides]:
    """Put overlaps that continue each other on both faces back together, if they agree in the columns `alike`."""
    backward = b.stop < b.start
    _, kind = label_rows(a.face_number, b.face_number, *a.axes.T, *b.axes.T, *backward.T, *alike)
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
