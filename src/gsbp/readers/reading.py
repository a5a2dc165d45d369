"""Tell a file's format from its content, and make a mesh of what its reader finds."""

import os
import re
import warnings
from collections.abc import Iterable
from pathlib import Path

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
from gsbp.readers.joins import NOT_PERIODIC, joined_periodically, loose_notes, unjoined_note, untied_names, with_names
from gsbp.readers.plot3d import read_plot3d
from gsbp.readers.source import file_bytes, shown
from gsbp.readers.vtk_legacy import read_vtk
from gsbp.readers.vtk_xml import read_vtu
from gsbp.readers.walls import with_walls

# A 2D mesh may leave its plane by this share of its width, which is the rounding of six digits.
_FLATNESS = 1e-6


def read_mesh(path: str | os.PathLike[str], *, walls: Iterable[str] | None = None, periodic: bool = False) -> Mesh:
    """The mesh in a Gmsh, VTK, Abaqus, Exodus II, HOHQMesh, Plot3D, SU2, Medit, UCD, XDMF or MED file.

    Cells that share the nodes of a face are coupled, even if the file names that face. The names in `walls` stay
    boundaries there, on both sides, as a thin plate does. Without `walls`, such a name draws a warning.

    `periodic=True` joins the sides that the file declares periodic. Without it they stay boundaries, with a warning.
    """
    if not isinstance(path, str | os.PathLike):
        raise GsbpError(f"The path of a mesh file must be text or a Path, not {type(path).__name__}.")
    if not isinstance(periodic, bool | np.bool_):
        raise GsbpError(f"periodic must be True or False, not {periodic!r}. To join by name, use mesh.periodic(a, b).")
    names = [] if walls is None else [walls] if isinstance(walls, str) or not np.iterable(walls) else list(walls)
    try:
        found = _parse(Path(path).expanduser())
        if not isinstance(found, Elements):
            if names or periodic:
                raise GsbpError("A Plot3D file names no faces. Leave `walls` out." if names else NOT_PERIODIC)
            return from_grids(_in_plane(found, found[0].ndim - 1, precision_of(found[0])))
        found, coupled = with_walls(found, names)
        (nodes,) = _in_plane([found.nodes], found.vertices.ndim - 1, found.precision)
        mesh = from_cells(nodes, found.vertices, untied_names(found), reference=found.reference, labels=found.labels)
        notes = list(found.notes)
        if found.ties:
            mesh = with_names(mesh, found.boundaries)
            notes += loose_notes(mesh, found.ties)
        if periodic:
            mesh = joined_periodically(mesh, found)
        elif found.periodic:
            notes.append(unjoined_note(found.periodic))
    except GsbpError as error:
        raise GsbpError(f"{os.fspath(path)}: {error}") from None
    if coupled and walls is None and not found.labels_inner_faces:
        notes.append(
            f"faces between cells are named {', '.join(map(repr, coupled))}, and are coupled. To keep them as thin "
            f"walls, pass walls={coupled}. To accept this, pass walls=[]."
        )
    for note in notes:
        warnings.warn(f"{os.fspath(path)}: {note}", stacklevel=2)
    return mesh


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
