"""The mesh of a study at one level."""

import gsbp
from gsbp.mesh.mesh import Mesh
from gsbp.studies.formulas import AXES, as_function
from gsbp.studies.study import Spec


def build_mesh(spec: Spec, level: int) -> Mesh:
    """Generated or read, joined, mapped, and then refined in each region."""
    return shaped(base_mesh(spec, level), spec.get("map"), spec.get("refine", []))


def base_mesh(spec: Spec, level: int) -> Mesh:
    """The mesh before its map and its regions, with `level` times the elements along each axis."""
    if "file" in spec:
        mesh = gsbp.read_mesh(spec["file"])
    elif "weave" in spec:
        mesh = gsbp.weave(spec["weave"] * level, spec.get("bounds"))
    else:
        mesh = gsbp.box([cells * level for cells in spec["box"]], spec.get("bounds"))
    for pair in spec.get("periodic", ()):
        mesh = mesh.periodic(*pair)
    if "file" in spec:
        for _ in range(level.bit_length() - 1):
            mesh = mesh.refined()
    return mesh


def shaped(mesh: Mesh, formulas: list[str] | None, regions: list[str]) -> Mesh:
    """The mesh mapped by one formula an axis, with the elements whose centres lie in each region split once."""
    axes = AXES[: mesh.dim]
    if formulas:
        components = [as_function(text, axes) for text in formulas]
        mesh = mesh.mapped(lambda *x: tuple(component(*x) for component in components))
    for region in regions:
        mesh = mesh.refined(as_function(region, axes, condition=True))
    return mesh
