"""Fields as `.vtu` files for ParaView."""

import base64
import os
import re
from dataclasses import dataclass
from typing import Any, BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from gsbp.arrays import Array, field, numeric_array
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.readers.lattices import vtk_lattice
from gsbp.sbp1d.operator import FINITE_DIFFERENCE
from gsbp.storage.atomic import atomic_path
from gsbp.views.sampling import even_points, even_values, geometry_degree, mesh_of

_LINEAR, _LAGRANGE = {2: 9, 3: 12}, {2: 70, 3: 72}
_TYPE_NAMES = {"f": "Float64", "i": "Int64", "u": "UInt8"}
_NOT_XML = re.compile(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def write_vtu(path: str | os.PathLike[str], sbp: Any, /, **fields: Any) -> None:
    """Write the mesh and `fields`: each a flat array, or a vector of shape `(components, size)`.

    A spectral element becomes one Lagrange cell that carries its polynomial out to its faces. A finite-difference
    block becomes linear cells between its own points. A complex field is written as two real ones.
    """
    geometry = mesh_of(sbp, "write_vtu").geometry
    columns = _real_columns(fields, sbp.size, geometry.dim)
    parts = [_Part.of(group, geometry) for group in sbp.data.groups]
    points = np.concatenate([part.points for part in parts])
    firsts = np.cumsum([0, *(len(part.points) for part in parts)])
    sizes = np.concatenate([np.full(len(part.cells), part.cells.shape[1]) for part in parts])
    # VTK takes the node order of Lagrange hexahedra from the version. Some other readers know only 1.0.
    version = "2.2" if any(part.cell_type == _LAGRANGE[3] for part in parts) else "1.0"
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(
            f'<?xml version="1.0" encoding="UTF-8"?>\n<VTKFile type="UnstructuredGrid" version="{version}" '
            f'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(sizes)}">\n<Points>\n'.encode()
        )
        _write_array(file, "Points", np.pad(points, [(0, 0), (0, 3 - geometry.dim)]))
        file.write(b"</Points>\n<Cells>\n")
        used = [part.cells.ravel() + first for part, first in zip(parts, firsts, strict=False)]
        _write_array(file, "connectivity", np.concatenate(used))
        _write_array(file, "offsets", np.cumsum(sizes))
        _write_array(file, "types", np.concatenate([np.full(len(part.cells), part.cell_type, "u1") for part in parts]))
        file.write(b"</Cells>\n<CellData>\n")
        _write_array(file, "element", np.concatenate([part.elements for part in parts]))
        file.write(b"</CellData>\n<PointData>\n")
        for name, components in columns.items():
            sampled = [np.concatenate([part.sample(u) for part in parts]) for u in components]
            _write_array(file, name, np.stack(sampled, axis=1))
        file.write(b"</PointData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


@dataclass(frozen=True)
class _Part:
    """The VTK cells of one group of elements."""

    group: Any
    intervals: list[int]
    cell_type: int
    points: Array
    cells: Array

    @classmethod
    def of(cls, group: Any, geometry: Geometry) -> "_Part":
        dim, operators, elements = geometry.dim, group.operators, group.elements
        degree = max(geometry_degree(geometry), *(operator.degree for operator in operators))
        gridded = [operator.family == FINITE_DIFFERENCE for operator in operators]
        if any(gridded):
            intervals = [op.size - 1 if grid else 2 * degree for op, grid in zip(operators, gridded, strict=True)]
            lattice, cell_type = vtk_lattice(*[1] * dim), _LINEAR[dim]
            origins = np.indices(intervals).reshape(dim, -1, 1)
        else:
            intervals, lattice, cell_type = [degree] * dim, vtk_lattice(*[degree] * dim), _LAGRANGE[dim]
            origins = np.zeros((dim, 1, 1), int)
        points = even_points(geometry, elements, intervals)
        numbers = np.arange(points[0].size).reshape(points.shape[1:])
        mirrored = geometry.orientation[elements] < 0  # VTK wants right-handed cells.
        numbers[mirrored] = numbers[mirrored, ::-1]
        cells = numbers[(slice(None), *(origins + lattice.T[:, None]))].reshape(-1, len(lattice))
        return cls(group, intervals, cell_type, points.reshape(dim, -1).T, cells)

    @property
    def elements(self) -> Array:
        return np.repeat(self.group.elements.astype(int), len(self.cells) // len(self.group.elements))

    def sample(self, u: Array) -> Array:
        return even_values(self.group.gather(u), self.group.operators, self.intervals).ravel()


def _real_columns(fields: dict[str, Any], size: int, dim: int) -> dict[str, list[Array]]:
    columns: dict[str, list[Array]] = {}
    for name, values in fields.items():
        if not name or _NOT_XML.search(name):
            raise GsbpError(f"The field name {name!r} is empty or holds a control character. Rename the field.")
        array = numeric_array(values, f"The field {name!r}")
        several = array.ndim == 2 and 0 < len(array) != size
        components = [field(u, size, f"The field {name!r}") for u in (array if several else [array])]
        if len(components) == dim == 2:  # ParaView draws arrows only for three components.
            components.append(np.zeros(size))
        kinds = {f"{name}_real": np.real, f"{name}_imag": np.imag} if array.dtype.kind == "c" else {name: np.real}
        for label, part in kinds.items():
            if label in columns:
                raise GsbpError(f"Two fields would both be named {label!r}. Rename one.")
            columns[label] = [np.ascontiguousarray(part(u)) for u in components]
    return columns


def _write_array(file: BinaryIO, name: str, values: Array) -> None:
    data = values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 and values.shape[1] > 1 else ""
    kind = _TYPE_NAMES[values.dtype.kind]
    file.write(f'<DataArray type="{kind}" Name={quoteattr(name)}{components} format="binary">\n'.encode())
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data))
    file.write(b"\n</DataArray>\n")
