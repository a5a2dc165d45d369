"""The right-hand side with `shocks=True` as a plain sum over pairs, for any blend of each element."""

import numpy as np
from scipy import sparse

import gsbp
from gsbp.assembly import subcells
from gsbp.assembly.layout import face_offsets
from gsbp.operators import sparse_form

diag = sparse.diags_array


class Burgers(gsbp.ConservationLaw):
    variables = ("u",)

    def flux(self, a, b, n):
        return [(a[0] * a[0] + a[0] * b[0] + b[0] * b[0]) / 6 * sum(n)]

    def speed(self, u, n):
        return np.abs(u[0] * sum(n))


def blended_sum(law, u, blend, outer_state=None, fields=()):
    """`outer_state(u, n)` is the state beyond the boundary. The law's own methods run on arrays."""
    data, layout, m = law.sbp.data, law.sbp.data.layout, len(u)
    u = np.array([*u, *fields])
    at_nodes, at_faces = blend[law.sbp.element], np.repeat(blend, np.diff(layout.face_offsets))

    def sites(v):
        return np.array([*law.conserved(v), *v[m:]]), np.zeros((m, v.shape[1]))

    def add_pairs(first, second, i, j, n, scale=1, upwind=0, low=0):
        (a, r_a), (b, r_b) = (first[0][:, i], first[1]), (second[0][:, j], second[1])
        flux = np.array(law.flux(a, b, n))
        if np.any(upwind) or np.any(low):
            flux -= upwind * np.array(law.dissipation(a, b, n)) + low * np.array(law.shock_dissipation(a, b, n))
        for r, index, gain, own in ((r_a, i, flux, (a, b, n)), (r_b, j, -flux, (b, a, -n))):
            for row, part, extra in zip(r, gain, law.nonconservative(*own), strict=True):
                np.add.at(row, index, scale * (part + extra))

    sides = [(data.inner, 0, data.inner_normals), (data.inner, 1, -data.inner_normals)]
    sides.append((data.outer, 0, data.outer_normals))
    at_points = [patchwork.at_points(blend[patchwork.sides[side].element]) for patchwork, side, _ in sides]
    I_high = [sparse_form.from_faces(patchwork, side) for patchwork, side, _ in sides]
    I_low = [sparse_form.from_faces(subcells.by_shares(layout, patchwork), side) for patchwork, side, _ in sides]
    N_high, N_low = (sum(nu @ to for (_, _, nu), to in zip(sides, own, strict=True)) for own in (I_high, I_low))
    E_high, nearest = sparse_form.traces(layout), np.empty(layout.face_size, int)
    nodes = u, np.zeros((m, layout.size))

    for group in layout.groups:
        own = group.face_starts[:, None] + np.arange(face_offsets(group.shape)[-1])
        nearest[own] = group.node_starts[:, None] + subcells.nearest_nodes(group.shape)
        normals = subcells.cell_normals(group, group.gather(data.M), N_high[:, own], N_low[:, own])
        i, j = (group.node_starts[:, None, None] + subcells.neighbours(group.shape)).reshape(-1, 2).T
        add_pairs(nodes, nodes, i, j, normals.reshape(data.dim, -1), at_nodes[i], low=np.maximum(at_nodes[i], 0.5))
    for axis, M in enumerate(data.M):
        Q = sparse_form.reference_Q(layout, axis)
        i, j = sparse.triu(abs(Q) + abs(Q.T), 1).nonzero()
        add_pairs(nodes, nodes, i, j, M[:, i] * Q[i, j] - M[:, j] * Q[j, i], 1 - at_nodes[i])

    every_face = np.arange(layout.face_size)
    E = diag(1 - at_faces) @ E_high + sparse.csr_array((at_faces, (every_face, nearest)), E_high.shape)
    v = np.array([*law.entropy_variables(u), *u[m:]]) @ E.T
    faces, entries = sites(v), E_high.tocoo()
    add_pairs(nodes, faces, entries.col, entries.row, entries.data * N_high[:, entries.row], 1 - at_faces[entries.row])
    add_pairs(nodes, faces, nearest, every_face, N_low, at_faces, low=np.maximum(at_faces, 0.5))

    to_points = [
        diag(1 - own) @ high + diag(own) @ low for own, high, low in zip(at_points, I_high, I_low, strict=True)
    ]
    points = [sites(v @ to.T) for to in to_points]
    for own, (_, _, nu), to in zip(points, sides, map(sparse.coo_array, to_points), strict=True):
        add_pairs(faces, own, to.col, to.row, to.data * nu[:, to.row])

    everywhere, low = np.arange(data.inner.size), np.maximum(*at_points[:2])
    add_pairs(*points[:2], everywhere, everywhere, data.inner_normals, 1, bool(law.upwind) * (1 - low), low)
    if data.outer.size:
        inside, everywhere, low = points[2][0], np.arange(data.outer.size), at_points[2]
        outside = np.array([*outer_state(inside, data.outer_normals), *inside[m:]]), np.zeros((m, data.outer.size))
        add_pairs(points[2], outside, everywhere, everywhere, data.outer_normals, 1, bool(law.upwind) * (1 - low), low)
    on_faces = faces[1] + sum(r @ to for (_, r), to in zip(points, to_points, strict=True))
    return -(nodes[1] + on_faces @ E) / data.P
