"""The arrays that define a global operator."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.curl_form import block_error, open_components, use_curl_form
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
    inner = Patchwork(layout, [topology.a, topology.b], inner_joints)
    return inner, Patchwork(layout, [topology.boundary], outer_joints)


def assemble(mesh: Mesh, layout: Layout, coupling: str) -> OperatorData:
    """Compute the metric terms and the normals."""
    geometry = mesh.geometry
    x, P, M = volume_terms(geometry, layout)
    inner, outer = patchworks(mesh, layout, *chosen_joints(mesh, layout, coupling))
    inner_normals = weighted_normals(geometry, inner)
    if coupling == "rescaled":
        weights = outer.weights() * outer.at_points(outer.sides[0].fraction)
        outer_normals = np.array([weights * outer.sample(0, normal) for normal in face_normals(layout, M)])
        return OperatorData(mesh, coupling, layout, inner, outer, x, P, M, inner_normals, outer_normals)
    data = OperatorData(mesh, coupling, layout, inner, outer, x, P, M, inner_normals, weighted_normals(geometry, outer))
    open_ = open_components(geometry, layout, x, P, M)
    if not open_.any():
        return _balanced(data)
    curl = replace(data, M=M.copy(), inner_normals=inner_normals.copy(), outer_normals=data.outer_normals.copy())
    use_curl_form(geometry, layout, x, curl.M, [(inner, curl.inner_normals), (outer, curl.outer_normals)], open_)
    crossed, curled = (block_error(layout, x, P, _balanced(candidate).M) for candidate in (data, curl))
    # Only the curl is sure to spare the smallest cells, so it takes a clear lead to beat it.
    return data if crossed < curled / 2 else curl


def _balanced(data: OperatorData) -> OperatorData:
    """The same data, with the normals and the metric terms changed in place so that `D 1 = 0`."""
    faces = data.inner, data.inner_normals, data.outer, data.outer_normals
    close_surfaces(len(data.mesh), *faces)
    preserve_free_stream(data.layout, data.P, data.M, *faces)
    return data
