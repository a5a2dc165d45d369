"""Meshes of axis-aligned boxes."""

from collections.abc import Sequence

import numpy as np
import psutil
from numpy.typing import ArrayLike

from gsbp.arrays import EPS, Array, chunks, components, real_array, whole_number
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.matching.coverage import snapped_pairs, uncovered
from gsbp.mesh.matching.search import touching_pairs
from gsbp.mesh.mesh import Mesh
from gsbp.mesh.shapes import Space
from gsbp.mesh.topology import Sides, Topology, with_default_name

SIDE_NAMES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
Flags = bool | Sequence[bool]

# Two faces are in one plane if they are this close, relative to the thinner box.
_RELATIVE_GAP = 1e-8
_BYTES_PER_ELEMENT = 600


def box(shape: Sequence[int], bounds: ArrayLike | None = None, periodic: Flags = False) -> Mesh:
    """An interval, a rectangle or a cuboid cut into `shape` equal elements, with sides named `xmin`, `xmax`, ...

    `bounds` is one `(low, high)` pair an axis, by default `(-1, 1)`. `periodic` is one flag, or one an axis.
    """
    if np.ndim(shape) != 1 or len(shape) not in (1, 2, 3):
        raise GsbpError(f"The shape must give 1 to 3 numbers of elements, such as (4, 4) or (8,), not {shape!r}.")
    return from_boxes(*_cells([whole_number(n, "Each entry of the shape", 1) for n in shape], bounds), periodic)


def weave(cells: int, bounds: ArrayLike | None = None, periodic: Flags = False) -> Mesh:
    """The basket weave: `cells × cells` squares, halved by horizontal and vertical lines in turn.

    Every edge between two squares is a two-to-one interface. `weave(8 * n)` is level `n` of the paper.
    """
    cells = whole_number(cells, "The number of cells", 1)
    lower, upper = _cells([cells, cells], bounds)
    middle = (lower + upper) / 2
    square = np.arange(cells**2)
    cut_axis = 1 - (square // cells + square % cells) % 2
    lower, upper = np.repeat(lower, 2, axis=0), np.repeat(upper, 2, axis=0)
    upper[2 * square, cut_axis] = lower[2 * square + 1, cut_axis] = middle[square, cut_axis]
    return from_boxes(lower, upper, periodic)


def from_boxes(lower: ArrayLike, upper: ArrayLike, periodic: Flags = False) -> Mesh:
    """Any tiling by axis-aligned boxes, from their corners as two `(elements, dim)` arrays.

    Free faces on the bounding box are named `xmin`, `xmax`, ..., and the others `boundary`.
    """
    lower, upper = real_array(lower, "lower").copy(), real_array(upper, "upper").copy()
    if lower.shape != upper.shape or lower.ndim != 2 or lower.shape[1] not in (1, 2, 3) or not len(lower):
        raise GsbpError(
            f"lower and upper must both have shape (elements, dim), dim 1 to 3, not {lower.shape} and {upper.shape}."
        )
    count, dim = lower.shape
    flags = [periodic] * dim if np.ndim(periodic) == 0 else components(periodic, dim, "periodic")
    if any(flag not in (True, False) for flag in flags):
        raise GsbpError(f"periodic must be True, False, or one of these an axis, not {periodic!r}.")
    round_off = 8 * EPS * np.maximum(np.abs(lower), np.abs(upper))
    flat = np.flatnonzero((upper - lower <= 8 * round_off).any(axis=1))
    if len(flat):
        raise GsbpError(f"Box {flat[0]} has no volume: each coordinate of upper must exceed that of lower.")
    slack = _RELATIVE_GAP * (upper - lower) + round_off

    a, b = _overlaps(lower, upper, slack, round_off)
    faces = np.arange(count * 2 * dim)
    boundary, _ = uncovered(Sides.whole(faces // (2 * dim), faces % (2 * dim), dim), Sides.joined([a, b]))
    distance = np.stack([lower - lower.min(axis=0), upper.max(axis=0) - upper], axis=-1)
    outermost = (distance <= slack[..., None]).reshape(count, -1)[boundary.element, boundary.face]
    names = {SIDE_NAMES[face]: outermost & (boundary.face == face) for face in range(2 * dim)}
    mesh = Mesh(
        Geometry(Space(), np.zeros(count, int), lower, upper, np.ones(count, np.int8)),
        Topology(a, b, np.zeros(len(a), bool), boundary, with_default_name(names, len(boundary))),
    )
    for axis in np.flatnonzero(np.array(flags)):
        mesh = mesh.periodic(*SIDE_NAMES[2 * axis : 2 * axis + 2])
    return mesh


def _cells(shape: list[int], bounds: ArrayLike | None) -> tuple[Array, Array]:
    dim = len(shape)
    needed = np.prod(shape, dtype=float) * dim * _BYTES_PER_ELEMENT
    if needed > psutil.virtual_memory().total:
        raise GsbpError(f"A mesh of {shape} cells needs about {needed / 1e9:.3g} GB of memory. Use fewer cells.")
    limits = real_array([(-1, 1)] * dim if bounds is None else bounds, "bounds")
    if dim == 1 and limits.shape == (2,):
        limits = limits[None]
    if limits.shape != (dim, 2) or (limits[:, 0] >= limits[:, 1]).any():
        raise GsbpError(f"bounds must be {dim} pairs (low, high) with low < high, one an axis, not {bounds!r}.")
    lines = [np.linspace(low, high, n + 1) for (low, high), n in zip(limits, shape, strict=True)]
    lower, upper = (np.meshgrid(*(line[part] for line in lines), indexing="ij") for part in (np.s_[:-1], np.s_[1:]))
    return np.stack(lower, axis=-1).reshape(-1, dim), np.stack(upper, axis=-1).reshape(-1, dim)


def _overlaps(lower: Array, upper: Array, slack: Array, round_off: Array) -> tuple[Sides, Sides]:
    """Where the upper face of a box `a` lies on the lower face of a box `b`."""
    dim = lower.shape[1]
    first, second = touching_pairs(lower - slack, upper + slack, lower, upper)
    rising = first < second
    first, second = first[rising], second[rising]
    shared = np.empty((len(first), dim), bool)
    for part in chunks(len(first), dim):
        i, j = first[part], second[part]
        extent = np.minimum(upper[i], upper[j]) - np.maximum(lower[i], lower[j])
        shared[part] = extent > np.minimum(slack[i], slack[j])
    shared_axes = shared.sum(axis=1)
    if (shared_axes == dim).any():
        i, j = first[shared_axes == dim][0], second[shared_axes == dim][0]
        raise GsbpError(f"Boxes {i} and {j} overlap. Boxes may share faces, but no volume: move or shrink one.")

    facing = shared_axes == dim - 1
    first, second, axis = first[facing], second[facing], shared[facing].argmin(axis=1)
    below = lower[first, axis] < lower[second, axis]
    a = Sides.whole(np.where(below, first, second), 2 * axis + 1, dim)
    b = Sides.whole(np.where(below, second, first), 2 * axis, dim)
    on_a, on_b = (a.element[:, None], a.axes), (b.element[:, None], b.axes)
    low, high = np.maximum(lower[on_a], lower[on_b]), np.minimum(upper[on_a], upper[on_b])
    a, b = (
        side.part((low - lower[on]) / (upper[on] - lower[on]), (high - lower[on]) / (upper[on] - lower[on]))
        for side, on in ((a, on_a), (b, on_b))
    )
    tolerance = np.minimum(slack[on_a], slack[on_b]) / (high - low)
    return snapped_pairs(a, b, tolerance, np.maximum(round_off[on_a], round_off[on_b]) / (high - low))
