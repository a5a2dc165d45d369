"""How well an operator differentiates the coordinates. Its identities can hold while its answers are wrong."""

from collections.abc import Sequence

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.data import OperatorData
from gsbp.assembly.gathering import serial_node
from gsbp.assembly.metrics import describe_node, face_normals
from gsbp.mesh.shapes import Grids
from gsbp.operators.linear import Operator


def coordinate_error(data: OperatorData, D: Sequence[Operator]) -> tuple[float, int, str]:
    """The largest `|D_k x_l - δ_kl|`, its node, and the derivative and the place in words."""
    shifts, worst = _periodic_shifts(data), []
    for k, axis in np.ndindex(data.dim, data.dim):
        error = D[k] @ data.x[axis] - (k == axis)
        if data.team.any(shifts[axis].any()):
            error -= _response_to_jump(data, k, data.inner.at_points(shifts[axis]))
        if len(error):
            node = int(np.abs(error).argmax())
            place = f"D_{'xyz'[k]} {'xyz'[axis]} at ({', '.join(f'{value:.6g}' for value in data.x[:, node])})"
            if isinstance(data.mesh.geometry.base, Grids):
                place += f", {describe_node(data.mesh.geometry, data.layout, node)}"
            worst.append((float(abs(error[node])), serial_node(data.layout, node), place))
    worst = [entry for own in data.team.collect(worst) for entry in own]
    return worst[int(np.argmax([entry[0] for entry in worst]))]


def _periodic_shifts(data: OperatorData) -> Array:
    """By how much the coordinates jump across each overlap, as `(dim, overlaps)`."""
    geometry, topology = data.mesh.geometry, data.mesh.topology
    shifts = np.zeros((data.dim, len(topology.a)))
    if topology.periodic.any():
        a, b = topology.a[topology.periodic], topology.b[topology.periodic]
        corners = [np.array([0.0, 1.0])] * (data.dim - 1)
        jumps = b.points(geometry, corners) - a.points(geometry, corners)
        shifts[:, topology.periodic] = jumps.reshape(data.dim, len(a), -1).mean(axis=2)
    return shifts


def _response_to_jump(data: OperatorData, k: int, jump: Array) -> Array:
    """What `D_k u` gains if `u` rises by `jump` from the first side of each point of `inner` to the second."""
    inner, faces = data.inner, np.zeros(data.layout.face_size)
    if data.coupling == "mortar":
        for side in (0, 1):
            inner.spread(side, data.inner_normals[k] * jump / 2, faces)
    else:
        normals = face_normals(data.layout, data.M)
        root = np.sqrt(np.linalg.norm(normals, axis=0))
        scaled = normals[k] / np.where(root == 0, 1, root)
        weights = inner.weights() * inner.at_points(np.sqrt(inner.sides[0].fraction * inner.sides[1].fraction)) / 4
        for side, sign in ((0, 1), (1, -1)):
            for own, other in ((scaled, root), (-root, scaled)):
                load = np.zeros_like(faces)
                inner.spread(side, sign * weights * jump * inner.sample(1 - side, other), load)
                faces += own * load
    response = np.empty_like(data.P)
    for part in data.layout.parts():
        part.scatter(response, part.lift(faces))
    return response / data.P
