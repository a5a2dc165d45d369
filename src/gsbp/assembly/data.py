"""The arrays that define a global operator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.curl_form import use_curl_form
from gsbp.assembly.free_stream import preserve_free_stream
from gsbp.assembly.joints import chosen_joints
from gsbp.assembly.layout import Group, Layout
from gsbp.assembly.metrics import face_normals, volume_terms
from gsbp.assembly.normals import close_surfaces, weighted_normals
from gsbp.assembly.patches import Patchwork
from gsbp.mesh.matching.search import curve_order
from gsbp.mesh.mesh import Mesh

COUPLINGS = ("mortar", "rescaled")


@dataclass(frozen=True, eq=False)
class OperatorData:
    """With `S_k = Σ_ξ M[ξ, k] Q_ξ + Aᵀ diag(inner_normals[k]) B`, the mortar coupling is

        Q_k = ½ (S_k - S_kᵀ) + ½ Eᵀ diag(outer_normals[k]) E,

    where `A` and `B` interpolate to the points of `inner` and `E` to those of `outer`. The rescaled coupling has
    another interface term, and uses `inner_normals` for dissipation only.
    """

    mesh: Mesh
    coupling: str
    layout: Layout
    inner: Patchwork
    outer: Patchwork
    x: Array
    P: Array
    M: Array
    inner_normals: Array
    outer_normals: Array

    @property
    def dim(self) -> int:
        return len(self.x)

    @cached_property
    def curve_rank(self) -> Array:
        """Each element's place along a space-filling curve: elements of nearby rank lie close together."""
        geometry = self.mesh.geometry
        # Before a map bends them, boxes lie in rows, which the curve cuts tidily.
        unmapped = replace(geometry, shapes=geometry.base)
        centers = unmapped.points(np.arange(len(geometry)), [np.array([[0.5]])] * self.dim)
        rank = np.empty(len(geometry), int)
        rank[curve_order(centers.reshape(self.dim, -1).T)] = np.arange(len(geometry))
        return rank

    @property
    def groups(self) -> list[Group]:
        return self.layout.groups

    def on_interfaces(self, u: Array) -> Array:
        """The mean of a field's two values at each point of `inner`."""
        faces = self.layout.traces(u)
        return (self.inner.sample(0, faces) + self.inner.sample(1, faces)) / 2


def patchworks(mesh: Mesh, layout: Layout, inner_joints: Array, outer_joints: Array) -> tuple[Patchwork, Patchwork]:
    """The patches of the overlaps, and of the boundary."""
    topology = mesh.topology
    return Patchwork(layout, [topology.a, topology.b], inner_joints), Patchwork(
        layout, [topology.boundary], outer_joints
    )


def assemble(mesh: Mesh, layout: Layout, coupling: str) -> OperatorData:
    """Compute the metric terms and the normals."""
    geometry = mesh.geometry
    x, P, M = volume_terms(geometry, layout)
    inner, outer = patchworks(mesh, layout, *chosen_joints(mesh, layout, coupling))
    inner_normals = weighted_normals(geometry, inner)
    if coupling == "mortar":
        outer_normals = weighted_normals(geometry, outer)
        use_curl_form(geometry, layout, x, P, M, [(inner, inner_normals), (outer, outer_normals)])
        close_surfaces(len(mesh), inner, inner_normals, outer, outer_normals)
        preserve_free_stream(layout, P, M, inner, inner_normals, outer, outer_normals)
    else:
        weights = outer.weights() * outer.at_points(outer.sides[0].fraction)
        outer_normals = np.array([weights * outer.sample(0, normal) for normal in face_normals(layout, M)])
    return OperatorData(mesh, coupling, layout, inner, outer, x, P, M, inner_normals, outer_normals)
