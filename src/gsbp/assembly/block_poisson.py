"""The smallest change of a block's metric terms that has a given divergence.

Smallest is meant in space, not in the block's own coordinates, so each cell's terms change in proportion to their
size. The change is `α_ξ D_ξ φ` with `α_ξ = |M_ξ|² / J`. Each `α_ξ` is fitted by a product of one factor an axis, where
the residual lies, so that the Poisson problem for `φ` separates.
"""

import numpy as np
from scipy import linalg, sparse

from gsbp.arrays import EPS, Array, along, outer
from gsbp.sbp1d.operator import Operator1D


class BlockPoisson:
    """Solves `Σ_ξ Q_ξᵀ δM_ξ = residual` on blocks. Arrays are `(blocks, k, *shape)`, with one `k` for `alpha`."""

    def __init__(self, operators: tuple[Operator1D, ...], alpha: list[Array], focus: Array) -> None:
        self._operators, dim = operators, len(operators)
        own, self._across = _factors(alpha, focus)
        # The longest axis gets a banded solve in place of its dense eigenvectors.
        self._long = long = int(np.argmax([operator.size for operator in operators]))
        self._modes: dict[int, tuple[Array, Array, Array]] = {}
        shift, lowest = np.zeros((len(focus), 1)), np.full(len(focus), np.inf)
        for j in range(dim):
            if j != long:
                weights = operators[j].weights
                stiffness, mass = np.sqrt(weights * own[j])[..., None], np.sqrt(weights * self._across[j])[:, None]
                left, singular, right = np.linalg.svd(stiffness * operators[j].D / mass)
                singular[:, -1] = 0
                to_modes = right / mass
                to_flux = stiffness / weights[:, None] * left * singular[:, None]
                self._modes[j] = to_modes, to_flux, self._across[j][..., None] * to_modes.swapaxes(1, 2)
                shift = (shift[..., None] + singular[:, None] ** 2).reshape(len(focus), -1)
                lowest = np.minimum(lowest, singular[:, -2] ** 2)
        weights = operators[long].weights
        mass, stiffness = weights * self._across[long], weights * own[long]
        # In a block that is thin throughout, the lines would be singular to working precision.
        condition = stiffness.sum(axis=1) * len(weights) ** 2 / (lowest * mass.sum(axis=1))
        self._own = own[long] / np.maximum(condition * 1e-12, 1)[:, None]
        self._factor = _factored_lines(operators[long], weights * self._own, mass, shift)

    def __call__(self, residual: Array) -> list[Array]:
        """`δM_ξ` for each axis."""
        long = self._long
        for j, (to_modes, _, _) in self._modes.items():
            residual = along(to_modes, residual, 2 + j)
        lines = np.moveaxis(residual, (1, 2 + long), (0, -1))
        solved = linalg.cho_solve_banded((self._factor, True), lines.reshape(len(lines), -1).T, check_finite=False)
        potential = np.moveaxis(solved.T.reshape(lines.shape), (0, -1), (1, 2 + long))
        changes = []
        for axis, operator in enumerate(self._operators):
            if axis == long:
                change = _on_axis(self._own, long, potential) * operator.differentiate(potential, 2 + long)
            else:
                change = _on_axis(self._across[long], long, potential) * potential
            for j, (_, to_flux, to_nodes) in self._modes.items():
                change = along(to_flux if j == axis else to_nodes, change, 2 + j)
            changes.append(change)
        return changes


def _on_axis(factor: Array, axis: int, like: Array) -> Array:
    return factor.reshape(len(factor), 1, *(-1 if j == axis else 1 for j in range(like.ndim - 2)))


def _factors(alpha: list[Array], focus: Array) -> tuple[list[Array], list[Array]]:
    """`a` and `b` with `α_ξ ≈ a_ξ Π b_η` over `η ≠ ξ`: least squares in the logarithm, weighted by `focus`."""
    dim = len(alpha)
    others = [tuple(k + 2 for k in range(dim) if k != j) for j in range(dim)]
    marginals = [focus.sum(axis=(1, *axes)) + 1e-300 for axes in others]
    marginals = [marginal / marginal.sum(axis=1, keepdims=True) for marginal in marginals]
    # An axis along which the residual is constant needs no change, and has no say. So an extrusion stays one.
    say = [np.abs(np.diff(focus, axis=2 + j)).reshape(len(focus), -1).sum(axis=1)[:, None] + 1e-300 for j in range(dim)]
    logarithms, own, across = [np.log(values) for values in alpha], [], []
    for j in range(dim):
        weights = outer([np.ones((len(focus), 1)) if k == j else marginals[k] for k in range(dim)])[:, None]
        profiles = [(values * weights).sum(axis=(1, *others[j])) for values in logarithms]
        rest = [k for k in range(dim) if k != j] or [j]
        profile = sum(say[k] * profiles[k] for k in rest) / sum(say[k] for k in rest)
        own.append(np.exp(profiles[j]))
        across.append(np.exp(profile - (profile * marginals[j]).sum(axis=1, keepdims=True)))
    return own, across


def _factored_lines(operator: Operator1D, stiffness: Array, mass: Array, shift: Array) -> Array:
    """The Cholesky factor of `Dᵀ stiffness D + shift mass` for every block and shift, as one banded matrix."""
    D, count = sparse.csc_array(operator.cheap_D), operator.size
    pattern = (abs(D.T) @ abs(D)).tocoo()
    band = np.zeros((*shift.shape, count, 1 + (pattern.row - pattern.col).max()))
    for offset in range(band.shape[-1]):
        band[..., : count - offset, offset] = (stiffness @ D[:, : count - offset].multiply(D[:, offset:]))[:, None]
    band[..., 0] += shift[..., None] * mass[:, None]
    band[..., 0] *= 1 + 4 * EPS
    # Constants are free where the shift is zero, so pin the node that weighs most.
    band[np.arange(len(mass)), -1, mass.argmax(axis=1), 0] *= 2
    return linalg.cholesky_banded(band.reshape(-1, band.shape[-1]).T, overwrite_ab=True, lower=True)
