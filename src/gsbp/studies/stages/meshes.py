"""The mesh of a study at one level."""

import warnings

import gsbp
from gsbp.mesh.mesh import Mesh
from gsbp.studies.formulas import AXES, as_function
from gsbp.studies.study import Spec


def build_mesh(spec: Spec, level: int) -> Mesh:
    """Generated or read, joined, mapped, and then refined in each region."""
    mesh = shaped(base_mesh(spec, level), spec.get("map"), [])
    for region in spec.get("refine", ()):
        before, mesh = len(mesh), shaped(mesh, None, [region])
        if len(mesh) == before:
            warnings.warn(
                f"refine selects nothing at level {level}: no element's centre meets {region!r}. "
                "Widen the region, or start from a finer mesh.",
                stacklevel=2,
            )
    return mesh


def base_mesh(spec: Spec, level: int) -> Mesh:
    """The mesh before its map and its regions, with `level` times the elements along each axis."""
    periodic = spec.get("periodic", [])
    if "file" in spec:
        mesh = _read(spec["file"], periodic)
    elif "weave" in spec:
        mesh = gsbp.weave(spec["weave"] * level, spec.get("bounds"))
    else:
        mesh = gsbp.box([cells * level for cells in spec["box"]], spec.get("bounds"))
    for pair in [] if periodic is True else periodic:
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


def _read(path: str, periodic: list[list[str]] | bool) -> Mesh:
    with warnings.catch_warnings():
        if periodic:  # A study that joins sides by name needs no reminder that they are periodic.
            warnings.filterwarnings("ignore", r"(?s).*periodic=True")
        return gsbp.read_mesh(path, periodic=periodic is True)
