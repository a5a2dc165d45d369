"""What `gsbp check` prints about a mesh and its operator."""

import numpy as np

from gsbp.arrays import Array, outer
from gsbp.assembly.normals import positions
from gsbp.mesh.mesh import Mesh
from gsbp.operators.discretization import Discretization


def summary(sbp: Discretization) -> str:
    """Elements, measure, boundaries, interfaces by kind, and the worst Jacobian."""
    mesh = sbp.mesh
    measure, face_measure = ("area", "length") if mesh.dim == 2 else ("volume", "area")
    ratios = jacobian_ratios(sbp)
    place = ", ".join(f"{value:.6g}" for value in mesh.centers[:, ratios.argmin()])
    boundaries = [
        f"{name}: {_counted(len(np.unique(mesh.topology.boundary[mask].face_number)), 'face')}, "
        f"{face_measure} {sbp.boundary[name].P.sum():.10g}"
        for name, mask in mesh.topology.names.items()
    ]
    rows = {
        "elements": [f"{len(mesh)} {'quadrilaterals' if mesh.dim == 2 else 'hexahedra'}, {sbp.size} nodes"],
        "measure": [f"{measure} {sbp.P.sum():.12g}"],
        "boundaries": boundaries or ["none"],
        "interfaces": [", ".join(f"{count} {kind}" for kind, count in interface_counts(mesh).items())],
        "Jacobian": [f"worst min/max in one element {ratios.min():.3g}, near ({place})"],
        "junctions": _junctions(sbp),
    }
    return "\n".join(f"{'' if k else title:<13}{line}" for title, lines in rows.items() for k, line in enumerate(lines))


def interface_counts(mesh: Mesh) -> dict[str, int]:
    """Overlaps that are the whole of both faces, of one, or of neither."""
    whole = sum((sides.fraction > 1 - 1e-12).astype(int) for sides in (mesh.topology.a, mesh.topology.b))
    return dict(
        zip(("conforming", "hanging", "staggered"), np.bincount(whole, minlength=3)[::-1].tolist(), strict=True)
    )


def jacobian_ratios(sbp: Discretization) -> Array:
    """Each element's smallest Jacobian at a node over its largest: 1 for a parallelogram, 0 where it collapses."""
    ratios = np.empty(len(sbp.mesh))
    for group in sbp.data.groups:
        jacobian = group.gather(sbp.P) / outer([operator.weights for operator in group.operators])
        jacobian = jacobian.reshape(len(jacobian), -1)
        ratios[group.elements] = jacobian.min(axis=1) / jacobian.max(axis=1)
    return ratios


def _junctions(sbp: Discretization) -> list[str]:
    """A line on the sharp joints between unequal weights, which cost order, if there are any."""
    inner = sbp.data.inner
    unequal = ~np.isclose(inner.weights(0), inner.weights(1), rtol=1e-6, atol=0)
    if not unequal.any():
        return []
    place = ", ".join(f"{value:.6g}" for value in positions(sbp.mesh.geometry, inner)[:, unequal.argmax()])
    return [
        f"a block ends along another's face among thin cells, first near ({place})",
        "the order drops there: cut the other block along that line, or use order 2",
    ]


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'' if count == 1 else 's'}"
