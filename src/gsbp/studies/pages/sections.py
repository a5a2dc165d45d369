"""A plane `z = const` through a 3D mesh or field, drawn like a 2D one."""

from itertools import permutations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from gsbp.arrays import Array
from gsbp.operators.discretization import Discretization
from gsbp.views.sampling import even_points, even_values

# For a simplex whose corners are sorted by height: by how many lie below the plane, the edges that each piece joins.
_CUT_TRIANGLE = {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]}
_CUT_TETRAHEDRON = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
_SAMPLES = 2_000_000


def plot_section(
    ax: Axes, sbp: Discretization, u: Array | None, height: float, edges: bool = True, **options: Any
) -> None:
    """Draw the plane `z = height`."""
    intervals = [int(np.clip(np.cbrt(_SAMPLES / len(sbp.mesh)) - 1, 2, 40))] * 3
    outlines, triangles = [], []
    for group in sbp.data.groups:
        points = even_points(sbp.mesh.geometry, group.elements, intervals)
        crossed = (points[2].min(axis=(1, 2, 3)) < height) & (points[2].max(axis=(1, 2, 3)) >= height)
        points = points[:, crossed]
        outlines += [_cut(points.take(end, axis=axis), height) for axis in (2, 3, 4) for end in (0, -1)]
        if u is not None:
            values = even_values(group.gather(u)[crossed], group.operators, intervals).clip(u.min(), u.max())
            triangles.append(_cut(np.concatenate([points, values[None]]), height))
    if u is not None:
        x, y, _, shades = np.concatenate(triangles, axis=1).reshape(4, -1)
        corners = np.arange(len(x)).reshape(-1, 3)
        ax.tripcolor(x, y, shades, triangles=corners, shading="gouraud", rasterized=True, in_layout=False, **options)
    if edges:
        lines = np.moveaxis(np.concatenate(outlines, axis=1)[:2], 0, -1)
        ax.add_collection(LineCollection(list(lines), color="black", linewidth=0.6 if u is None else 0.2))
    ax.set_aspect("equal")
    ax.autoscale_view()


def _cut(samples: Array, height: float) -> Array:
    """Where grids `(x y z ..., elements, *grid)` meet the plane: segments of 2D grids, or triangles of 3D grids."""
    dim = samples.ndim - 2
    pieces = []
    for order in permutations(range(dim)):  # Each order of the axes is one simplex of a cell.
        steps = [[np.s_[1:] if axis in order[:k] else np.s_[:-1] for axis in range(dim)] for k in range(dim + 1)]
        below = sum(samples[2][(slice(None), *step)] < height for step in steps)
        for count, cuts in (_CUT_TRIANGLE if dim == 2 else _CUT_TETRAHEDRON).items():
            corners = np.stack([samples[(..., *step)][:, below == count] for step in steps], axis=-1)
            corners = np.take_along_axis(corners, corners[2:3].argsort(axis=-1), axis=-1)
            for edges in cuts:
                low, high = (corners[..., list(ends)] for ends in zip(*edges, strict=True))
                pieces.append(low + (high - low) * (height - low[2]) / (high[2] - low[2]))
    return np.concatenate(pieces, axis=1)
