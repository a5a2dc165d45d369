"""Named faces between two cells. One may be a material interface or a thin plate, and a file does not say which."""

from dataclasses import replace

import numpy as np

from gsbp.arrays import label_rows
from gsbp.mesh.periodicity import require_boundary
from gsbp.readers.cells import Elements, face_corners


def with_walls(elements: Elements, walls: list[str]) -> tuple[Elements, list[str]]:
    """The elements cut apart along `walls`, and the other names that lie between cells, where they are dropped."""
    for name in walls:
        require_boundary(name, elements.boundaries)
    if not elements.boundaries:
        return elements, []
    faces = face_corners(elements.vertices)
    _, kind = label_rows(*np.sort(faces.reshape(-1, faces.shape[2]), axis=1).T)
    kind = kind.reshape(faces.shape[:2])
    shared = np.bincount(kind.ravel())[kind] == 2
    boundaries, coupled, cut = {}, [], np.zeros(len(faces), bool)
    for name, rows in elements.boundaries.items():
        inner = shared[tuple(rows.T)]
        if name in walls:
            both_sides = np.isin(kind, kind[tuple(rows.T)])
            boundaries[name] = np.argwhere(both_sides)
            cut |= (both_sides & shared).any(axis=1)
        else:
            boundaries[name] = rows[~inner]
            coupled += [name] * bool(inner.any())
    # Cells on a wall get corners of their own. Their other faces find their neighbours again by geometry.
    vertices = elements.vertices.copy()
    own = (vertices.max() + 1) * np.arange(1, cut.sum() + 1)
    vertices[cut] += own.reshape(-1, *[1] * (vertices.ndim - 1))
    return replace(elements, vertices=vertices, boundaries=boundaries), coupled
