"""The cells of VTK's legacy and XML files."""

import re

import numpy as np

from gsbp.arrays import Array, rows_by_kind
from gsbp.errors import GsbpError
from gsbp.readers.cells import Cells, Elements, Facets, assemble, require_points
from gsbp.readers.lattices import vtk_lattice
from gsbp.readers.source import CUT_SHORT

POLYGON, PIXEL, VOXEL, LAGRANGE_QUADRILATERAL, LAGRANGE_HEXAHEDRON = 7, 8, 11, 70, 72
DEGREES, GHOSTS = "HigherOrderDegrees", "vtkGhostType"

_TENSOR_SHAPES = {2: "quadrilateral", 3: "hexahedron"}
_LATTICES = {
    POLYGON: vtk_lattice(1, 1),
    PIXEL: vtk_lattice(1, 1)[[0, 1, 3, 2]],
    9: vtk_lattice(1, 1),
    23: vtk_lattice(2, 2)[:8],
    28: vtk_lattice(2, 2),
    30: vtk_lattice(2, 1),
    VOXEL: vtk_lattice(1, 1, 1)[[0, 1, 3, 2, 4, 5, 7, 6]],
    12: vtk_lattice(1, 1, 1),
    25: vtk_lattice(2, 2, 2)[:20],
    29: vtk_lattice(2, 2, 2),
    33: vtk_lattice(2, 2, 2)[:24],
}
_OTHER_SHAPES = {
    ("point", 0): (0, 1, 2),
    ("line", 1): (3, 4, 21, 35, 68, 75),
    ("triangle", 2): (5, 6, 22, 34, 69, 76),
    ("polygon", 2): (POLYGON, 36),
    ("tetrahedron", 3): (10, 24, 71, 78),
    ("prism", 3): (13, 15, 16, 26, 31, 32, 73, 80),
    ("pyramid", 3): (14, 27, 37, 74, 81),
    ("polyhedron", 3): (41, 42),
}
# VTK has no groups. These are the cell arrays in which Gmsh, meshio, MFEM, deal.II and others keep their numbers.
_GROUP_ARRAY = re.compile(r"physical|CellEntityIds|boundary|material|marker|attribute|group|(\b|_)(tags?|ref)$", re.I)


def is_needed(cell_array: str) -> bool:
    """Whether a cell array has a bearing on the mesh."""
    return cell_array in (DEGREES, GHOSTS) or bool(_GROUP_ARRAY.search(cell_array))


def vtk_elements(
    points: Array, connectivity: Array, offsets: Array, types: Array, arrays: dict[str, Array]
) -> Elements:
    """Cell `i` has the points `connectivity[offsets[i]:offsets[i + 1]]`. `arrays` have one row a cell."""
    sizes, count = np.diff(offsets), len(types)
    if len(sizes) != count or (sizes < 0).any() or offsets[0] < 0 or offsets[-1] > len(connectivity):
        raise GsbpError(f"Its lists of cells, offsets and cell types do not agree. {CUT_SHORT}")
    columns = {name: values[:, 0] for name, values in arrays.items() if values.shape == (count, 1)}
    numbered = (values for name, values in columns.items() if _GROUP_ARRAY.search(name) and _whole(values))
    groups = next(numbered, np.zeros(count)).astype(int)
    copies = columns.get(GHOSTS, np.zeros(count)) % 2 == 1  # Another piece of the file owns these cells.
    degrees = arrays.get(DEGREES, np.zeros(0))
    degrees = degrees.astype(int) if degrees.shape == (count, 3) and _whole(degrees) else np.zeros((count, 3), int)
    listed: list[Cells] = []
    facets: Facets = {}
    for rows in rows_by_kind(types, sizes, copies, *degrees.T):
        first = rows[0]
        if copies[first]:
            continue
        used = connectivity[offsets[rows, None] + np.arange(sizes[first])]
        cells = _cells(int(types[first]), used, rows, degrees[first], points)
        listed.append(cells)
        if cells.can_be_face:
            chained = types[first] == 4  # A poly-line is a chain of faces.
            for own in rows_by_kind(groups[rows]):
                corners = (
                    np.stack([used[own, :-1], used[own, 1:]], -1).reshape(-1, 2) if chained else cells.corners[own]
                )
                if groups[rows[own[0]]] > 0:
                    facets.setdefault(str(groups[rows[own[0]]]), []).append(corners)
    return assemble(points, listed, facets)


def _whole(values: Array) -> bool:
    return bool(((values == np.round(values)) & (np.abs(values) < 2**53)).all())


def _cells(code: int, used: Array, labels: Array, degrees: Array, points: Array) -> Cells:
    size = used.shape[1]
    if code in (LAGRANGE_QUADRILATERAL, LAGRANGE_HEXAHEDRON):
        dim = 2 if code == LAGRANGE_QUADRILATERAL else 3
        own = degrees[:dim].tolist() if degrees[:dim].min() > 0 else [max(round(size ** (1 / dim)) - 1, 1)] * dim
        lattice = vtk_lattice(*own) if np.prod(np.add(own, 1.0)) == size else None
        if lattice is not None and dim == 3:
            require_points(points, used, labels)
            lattice = _with_upright_edges_as_found(lattice, points[used[0]])
    elif code in _LATTICES and (code != POLYGON or size == 4):
        lattice = _LATTICES[code]
    else:
        for (shape, dim), codes in _OTHER_SHAPES.items():
            if code in codes:
                return Cells("triangle" if (code, size) == (POLYGON, 3) else shape, dim, used, labels)
        raise GsbpError(f"Element {labels[0]} has VTK type {code}, which is not read. Save linear or Lagrange cells.")
    if lattice is None or len(lattice) != size:
        raise GsbpError(f"Element {labels[0]} has {size} points, which does not fit VTK type {code}. {CUT_SHORT}")
    return Cells(_TENSOR_SHAPES[lattice.shape[1]], lattice.shape[1], used, labels, lattice)


def _with_upright_edges_as_found(lattice: Array, nodes: Array) -> Array:
    """VTK 9 swapped the last two edges of Lagrange hexahedra. Other writers' version numbers do not tell which."""
    p, q, r = lattice.max(axis=0)
    third = 8 + 4 * (p - 1) + 4 * (q - 1) + 2 * (r - 1) + np.arange(r - 1)
    fourth = third + r - 1
    if (nodes[third] - nodes[fourth]).sum(axis=0) @ (nodes[2] + nodes[6] - nodes[3] - nodes[7]) >= 0:
        return lattice
    swapped = lattice.copy()
    swapped[third], swapped[fourth] = lattice[fourth], lattice[third]
    return swapped
