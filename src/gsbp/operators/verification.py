"""Check an operator's identities, in time and memory linear in the nodes.

Each identity is applied to seeded random fields through the compiled kernels. A sum that should vanish is divided by
the root of the sum of its squared terms, which is the size of its round-off in units of the machine epsilon.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gsbp.arrays import Array
from gsbp.assembly.data import OperatorData
from gsbp.assembly.gathering import by_element, exact_sum, noise
from gsbp.assembly.metrics import face_normals
from gsbp.engine.runner import Runner
from gsbp.operators.accuracy import coordinate_error
from gsbp.operators.boundary import Boundary
from gsbp.operators.derivatives import interface_part
from gsbp.operators.linear import Operator

CHECKS = ("sbp", "ipp", "free_stream", "conservation")
TOLERANCE = 1e-11


@dataclass(frozen=True)
class Verification:
    """Relative residuals, the largest over all directions.

    - `sbp`: `Q + Qᵀ = Eᵀ P_b N E`.
    - `ipp`: the two projections across each interface are adjoint, and together they keep constants.
    - `free_stream`: `D 1 = 0`. `max_D1` is the same without scaling.
    - `conservation`: `1ᵀ P D u = 1ᵀ P_b N E u`.

    The paper's coupling promises the last two on affine meshes only. Elsewhere they are reported but not `required`.

    `accuracy` is no identity and does not bear on `passed`. It is the largest error of `D_k x_l`, which should be 1 or
    0, with the shift across a periodic join taken out. It is reached at node `worst_node`, which `worst_at` describes.
    """

    sbp: float
    ipp: float
    free_stream: float
    conservation: float
    max_D1: float
    required: tuple[str, ...]
    tolerance: float = TOLERANCE
    accuracy: float = np.nan
    worst_node: int = 0
    worst_at: str = ""

    @property
    def passed(self) -> bool:
        """Whether every required residual is within the tolerance."""
        return all(getattr(self, name) <= self.tolerance for name in self.required)

    def __str__(self) -> str:
        def verdict(name: str) -> str:
            return (
                "not required"
                if name not in self.required
                else "ok"
                if getattr(self, name) <= self.tolerance
                else "FAILED"
            )

        lines = [f"{name:<13}{getattr(self, name):9.1e}  {verdict(name)}" for name in CHECKS]
        return "\n".join([*lines, f"{'accuracy':<13}{self.accuracy:9.1e}  worst in {self.worst_at}"])


def verify(data: OperatorData, runner: Runner, D: Sequence[Operator], P: Array, boundary: Boundary) -> Verification:
    scale, affine = _row_scale(data)
    team, (u, v, w) = data.team, (noise(data.layout, seed) for seed in range(3))
    # With these weights, small elements count as much as large ones.
    u, v, w = u / np.sqrt(data.P * scale), v / np.sqrt(data.P * scale), w / (data.P * scale)
    E = boundary.E
    residuals = []
    for derivative, normal in zip(D, boundary.P * boundary.normal, strict=True):
        constant = np.abs(derivative @ np.ones(len(P)))
        by_parts = _imbalance(data, [v * P * (derivative @ u), u * P * (derivative @ v)], -(E @ u) * normal * (E @ v))
        conservation = _imbalance(data, [P * (derivative @ w)], -normal * (E @ w))
        residuals.append([by_parts, (constant / scale).max(initial=0), conservation, constant.max(initial=0)])
    by_parts, free_stream, conservation, max_D1 = map(team.max, np.max(residuals, axis=0).tolist())
    ipp = team.max(float(np.max([_adjointness(data, runner, u, v), _constants_defect(data)])))
    required = CHECKS if data.coupling == "mortar" or (team.all(affine) and team.all(_faces_fit(data))) else CHECKS[:2]
    return Verification(
        by_parts, ipp, free_stream, conservation, max_D1, required, TOLERANCE, *coordinate_error(data, D)
    )


def _imbalance(data: OperatorData, at_nodes: list[Array], on_boundary: Array) -> float:
    def total(power: int) -> float:
        sums = [by_element(data.layout, values**power) for values in at_nodes]
        sums.append(np.add.reduceat(on_boundary**power, data.outer.offsets[:-1]))
        return exact_sum(data.team, np.concatenate(sums))

    return abs(total(1)) / size**0.5 if (size := total(2)) else 0.0


def _row_scale(data: OperatorData) -> tuple[Array, bool]:
    """About the sum of the magnitudes in each row of `D`, and whether all elements are affine."""
    scale, affine = np.empty_like(data.P), True
    for part in data.layout.parts():
        M, nodes = part.gather(data.M), tuple(range(-len(part.shape), 0))
        sizes = np.linalg.norm(M, axis=1).max(axis=nodes, keepdims=True)
        stiffness = sum(
            abs(op.cheap_D).sum(axis=1).max() * size for op, size in zip(part.operators, sizes, strict=True)
        )
        part.scatter(scale, stiffness * part.weights() / part.gather(data.P))
        affine &= bool((np.ptp(M, axis=nodes, keepdims=True) <= TOLERANCE / 10 * sizes[:, None]).all())
    return scale, affine


def _faces_fit(data: OperatorData) -> bool:
    """Whether both sides give each overlap its true normal. At degree 1, a curved mesh may still look affine."""
    inner, faces = data.inner, face_normals(data.layout, data.M)
    tolerance = TOLERANCE * np.linalg.norm(data.inner_normals, axis=0)
    for number, side in enumerate(inner.sides):
        weights = (-1) ** number * inner.weights() * inner.at_points(side.fraction)
        if (np.abs(weights * [inner.sample(number, face) for face in faces] - data.inner_normals) > tolerance).any():
            return False
    return True


def _adjointness(data: OperatorData, runner: Runner, u: Array, v: Array) -> float:
    """The interface term alone is skew-symmetric exactly if `P_n I_mn = (P_m I_nm)ᵀ`."""
    Du, Dv = interface_part(runner, np.sqrt([2.0, 3.0, 5.0][: data.dim]), np.array([u, v]))
    return _imbalance(data, [v * data.P * Du, u * data.P * Dv], np.zeros(data.outer.size))


def _constants_defect(data: OperatorData) -> float:
    """How far the projections onto a face are from summing to `I 1 = 1`. It shows overlaps that do not tile it."""
    total = np.zeros(data.layout.face_size)
    for patchwork in (data.inner, data.outer):
        for side, sides in enumerate(patchwork.sides):
            patchwork.spread(side, patchwork.weights() * patchwork.at_points(sides.fraction), total)
    weights, starts = data.layout.face_weights(), data.layout.face_offsets[data.layout.elements]
    defects = np.abs(total - weights) * (weights != 0)  # Other processes' faces have no weights.
    return float((np.maximum.reduceat(defects, starts) / np.maximum.reduceat(weights, starts)).max(initial=0))
