"""Salome's MED files. meshio fails on their complete quadratic cells, and on families without groups."""

import io
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.readers.cells import Cells, Elements, Facets, assemble, with_point_sets
from gsbp.readers.lattices import vtk_lattice
from gsbp.readers.source import require_memory, text
from gsbp.readers.vtk_grids import in_space

if TYPE_CHECKING:
    from h5py import Dataset, Group

_LATTICES = {
    "QU4": vtk_lattice(1, 1),
    "QU8": vtk_lattice(2, 2)[:8],
    "QU9": vtk_lattice(2, 2),
    "HE8": vtk_lattice(1, 1, 1),
    "H20": vtk_lattice(2, 2, 2)[:20],
    "H27": vtk_lattice(2, 2, 2)[[*range(20), 24, 22, 21, 23, 20, 25, 26]],
}
# By the first letters of a type's name.
_OTHER_SHAPES = {
    ("point", 0): ("PO1",),
    ("line", 1): ("SE",),
    ("triangle", 2): ("TR",),
    ("polygon", 2): ("POG", "PO2"),
    ("tetrahedron", 3): ("TE4", "T10"),
    ("pyramid", 3): ("PY5", "P13"),
    ("prism", 3): ("PE6", "P15", "P18", "O12"),
    ("polyhedron", 3): ("POE",),
}


def read_med(data: bytes) -> Elements:
    """The cells of the file's mesh. Its groups of faces and of nodes name the boundaries."""
    import h5py

    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _elements(file)
    except GsbpError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        raise GsbpError(f"It is a damaged MED file, or holds no mesh ({error}). Export it again.") from None


def _elements(file: "Group") -> Elements:
    names = list(file["ENS_MAA"])
    if len(names) != 1:
        raise GsbpError(f"It holds {len(names)} meshes: {', '.join(map(repr, names))}. Export one of them alone.")
    mesh = file["ENS_MAA"][names[0]]
    if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
        raise GsbpError("Its mesh is a grid or not Cartesian, which is not read. Export it as unstructured cells.")
    steps = [mesh] if "NOE" in mesh else [mesh[step] for step in sorted(mesh) if "NOE" in mesh[step]]
    step, families = next(iter(steps), mesh), mesh.get("FAS") or file.get(f"FAS/{names[0]}") or {}
    points = in_space(_values(step["NOE/COO"]).reshape(int(mesh.attrs["ESP"]), -1).T)
    groups, listed, count = _groups(families.get("ELEME", {})), [], 0
    facets: Facets = {}
    for kind, block in step["MAI"].items():
        cells = _cells(kind, block, count)
        listed.append(cells)
        count += len(cells.labels)
        if cells.can_be_face and "FAM" in block:
            family = _values(block["FAM"]).reshape(len(cells.labels))
            for name, numbers in groups.items():
                facets.setdefault(name, []).extend(own for own in [cells.corners[np.isin(family, numbers)]] if len(own))
    elements = assemble(points, listed, facets)
    family = _values(step["NOE/FAM"]).reshape(len(points)) if "FAM" in step["NOE"] else np.zeros(len(points))
    sets = {name: np.isin(family, numbers) for name, numbers in _groups(families.get("NOEUD", {})).items()}
    note = f"it holds {len(steps)} states of the mesh, of which the first is read."
    return replace(with_point_sets(elements, sets), notes=elements.notes + (note,) * (len(steps) > 1))


def _cells(kind: str, block: "Group", before: int) -> Cells:
    lattice = _LATTICES.get(kind)
    shapes = (shape for shape, starts in _OTHER_SHAPES.items() if kind.startswith(starts))
    shape, dim = (
        next(shapes, (f"MED {kind}", 3 if kind != "MED_BALL" else 0)) if lattice is None else ("cell", lattice.shape[1])
    )
    if lattice is None and dim != 1:
        return Cells(shape, dim, np.zeros((1, 0), int), np.array([before + 1]))
    used = _values(block["NOD"]).reshape(int(kind[2]) if lattice is None else len(lattice), -1).T.astype(int) - 1
    labels = _values(block["NUM"]).reshape(len(used)) if "NUM" in block else before + 1 + np.arange(len(used))
    return Cells(shape, dim, used, labels.astype(int), lattice)


def _groups(families: "Group") -> dict[str, list[int]]:
    """The numbers of the families that make up each group."""
    groups: dict[str, list[int]] = {}
    for family in families.values():
        names = _values(family["GRO/NOM"]).tobytes() if "GRO" in family else b""
        for start in range(0, len(names), 80):
            name = text(names[start : start + 80].partition(b"\0")[0]).strip()
            groups.setdefault(name, []).append(int(family.attrs["NUM"]))
    return groups


def _values(stored: "Dataset") -> Array:
    require_memory(8 * stored.size, f"The array {stored.name}", "Use a coarser mesh.")
    return np.asarray(stored[()])
