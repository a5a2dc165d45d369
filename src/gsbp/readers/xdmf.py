"""XDMF files. meshio reads only those with one grid, which leaves out the boundary tags of FEniCS, and time series."""

import html
import re
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from gsbp.arrays import Array, label_rows, rows_by_kind
from gsbp.errors import GsbpError
from gsbp.readers.cells import Elements
from gsbp.readers.source import CUT_SHORT, xml_root
from gsbp.readers.vtk_cells import vtk_elements
from gsbp.readers.vtk_grids import GHOSTS, Grid, in_space, joined, rectilinear_points, structured
from gsbp.readers.vtk_groups import is_group_array, is_whole
from gsbp.readers.xdmf_items import attribute, found_at, item_values

# By XDMF's number: the names of a topology, its VTK type, and its count of nodes, or 0 if the file gives that.
_TOPOLOGIES = {
    1: ("polyvertex", 2, 0),
    2: ("polyline", 4, 0),
    3: ("polygon", 7, 0),
    4: ("triangle", 5, 3),
    5: ("quadrilateral", 9, 4),
    6: ("tetrahedron", 10, 4),
    7: ("pyramid", 14, 5),
    8: ("wedge", 13, 6),
    9: ("hexahedron", 12, 8),
    34: ("edge_3", 21, 3),
    35: ("quadrilateral_9 quad_9", 28, 9),
    36: ("triangle_6 tri_6", 22, 6),
    37: ("quadrilateral_8 quad_8", 23, 8),
    38: ("tetrahedron_10 tet_10", 24, 10),
    48: ("hexahedron_20 hex_20", 25, 20),
    49: ("hexahedron_24 hex_24", 33, 24),
    50: ("hexahedron_27 hex_27", 29, 27),
}
_BY_NAME = {name: (code, nodes) for names, code, nodes in _TOPOLOGIES.values() for name in names.split()}
_ONLY = "Save linear or quadratic quadrilaterals or hexahedra."


def read_xdmf(data: bytes, path: Path) -> Elements:
    """The cells of all grids, and of the first step of a series. Grids that repeat a topology only add fields."""
    file = _File(xml_root(data), path)
    grids: dict[tuple[bytes, bytes], Grid] = {}
    for element in file.uniform_grids(file.root.findall("Domain/Grid")):
        grid = file.grid(element)
        grids.setdefault((grid.points.tobytes(), grid.connectivity.tobytes()), grid)
    whole = joined(list(grids.values()))
    return vtk_elements(_without_repeats(whole, list(grids.values())), _group_names(file.root))


class _File:
    def __init__(self, root: Element, path: Path) -> None:
        self.root, self.path = root, path

    def uniform_grids(self, grids: list[Element]) -> list[Element]:
        found, waiting = [], grids[::-1]
        while waiting:
            grid = waiting.pop()
            kind = attribute(grid, "GridType", default="uniform")
            if kind in ("collection", "tree"):
                if grid.find("{*}include") is not None:
                    raise GsbpError("It includes grids from elsewhere. Give the file that holds the mesh itself.")
                waiting += grid.findall("Grid")[: 1 if attribute(grid, "CollectionType") == "temporal" else None][::-1]
            elif kind != "uniform":
                raise GsbpError(f"It has a grid of the type {kind!r}, which is not read. Save uniform grids.")
            elif grid.find("Topology") is not None:
                found.append(grid)
        return found

    def part(self, grid: Element, tag: str) -> Element:
        """A grid's Topology or Geometry, which it may borrow from another grid."""
        part = grid.find(tag)
        for include in grid.findall("{*}include") if part is None else ():
            if (pointer := re.fullmatch(r"xpointer\((.*)\)", include.get("xpointer", ""))) and not include.get("href"):
                part = next((found for found in found_at(self.root, pointer[1]) if found.tag == tag), part)
        if part is None:
            raise GsbpError(f"The grid {grid.get('Name', '')!r} has no {tag} in this file. Save it in place.")
        if reference := part.get("Reference"):
            return found_at(self.root, (part.text or "") if reference == "XML" else reference)[0]
        return part

    def arrays(self, part: Element) -> list[Array]:
        return [item_values(item, self.root, self.path) for item in part.findall("DataItem")]

    def grid(self, element: Element) -> Grid:
        topology, points = self.part(element, "Topology"), self.points(self.part(element, "Geometry"))
        kind = attribute(topology, "TopologyType", "Type")
        if kind in ("2dsmesh", "3dsmesh", "2drectmesh", "3drectmesh"):
            shape = [
                int(word) for word in re.findall(r"[0-9]{1,18}", attribute(topology, "Dimensions", "NumberOfElements"))
            ]
            grid = structured(points, shape[::-1])
        elif (kind != "mixed" and kind not in _BY_NAME) or "Order" in topology.attrib:
            raise GsbpError(f"Its topology {kind!r} is not read, nor is one with an Order. {_ONLY}")
        else:
            listed = np.concatenate([np.zeros(0), *self.arrays(topology)])
            base, width = attribute(topology, "BaseOffset", default="0"), attribute(topology, "NodesPerElement")
            if not is_whole(listed) or not re.fullmatch(r"[0-9]{1,9}", base) or not re.fullmatch(r"[0-9]{0,9}", width):
                raise GsbpError(f"A topology must hold whole numbers. {CUT_SHORT}")
            if kind == "mixed":
                used, sizes, types = _mixed(listed.astype(int))
            else:
                code, nodes = _BY_NAME[kind]
                nodes = nodes or int(width or 0) or (1 if code == 2 else 2)
                used, sizes, types = listed.astype(int), *(np.full(len(listed) // nodes, n) for n in (nodes, code))
            grid = Grid(points, used - int(base), sizes, types)
        return replace(grid, cell_arrays=self.cell_arrays(element, len(grid.types)))

    def points(self, geometry: Element) -> Array:
        kind, arrays = attribute(geometry, "GeometryType", "Type", default="xyz"), self.arrays(geometry)
        if kind in ("xyz", "xy") and len(arrays) == 1 and not len(arrays[0]) % len(kind):
            return in_space(arrays[0].reshape(-1, len(kind)))
        if kind in ("x_y_z", "x_y") and len(arrays) in (2, 3) and len({len(array) for array in arrays}) == 1:
            return in_space(np.stack(arrays, axis=1))
        if kind in ("vxvyvz", "vxvy") and len(arrays) in (2, 3):
            return rectilinear_points([*arrays, np.zeros(1)][:3])
        raise GsbpError(f"Its geometry {kind!r} does not list points. Save it as XYZ, XY, X_Y_Z or VXVYVZ.")

    def cell_arrays(self, grid: Element, count: int) -> dict[str, Array]:
        """The tags of the cells. If a grid has one cell array, as those of FEniCS do, its name does not matter."""
        own = [field for field in grid.findall("Attribute") if attribute(field, "Center") == "cell"]
        found: dict[str, Array] = {}
        for field in own:
            name, item = field.get("Name", ""), field.find("DataItem")
            if item is None or attribute(item, "ItemType", "Type", default="uniform") != "uniform":
                continue
            if len(own) == 1 or is_group_array(name) or "int" in attribute(item, "NumberType", "DataType"):
                values = item_values(item, self.root, self.path)
                found |= {"tags" if len(own) == 1 else name: values[:, None]} if len(values) == count else {}
        return found


def _mixed(listed: Array) -> tuple[Array, Array, Array]:
    """The points, sizes and VTK types of cells that each start with their type."""
    cells: list[tuple[int, int]] = []
    at, numbers, is_point = 0, listed.data, np.ones(len(listed), bool)
    while at < len(listed):
        if numbers[at] not in _TOPOLOGIES:
            raise GsbpError(f"Element {len(cells)} has XDMF type {numbers[at]}, which is not read. {_ONLY}")
        _, code, nodes = _TOPOLOGIES[numbers[at]]
        first = at + 1 + (not nodes)
        nodes = nodes or (numbers[at + 1] if first <= len(listed) else 0)
        is_point[at:first], at = False, first + max(nodes, 0)
        cells.append((nodes, code))
    sizes, types = np.array(cells, int).reshape(-1, 2).T
    return listed[is_point], sizes, types


def _without_repeats(whole: Grid, grids: list[Grid]) -> Grid:
    """The joined grids, with each set of points counted once, and the cells that a grid of tags repeats left out."""
    starts = np.cumsum([0, *(len(grid.points) for grid in grids)])
    first: dict[bytes, int] = {}
    shifts = [
        first.setdefault(grid.points.tobytes(), start) - start for grid, start in zip(grids, starts, strict=False)
    ]
    shift = np.repeat(np.array(shifts, int), [len(grid.connectivity) for grid in grids])
    used = np.where(whole.connectivity < 0, -1, whole.connectivity + shift)
    owner = np.repeat(np.arange(len(grids)), [len(grid.types) for grid in grids])
    offsets, copies = np.cumsum(whole.sizes) - whole.sizes, np.zeros(len(whole.types), int)
    for rows in rows_by_kind(whole.types, whole.sizes) if any(shifts) else ():
        if whole.sizes[rows[0]] >= 4:
            listed, kind = label_rows(*np.sort(used[offsets[rows, None] + np.arange(whole.sizes[rows[0]])], axis=1).T)
            copies[rows] = owner[rows] != owner[rows][listed][kind]
    return replace(whole, connectivity=used, cell_arrays=whole.cell_arrays | {GHOSTS: copies[:, None]})


def _group_names(root: Element) -> dict[tuple[int, int], str]:
    """The names of Gmsh's groups by dimension and number, as meshio can note them."""
    notes = " ".join(element.text or "" for element in root.iter("Information"))
    found = re.findall(r'<map key="([^"]*)" dim="([0-3])">([0-9]{1,18})<', notes)
    return {(int(dim), int(number)): html.unescape(name) for name, dim, number in found}
