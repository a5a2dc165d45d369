"""A conservation law's right-hand side as a plain sum over pairs, and the meshes that the kernels are held to it on."""

from functools import cache

import numpy as np
from sample_meshes import bend, pick, random_boxes, scrambled
from scipy import sparse

import gsbp
from gsbp.operators import sparse_form

CASES = ["1D", "2D", "3D", "turned", "blocks"]


@cache
def discretization(case, periodic=False):
    """Seeded random curved tilings, with mixed families and degrees."""
    random, dim = np.random.default_rng(3), {"1D": 1, "3D": 3}.get(case, 2)
    mesh = gsbp.from_boxes(*random_boxes(random, dim, 3 if dim == 3 else 7), periodic)
    mesh = mesh.mapped(bend if dim > 1 else lambda x: (x + 0.1 * np.sin(np.pi * x),))
    block = gsbp.finite_difference(4, 9)
    options = {
        "1D": [gsbp.gauss(3), gsbp.lobatto(2), gsbp.radau(4), block],
        "2D": [gsbp.gauss(3), gsbp.lobatto(4), gsbp.radau(3)],
        "3D": [gsbp.gauss(2), gsbp.lobatto(2)],
        "blocks": [block, gsbp.gauss(3), (block, gsbp.gauss(3))],
        "turned": [gsbp.gauss(3)],
    }[case]
    if case == "turned":
        mesh = gsbp.box((3, 2), periodic=periodic).mapped(bend)
        mesh = mesh if periodic else scrambled(mesh, random)
    return gsbp.discretize(mesh, [*options, *pick(random, options, len(mesh))][: len(mesh)])


def pair_sum(law, u, outer_state=None, fields=(), damped_boundary=None):
    """`outer_state(u, n)` is the state beyond the boundary. The law's own methods run on arrays."""
    data, m = law.sbp.data, len(u)
    u = np.array([*u, *fields])

    def state(v):
        return np.array([*law.conserved(v), *v[m:]])

    def add_pairs(first, second, i, j, n, upwind=False):
        (a, r_a), (b, r_b) = (first[0][:, i], first[1]), (second[0][:, j], second[1])
        flux = np.array(law.flux(a, b, n)) - (np.array(law.dissipation(a, b, n)) if upwind else 0)
        for r, index, gain, own in ((r_a, i, flux, (a, b, n)), (r_b, j, -flux, (b, a, -n))):
            for row, part, extra in zip(r, gain, law.nonconservative(*own), strict=True):
                np.add.at(row, index, part + extra)

    def sites(states):
        return states, np.zeros((m, states.shape[1]))

    E = sparse_form.traces(data.layout)
    v = np.array([*law.entropy_variables(u), *u[m:]]) @ E.T
    nodes, faces = sites(u), sites(state(v))
    for axis, M in enumerate(data.M):
        Q = sparse_form.reference_Q(data.layout, axis)
        i, j = sparse.triu(abs(Q) + abs(Q.T), 1).nonzero()
        add_pairs(nodes, nodes, i, j, M[:, i] * Q[i, j] - M[:, j] * Q[j, i])

    sides = [(data.inner, 0, data.inner_normals), (data.inner, 1, -data.inner_normals)]
    sides.append((data.outer, 0, data.outer_normals))
    to_points = [sparse_form.from_faces(patchwork, side) for patchwork, side, _ in sides]
    N, entries = sum(nu @ to for (_, _, nu), to in zip(sides, to_points, strict=True)), E.tocoo()
    add_pairs(nodes, faces, entries.col, entries.row, entries.data * N[:, entries.row])
    points = [sites(state(v @ to.T)) for to in to_points]
    for own, (_, _, nu), to in zip(points, sides, map(sparse.coo_array, to_points), strict=True):
        add_pairs(faces, own, to.col, to.row, to.data * nu[:, to.row])

    everywhere = np.arange(data.inner.size)
    add_pairs(points[0], points[1], everywhere, everywhere, data.inner_normals, law.upwind)
    if data.outer.size:
        inside, everywhere = points[2][0], np.arange(data.outer.size)
        outside = sites(np.array([*outer_state(inside, data.outer_normals), *inside[m:]]))
        damped = law.upwind if damped_boundary is None else damped_boundary
        add_pairs(points[2], outside, everywhere, everywhere, data.outer_normals, damped)
    on_faces = faces[1] + sum(r @ to for (_, r), to in zip(points, to_points, strict=True))
    return -(nodes[1] + on_faces @ E) / data.P


def rough_gas(euler, random, amplitude=0.05):
    """A smooth flow with noise on every node."""
    sbp = euler.sbp
    rho, p, *v = 0.3 * np.sin(sbp.x.sum(axis=0)) + amplitude * random.uniform(-1, 1, (2 + len(sbp.x), sbp.size))
    return euler.state(1 + rho, v, 1.5 - p)


def entropy_rate(law, u, rates, fields=()):
    """`vᵀ P u_t`, as a share of the sum of its terms' magnitudes."""
    terms = law.sbp.P * np.array(law.entropy_variables(np.array([*u, *fields]))) * rates
    return terms.sum() / np.abs(terms).sum()
