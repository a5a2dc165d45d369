"""Two-dimensional meshes and fields, drawn with Matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from gsbp.arrays import Array, field, rows_by_kind
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry
from gsbp.mesh.mesh import Mesh
from gsbp.sbp1d.operator import FINITE_DIFFERENCE
from gsbp.views.sampling import even_points, even_values, geometry_degree, mesh_of

# Curves and fields are sampled about this often across the whole picture.
_RESOLUTION = 200
# Small elements share this many samples, so that a close-up of them still looks smooth.
_SPARE_SAMPLES = 50_000
_MOST_VECTOR_LINES = 5000


def plot(
    sbp: Any, u: Any = None, *, ax: Axes | None = None, edges: bool = True, colorbar: bool = True, **options: Any
) -> Axes:
    """Draw the elements of a mesh or a discretization, or the field `u` on them. Returns the axes.

    `options` such as `cmap`, `norm`, `vmin` and `vmax` set the field's colours. Without a field, options such as
    `color` and `linewidth` style the edges, and finite-difference blocks show their grid lines.
    """
    mesh = sbp if isinstance(sbp, Mesh) and u is None else mesh_of(sbp, "Plotting a field")
    if mesh.dim != 2:
        raise GsbpError("plot draws 2D meshes only. For 3D, use gsbp.write_vtu and open the file in ParaView.")
    if u is not None:
        u = field(u, sbp.size, "The field")
        if u.dtype.kind == "c":
            raise GsbpError("The field is complex. Plot u.real, u.imag or abs(u).")
    unknown = [name for name in options if name not in ("vmin", "vmax") and not hasattr(LineCollection, f"set_{name}")]
    if unknown:
        raise GsbpError(
            f"plot has no option {unknown[0]!r}. Set titles, labels and limits on the axes that it returns."
        )
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="compressed")[1]
    geometry = mesh.geometry
    detail = _detail(geometry)
    if u is None:
        _add_lines(ax, _grid_lines(sbp, geometry, detail), color="0.7", linewidth=0.3)
    else:
        _add_field(ax, sbp, u, detail, colorbar, options)
    if edges or u is None:
        width = float(np.clip(12 / np.sqrt(len(mesh)), 0.08, 0.7))
        style = (
            {"color": "black", "linewidth": width} if u is None else {"color": (0, 0, 0, 0.5), "linewidth": width / 2}
        )
        _add_lines(ax, _outlines(geometry, detail), **style).set(**(options if u is None else {}))
    ax.set_aspect("equal")
    ax.autoscale_view()
    return ax


def add_boundary_legend(ax: Axes, mesh: Mesh) -> None:
    """Trace each named boundary in a colour of its own, and list the names beside the picture."""
    geometry, topology = mesh.geometry, mesh.topology
    handles = []
    for number, mask in enumerate(topology.names.values()):
        sides = topology.boundary[mask]
        count = max(2 * geometry_degree(geometry), _RESOLUTION // len(sides), geometry.intervals(sides.element).max())
        lines = np.moveaxis(sides.points(geometry, [np.linspace(0, 1, count + 1)]), 0, -1)
        handles.append(_add_lines(ax, list(lines), color=f"C{number}", linewidth=2.0))
    if handles:
        legend = ax.legend(handles, ["name"] * len(handles), loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        # Set afterwards, since Matplotlib gives dollar signs and leading underscores a meaning.
        for label, name in zip(legend.get_texts(), topology.names, strict=True):
            label.set(text=name, parse_math=False)


def _detail(geometry: Geometry) -> Array:
    """Into how many intervals to cut each axis of each element: a power of two that grows with its length."""
    points = even_points(geometry, np.arange(len(geometry)), [3, 3])
    lengths = np.stack(
        [np.linalg.norm(np.diff(points, axis=2 + k), axis=0).sum(axis=1 + k).max(axis=1) for k in range(2)], axis=1
    )
    wanted = _RESOLUTION * lengths / np.ptp(points.reshape(2, -1), axis=1).max()
    least = np.clip(np.sqrt(_SPARE_SAMPLES / len(geometry)), 2, 8)
    return 2 ** np.round(np.log2(np.clip(wanted, least, 1024))).astype(int)


def _outlines(geometry: Geometry, detail: Array) -> list[Array]:
    if geometry_degree(geometry) == 1:
        detail = np.ones_like(detail)
    detail = np.maximum(detail, geometry.intervals(np.arange(len(geometry))))
    ends, outlines = np.array([[0.0, 1.0]]), []
    for elements in rows_by_kind(*detail.T):
        s, t = (np.linspace(0, 1, count + 1)[None] for count in detail[elements[0]])
        along_s, along_t = geometry.points(elements, [s, ends]), geometry.points(elements, [ends, t])
        loop = [along_s[..., 0], along_t[:, :, 1, 1:], along_s[:, :, -2::-1, 1], along_t[:, :, 0, -2::-1]]
        outlines += list(np.moveaxis(np.concatenate(loop, axis=2), 0, -1))
    return outlines


def _grid_lines(sbp: Any, geometry: Geometry, detail: Array) -> list[Array]:
    """The lines through the points of finite-difference blocks, or of a mesh's structured blocks."""
    cells = geometry.intervals(np.arange(len(geometry)))
    if not isinstance(sbp, Mesh):
        for group in sbp.data.groups:
            cells[group.elements] = [op.size - 1 if op.family == FINITE_DIFFERENCE else 1 for op in group.operators]
    lines: list[Array] = []
    for elements in rows_by_kind(*cells.T):
        for axis, count in enumerate(cells[elements[0]]):
            if count > 1:
                intervals = np.maximum(cells[elements[0]], detail[elements].max(axis=0))
                intervals[axis] = count
                points = even_points(geometry, elements, intervals.tolist()).transpose(1, 2 + axis, 3 - axis, 0)
                lines += list(points[:, 1:-1].reshape(-1, *points.shape[2:]))
    return lines


def _add_lines(ax: Axes, lines: list[Array], **style: Any) -> LineCollection:
    collection = LineCollection(lines, rasterized=len(lines) > _MOST_VECTOR_LINES, in_layout=False, **style)
    if lines:
        ax.add_collection(collection, autolim=False)
        ax.update_datalim(np.concatenate(lines))
    return collection


def _add_field(ax: Axes, sbp: Any, u: Array, detail: Array, colorbar: bool, options: dict[str, Any]) -> None:
    """Shade each element from its own values, so that jumps between elements show."""
    points, values, triangles, count = [], [], [], 0
    for group in sbp.data.groups:
        nodal, own = group.gather(u), detail[group.elements]
        for axis, operator in enumerate(group.operators):
            if operator.family == FINITE_DIFFERENCE:  # Every grid point is a sample.
                own[:, axis] = (operator.size - 1) * np.maximum(own[:, axis] // (operator.size - 1), 1)
        for rows in rows_by_kind(*own.T):
            intervals = own[rows[0]].tolist()
            points.append(even_points(sbp.mesh.geometry, group.elements[rows], intervals).reshape(2, -1))
            values.append(even_values(nodal[rows], group.operators, intervals))
            n = count + np.arange(values[-1].size).reshape(values[-1].shape)
            for middle in (n[:, 1:, :-1], n[:, :-1, 1:]):
                triangles.append(np.stack([n[:, :-1, :-1], middle, n[:, 1:, 1:]], axis=-1).reshape(-1, 3))
            count += n.size
    # Polynomials overshoot between nodes. The colours span the nodal values, which keeps a positive field positive.
    finite = u[np.isfinite(u)]
    shades = np.concatenate([part.ravel() for part in values]).clip(
        *((finite.min(), finite.max()) if len(finite) else (0, 0))
    )
    x, y = np.concatenate(points, axis=1)
    options = {"rasterized": True, "in_layout": False} | options
    shading = ax.tripcolor(Triangulation(x, y, np.concatenate(triangles)), shades, shading="gouraud", **options)
    if colorbar:
        ax.figure.colorbar(shading, ax=ax)
