"""The work of `gsbp check`."""

from pathlib import Path
from typing import Any

from gsbp.arrays import whole_number
from gsbp.errors import GsbpError
from gsbp.mesh.grids import grid_operators
from gsbp.mesh.mesh import Mesh
from gsbp.mesh.shapes import Grids
from gsbp.operators.discretization import discretize
from gsbp.readers import read_mesh
from gsbp.sbp1d.finite_difference import minimum_points
from gsbp.sbp1d.spectral import MAX_DEGREE, gauss
from gsbp.storage.atomic import atomic_path
from gsbp.views.sampling import geometry_degree
from gsbp.views.summary import summary
from gsbp.views.vtu import write_vtu

_PICTURES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def check(path: str, degree: int | None, picture: str | None, walls: list[str] | None) -> bool:
    """Print what the mesh holds and its operator's residuals, and tell whether these pass."""
    suffix = Path(picture or "").suffix.lower()
    if picture is not None and suffix not in (*_PICTURES, ".vtu"):
        raise GsbpError(f"Cannot tell the format of {picture!r}. End its name in .png, .pdf, .svg or .vtu.")
    if picture is not None and Path(picture).exists() and Path(path).exists() and Path(picture).samefile(path):
        raise GsbpError(f"--plot would overwrite the mesh {path}. Choose another name.")
    if degree is not None:
        whole_number(degree, "--degree", 1, MAX_DEGREE)
    mesh = read_mesh(path, walls=walls)
    if picture is not None and suffix in _PICTURES:
        _draw(mesh, picture)
    try:
        operator, description = _operator(mesh, degree)
        sbp = discretize(mesh, operator)
    except GsbpError as error:
        raise GsbpError(f"{path}: {error}") from None
    print(f"{'mesh':<13}{path}\n{'operator':<13}{description}\n{summary(sbp)}", flush=True)
    if picture is not None and suffix == ".vtu":
        write_vtu(picture, sbp)
    residuals = sbp.verify()
    print(residuals)
    return residuals.passed


def _operator(mesh: Mesh, degree: int | None) -> tuple[Any, str]:
    base = mesh.geometry.base
    if not isinstance(base, Grids):
        degree = degree or min(max(3, geometry_degree(mesh.geometry)), MAX_DEGREE)
        return gauss(degree), f"Gauss elements of degree {degree}"
    fewest = min(min(block.shape[1:]) for block in base.blocks)
    order = 2 * degree if degree else 4 if fewest >= minimum_points(4) else 2
    return grid_operators(mesh, order), f"finite differences of order {order} on the file's points"


def _draw(mesh: Mesh, picture: str) -> None:
    from matplotlib.figure import Figure

    from gsbp.views.pictures import add_boundary_legend, plot

    if mesh.dim == 3:
        raise GsbpError(f"A 3D mesh cannot be drawn to {picture}. Give --plot a .vtu file, and open that in ParaView.")
    figure = Figure(figsize=(7, 6))
    add_boundary_legend(plot(mesh, ax=figure.subplots()), mesh)
    with atomic_path(picture) as temporary:
        figure.savefig(temporary, format=Path(picture).suffix[1:].lower(), dpi=150, bbox_inches="tight")
