"""Pictures of a study's mesh, its exact solution and its errors."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

import gsbp
from gsbp.arrays import Array
from gsbp.storage.netcdf import read_dataset
from gsbp.studies.pages.drawing import panels, save
from gsbp.studies.pages.sections import plot_section
from gsbp.studies.stages.problems import at_nodes
from gsbp.studies.study import FINITE_DIFFERENCE, Spec, operator_label

_PANEL = (4.7, 3.9)
_SMOOTH_NODES = 40_000


def draw_mesh(operator_path: str, paths: Sequence[str]) -> None:
    """The elements, and the grid lines of finite-difference blocks."""
    figure, (ax,) = panels(1, (4.6, 4.6))
    _draw(ax, gsbp.load(operator_path), None, "")
    save(figure, paths)


def draw_exact(operator_path: str, problem: Spec, paths: Sequence[str]) -> None:
    """The function, or the exact solution at the first and the last time. For acoustics it is the pressure."""
    sbp = _smooth(gsbp.load(operator_path))
    times = {f"$t$ = {t:.4g}": t for t in (0, problem["end_time"])} if "exact" in problem else {"": 0}
    fields = [at_nodes(problem.get("exact", [problem.get("function")])[:1], sbp, t)[0] for t in times.values()]
    low, high = np.min(fields), np.max(fields)
    signed = low < -0.05 * high and high > -0.05 * low
    norm = Normalize(-max(-low, high), max(-low, high)) if signed else Normalize(low, high)
    colors: dict[str, Any] = {"norm": norm, "cmap": "RdBu_r" if signed else "viridis"}
    figure, axes = panels(len(fields), _PANEL)
    for ax, title, u in zip(axes, times, fields, strict=True):
        _draw(ax, sbp, u, title, **colors)
    _colorbar(axes[-1], "$p$" if problem.get("name") == "acoustics" else "$u$", **colors)
    save(figure, paths)


def draw_errors(rows: list[Spec], operator_paths: list[str], runs: list[str], paths: Sequence[str]) -> None:
    """The pointwise error of each family, on a colour scale of its own."""
    figure, axes = panels(len(rows), _PANEL)
    for ax, row, operator_path, run in zip(axes, rows, operator_paths, runs, strict=True):
        error = read_dataset(run, "run")["error"].values
        colors = {"norm": Normalize(0, error.max() or 1), "cmap": "magma"}
        title = f"{operator_label(row['family'], row['degree'])}, level {row['level']}"
        _draw(ax, gsbp.load(operator_path), error, title, edges=False, **colors)  # They would hide the largest errors.
        _colorbar(ax, "$|e|$", **colors)
    save(figure, paths)


def _smooth(sbp: Any) -> Any:
    """Enough nodes on the same mesh that the picture shows the function, not its interpolant."""
    degree = min(int((_SMOOTH_NODES * 4 ** (sbp.mesh.dim - 2) / len(sbp.mesh)) ** (1 / sbp.mesh.dim)) - 1, 12)
    blocks = any(op.family == FINITE_DIFFERENCE for group in sbp.data.groups for op in group.operators)
    if blocks or len(sbp.mesh) * (degree + 1) ** sbp.mesh.dim <= sbp.size:
        return sbp
    return gsbp.discretize(sbp.mesh, gsbp.gauss(degree))


def _draw(ax: Axes, sbp: Any, u: Array | None, title: str, edges: bool = True, **colors: Any) -> None:
    if sbp.mesh.dim == 3:
        plane = f"$z$ = {round(plot_section(ax, sbp, u, edges, **colors), 6) + 0:.3g}"
        title = f"{title}, {plane}" if title else plane
    else:
        gsbp.plot(sbp, u, ax=ax, edges=edges, colorbar=False, **colors)
    ax.margins(0.02)
    ax.locator_params(nbins=5)
    ax.set(xlabel="$x$", ylabel="$y$")
    ax.set_title(title, fontsize="medium")


def _colorbar(ax: Axes, label: str, **colors: Any) -> None:
    """A bar as tall as the picture, whatever the shape of the mesh."""
    bar = ax.figure.colorbar(ScalarMappable(**colors), cax=ax.inset_axes((1.04, 0, 0.045, 1)), label=label)
    bar.formatter.set_powerlimits((-2, 3))  # type: ignore[attr-defined]
    bar.formatter.set_useMathText(True)  # type: ignore[attr-defined]
    bar.ax.yaxis.set_offset_position("left")
