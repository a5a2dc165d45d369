"""Tell a file's format from its content, and make a mesh of what its reader finds."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from gsbp.arrays import Array
from gsbp.errors import GsbpError
from gsbp.mesh.grids import from_grids
from gsbp.mesh.mesh import Mesh
from gsbp.mesh.unstructured import from_cells, precision_of
from gsbp.readers.abaqus import read_abaqus
from gsbp.readers.cells import Elements
from gsbp.readers.gmsh import read_gmsh
from gsbp.readers.hohqmesh import read_ism
from gsbp.readers.plot3d import read_plot3d
from gsbp.readers.source import file_bytes, shown
from gsbp.readers.vtk_legacy import read_vtk
from gsbp.readers.vtk_xml import read_vtu
from gsbp.readers.walls import with_walls

# A 2D mesh may leave its plane by this share of its width, which is the rounding of six digits.
_FLATNESS = 1e-6


def read_mesh(path: str | os.PathLike[str], *, walls: Iterable[str] | None = None) -> Mesh:
    """The mesh in a Gmsh, VTK, VTU, Abaqus, HOHQMesh or Plot3D file.

    Cells that share the nodes of a face are coupled, even if the file names that face. The names in `walls` stay
    boundaries there, on both sides, as a thin plate does. Without `walls`, such a name draws a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise GsbpError(f"The path of a mesh file must be text or a Path, not {type(path).__name__}.")
    names: list[Any] = (
        [] if walls is None else [walls] if isinstance(walls, str) or not np.iterable(walls) else list(walls)
    )
    try:
        found = _parse(Path(path).expanduser())
        if isinstance(found, Elements):
            found, coupled = with_walls(found, names)
            (nodes,) = _in_plane([found.nodes], found.vertices.ndim - 1, found.precision)
            mesh = from_cells(nodes, found.vertices, found.boundaries, reference=found.reference, labels=found.labels)
            if coupled and walls is None and not found.labels_inner_faces:
                warnings.warn(
                    f"{os.fspath(path)}: faces between cells are named {', '.join(map(repr, coupled))}, and are "
                    f"coupled. To keep them as thin walls, pass walls={coupled}. To accept this, pass walls=[].",
                    stacklevel=2,
                )
            return mesh
        if names:
            raise GsbpError("A Plot3D file names no faces. Leave `walls` out.")
        return from_grids(_in_plane(found, found[0].ndim - 1, precision_of(found[0])))
    except GsbpError as error:
        raise GsbpError(f"{os.fspath(path)}: {error}") from None


def _parse(path: Path) -> Elements | list[Array]:
    data = file_bytes(path)
    start = data[:65536].lstrip()
    if not data.strip():
        raise GsbpError("The file is empty. Export the mesh again.")
    if re.search(rb"^\$MeshFormat", start, re.MULTILINE):
        return read_gmsh(data)
    if start.lower().startswith(b"# vtk datafile"):
        return read_vtk(data)
    if start.startswith(b"<") and b"<VTKFile" in start:
        return read_vtu(data)
    if start.startswith(b"*") or re.search(rb"^\*node\b", start, re.MULTILINE | re.IGNORECASE):
        return read_abaqus(data, path)
    if start.upper().startswith(b"ISM") or (start[:1].isdigit() and (path.suffix.lower() == ".mesh" or b"---" in data)):
        return read_ism(data)
    if b"\0" not in start and re.match(rb"(\s*[#!].*\n)*\s*\d", start):
        return read_plot3d(data)
    first_line = start.partition(b"\n")[0].strip()
    content = "binary data" if b"\0" in start else shown(first_line)
    raise GsbpError(
        f"It starts with {content}, which is no format that gsbp reads. Export it as Gmsh 2.2 or 4.1, VTK, VTU, "
        "Abaqus, HOHQMesh, or Plot3D in text form."
    )


def _in_plane(arrays: list[Array], dim: int, precision: float) -> list[Array]:
    """The points of a 2D mesh without the coordinate that is constant."""
    if arrays[0].shape[-1] == dim:
        return arrays
    points = np.concatenate([array.reshape(-1, 3) for array in arrays])
    extent = np.ptp(points, axis=0)
    constant = np.flatnonzero(extent <= _FLATNESS * extent.max() + 4 * precision * np.abs(points[0]))
    if not len(constant):
        z = points[:, 2]
        raise GsbpError(
            f"Its quadrilaterals form a surface in 3D: z runs from {z.min():.6g} to {z.max():.6g}. "
            "Put a 2D mesh in a plane of constant x, y or z. For a 3D mesh, save the hexahedra too (in Gmsh, mesh in "
            "3D and add a Physical Volume)."
        )
    dropped = 2 if extent[2] <= _FLATNESS * np.median(extent) else constant[extent[constant].argmin()]
    return [np.delete(array, dropped, axis=-1) for array in arrays]
