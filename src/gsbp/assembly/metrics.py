"""Nodes, quadrature weights and the metric terms `M[ξ, k] = J ∂ξ/∂x_k`."""

import numpy as np

from gsbp.arrays import Array, along, first_node
from gsbp.assembly.layout import Group, Layout
from gsbp.errors import GsbpError
from gsbp.mesh.geometry import Geometry, cofactors
from gsbp.mesh.shapes import Space


def volume_terms(geometry: Geometry, layout: Layout) -> tuple[Array, Array, Array]:
    """`x`, `P` and `M`. The tangents are the operator's own derivatives of the nodes, as Proposition 3 asks."""
    dim = geometry.dim
    x, P, M = np.empty((dim, layout.size)), np.empty(layout.size), np.empty((dim, dim, layout.size))
    for part in layout.parts():
        points = geometry.points(part.elements, [operator.nodes[None] for operator in part.operators])
        tangents = _tangents(geometry, part, points)
        sign = geometry.orientation[part.elements].reshape(-1, *[1] * dim).astype(float)
        metrics = [sign * cofactor for cofactor in cofactors(tangents)]
        jacobian = (tangents[0] * metrics[0]).sum(axis=0)
        if not jacobian.min() > 0:
            element = int(part.elements[jacobian.argmin() // part.size])
            raise GsbpError(
                f"The Jacobian of {geometry.describe(element)} is not positive at every node. The element is folded, "
                "has a collapsed edge that carries nodes, or is too curved for its operator. "
                "Refine or repair the mesh there, raise the degree, or use Gauss nodes."
            )
        part.scatter(x, points)
        part.scatter(P, jacobian * part.weights())
        for j in range(dim):
            part.scatter(M[j], metrics[j])
    return x, P, M


def face_normals(layout: Layout, M: Array) -> Array:
    """`j n` on all faces, as `(dim, face nodes)`: the metric terms projected outward."""
    normals = np.empty((len(M), layout.face_size))
    for part in layout.parts():
        metrics = part.gather(M)
        faces = [(2 * (face % 2) - 1) * part.traces(metrics[face // 2])[face] for face in range(2 * len(M))]
        part.put_faces(normals, faces)
    return normals


def _tangents(geometry: Geometry, part: Group, points: Array) -> list[Array]:
    dim = geometry.dim
    if isinstance(geometry.shapes, Space):  # The sides of a box are known without round-off.
        sides = (geometry.upper[part.elements] - geometry.lower[part.elements]).T
        tangents = (np.eye(dim)[:, :, None] * sides).reshape(dim, dim, -1, *[1] * dim)
        return list(np.broadcast_to(tangents, (dim, *points.shape)))
    offsets = points - first_node(points, dim)
    return [along(operator.cheap_D, offsets, 2 + j) for j, operator in enumerate(part.operators)]
