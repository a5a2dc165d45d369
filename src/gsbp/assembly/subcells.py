"""A first-order scheme on the nodes of spectral elements. Each node stands for a cell as wide as its weight.

The normals of every cell sum to zero, and those on an element's faces are the overlaps' own.
"""

from copy import copy
from dataclasses import replace
from math import prod

import numpy as np

from gsbp.arrays import Array, along
from gsbp.assembly.layout import Group, Layout, face_offsets, offsets
from gsbp.assembly.patches import Batch, Patchwork, Window

# Cells that meet at an end overlap by round-off.
_NO_SHARE = 1e-13


def by_shares(layout: Layout, patchwork: Patchwork) -> Patchwork:
    """The same patches, where a point takes from each cell of a face the share of its stretch that the cell covers."""
    shared = copy(patchwork)
    shared.batches = [
        replace(batch, windows=tuple(_shares(layout, patchwork, batch, side) for side in range(len(batch.windows))))
        for batch in patchwork.batches
    ]
    return shared


def neighbours(shape: tuple[int, ...]) -> Array:
    """The pairs of nodes that follow each other on a grid line, axis after axis."""
    nodes = np.arange(prod(shape)).reshape(shape)
    lines = [np.moveaxis(nodes, axis, 0) for axis in range(len(shape))]
    return np.concatenate([np.stack([own[:-1].ravel(), own[1:].ravel()], axis=1) for own in lines])


def nearest_nodes(shape: tuple[int, ...]) -> Array:
    """For each face node, the node next to it."""
    nodes = np.arange(prod(shape)).reshape(shape)
    return np.concatenate([np.take(nodes, end, axis).ravel() for axis in range(len(shape)) for end in (0, -1)])


def cell_normals(part: Group, M: Array, high: Array, low: Array) -> Array:
    """`(component, element, pair)`: the normals between `neighbours`.

    `M` is gathered. `high` and `low` are `(component, element, face node)`: the overlaps' outward normals, carried to
    the faces by interpolation and by shares.
    """
    dim, bounds = len(part.shape), face_offsets(part.shape)

    def on_face(values: Array, face: int) -> Array:
        shape = [1 if axis == face // 2 else n for axis, n in enumerate(part.shape)]
        return values[..., bounds[face] : bounds[face + 1]].reshape(*values.shape[:-1], *shape)

    # The normal after each cell, with the last one on the face.
    after = []
    for axis, operator in enumerate(part.operators):
        first, last = on_face(high, 2 * axis), on_face(high, 2 * axis + 1)
        left, right = (np.cumsum(end).reshape(-1, *[1] * (dim - 1 - axis)) for end in (operator.left, operator.right))
        inside = along(np.cumsum(operator.Q.T, axis=0), M[axis], axis - dim) * part.weights(without=axis)
        after.append((left - 1) * first + right * last - inside)

    # Shares move the cells' corners along a face, which tilts the sides that end there.
    for face in range(2 * dim):
        gap, others = on_face(low - high, face), [axis for axis in range(dim) if axis != face // 2]
        for axis in others:
            own = gap
            for other in set(others) - {axis}:  # Half goes along each direction first.
                along_both = gap.sum(other - dim, keepdims=True) * _weights(part, other)
                own = (gap + along_both - gap.sum(axis - dim, keepdims=True) * _weights(part, axis)) / 2
            layers, change = (
                np.moveaxis(values, face // 2 - dim, 0) for values in (after[axis], own.cumsum(axis - dim))
            )
            layers[-(face % 2)] -= change[0]
    between = [np.moveaxis(own, axis - dim, 2)[:, :, :-1] for axis, own in enumerate(after)]
    return np.concatenate([own.reshape(dim, len(part.elements), -1) for own in between], axis=2)


def _weights(part: Group, axis: int) -> Array:
    return part.operators[axis].weights.reshape(-1, *[1] * (len(part.shape) - 1 - axis))


def _shares(layout: Layout, patchwork: Patchwork, batch: Batch, number: int) -> Window:
    window, matrices = batch.windows[number], []
    if window.aligned:
        return window
    for j, rule in enumerate(batch.rules):
        examples = patchwork.sides[number][batch.rows[np.unique(window.matrix[:, j], return_index=True)[1]]]
        cells = offsets(layout.kinds[layout.kind[examples.element[0]]][examples.axes[0, j]].weights)
        covered = np.clip(examples.coordinate(j, offsets(rule.weights[0]))[..., None], cells[:-1], cells[1:])
        shares = np.abs(np.diff(covered, axis=1))
        shares[shares < _NO_SHARE * shares.max(axis=2, keepdims=True)] = 0
        matrices.append(shares / shares.sum(axis=2, keepdims=True))
    return replace(window, matrices=tuple(matrices))
