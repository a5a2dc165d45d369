"""Meshes and maps that many tests share."""

import numpy as np

import gsbp
from gsbp.mesh.unstructured import from_cells


def bend(*x):
    """A smooth, non-polynomial map in 2D or 3D with period 2. In 2D it is the paper's."""
    if len(x) == 2:
        return x[0] + 0.1 * np.sin(np.pi * (x[1] + 1)), x[1] + 0.1 * np.sin(np.pi * (x[0] + 1))
    return tuple(x[k] + 0.06 * np.sin(np.pi * x[k - 1] + 0.3) * np.cos(np.pi * x[k - 2]) for k in range(3))


def random_boxes(random, dim, count):
    """A tiling of [-1, 1]^dim by cuts at random places, so that faces are staggered at any ratio."""
    lower, upper = [-np.ones(dim)], [np.ones(dim)]
    while len(lower) < count:
        box, axis = np.unravel_index(np.argmax(np.subtract(upper, lower)), (len(lower), dim))
        cut = lower[box][axis] + random.uniform(0.3, 0.7) * (upper[box][axis] - lower[box][axis])
        lower.append(lower[box].copy())
        upper.append(upper[box].copy())
        upper[box][axis] = lower[-1][axis] = cut
    return np.array(lower), np.array(upper)


def scrambled(mesh, random, degree=2, share_corners=True, boundaries=None, rounded=float):
    """The same elements as a list of cells, each turned and mirrored at random."""
    dim = mesh.dim
    points = mesh.geometry.points(np.arange(len(mesh)), [np.linspace(0, 1, degree + 1)[None]] * dim)
    nodes = np.moveaxis(points, 0, -1).astype(rounded)
    for cell in nodes:
        flips = tuple(np.flatnonzero(random.integers(2, size=dim)))
        cell[:] = np.flip(cell, flips).transpose(*random.permutation(dim), dim).copy()
    corners = nodes[(slice(None), *[slice(None, None, degree)] * dim)].reshape(-1, dim)
    numbers = np.unique(corners, axis=0, return_inverse=True)[1] if share_corners else np.arange(len(corners))
    return from_cells(nodes, numbers.reshape(-1, *[2] * dim), boundaries or {})


def awkward(dim, periodic=False):
    """A small curved mesh with hanging nodes."""
    mesh = gsbp.weave(3 - periodic, periodic=periodic) if dim == 2 else gsbp.box((2, 2, 1), periodic=periodic)
    return mesh.refined(np.arange(len(mesh)) == 1).mapped(bend)


def pick(random, options, count):
    return [options[index] for index in random.integers(len(options), size=count)]


def assert_close(actual, expected, units=1e3):
    """Equal to `units` of round-off in the largest entry."""
    assert np.abs(actual - expected).max() <= units * np.finfo(float).eps * np.abs(expected).max()
