"""Time `read_mesh` and `discretize` at 10⁴ and 10⁵ elements. Needs the gmsh package."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

import gsbp

CORNER_LEVELS = 20


def block(cells: list[int], lower: list[float], width: float) -> np.ndarray:
    """The points of a square or cube, as `(n_0, n_1[, n_2], dim)`."""
    axes = [low + np.linspace(0, width, count + 1) for low, count in zip(lower, cells, strict=True)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)


def uniform(count: int, dim: int) -> list[np.ndarray]:
    return [block([round(count ** (1 / dim))] * dim, [0] * dim, 1)]


def refined_corner(count: int, dim: int) -> list[np.ndarray]:
    """Blocks that halve in size toward the origin. They share no points, and their spacings do not match."""
    corners = list(np.ndindex(*[2] * dim))[1:]
    side = round((count / CORNER_LEVELS / len(corners)) ** (1 / dim))
    widths = 0.5 ** np.arange(CORNER_LEVELS)
    blocks = [block([side] * dim, [width * k for k in corner], width) for width in widths for corner in corners]
    return [*blocks, block([side + 1] * dim, [0] * dim, widths[-1])]


def write(blocks: list[np.ndarray], path: Path) -> None:
    dim, first = blocks[0].shape[-1], 1
    gmsh.clear()
    for points in blocks:
        entity = gmsh.model.addDiscreteEntity(dim)
        tags = first + np.arange(points[..., 0].size).reshape(points.shape[:-1])
        corners = np.lib.stride_tricks.sliding_window_view(tags, (2,) * dim).reshape(-1, 2**dim)
        kind, order = (3, [0, 2, 3, 1]) if dim == 2 else (5, [0, 4, 6, 2, 1, 5, 7, 3])
        coordinates = np.pad(points.reshape(-1, dim), [(0, 0), (0, 3 - dim)])
        gmsh.model.mesh.addNodes(dim, entity, tags.ravel(), coordinates.ravel())
        gmsh.model.mesh.addElementsByType(entity, kind, [], corners[:, order].ravel())
        first += tags.size
    gmsh.write(str(path))


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def main() -> None:
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    print("mesh            dim  elements   read  discretize (µs an element, Gauss degree 3)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mesh.msh"
        for dim in (2, 3):
            for layout in (uniform, refined_corner):
                for count in (200, 10**4, 10**5):  # The first size only warms up.
                    write(layout(count, dim), path)
                    mesh, reading = timed(gsbp.read_mesh, path)
                    _, building = timed(gsbp.discretize, mesh, gsbp.gauss(3))
                    if count > 200:
                        each = 1e6 / len(mesh)
                        print(f"{layout.__name__:<16}{dim:3}{len(mesh):10}{reading * each:7.0f}{building * each:12.0f}")


if __name__ == "__main__":
    main()
