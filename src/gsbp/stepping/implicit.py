"""Implicit steps for diffusion: L-stable, of order 5, and with no loss of order from data that vary in time.

A step multiplies by `r(hL)`, where `r(z) = Σ_j a_j (1 - γz)⁻ʲ` approximates `exp(z)`: five solves with one matrix. The
data and the source are a polynomial in time within the step, and count as further unknowns whose operator is `d/dt`. So
a solution that is a polynomial of degree 5 in time is met exactly, however stiff `L` is.
"""

from math import comb, factorial

import numpy as np

from gsbp.arrays import Array
from gsbp.sbp1d.spectral import lobatto
from gsbp.schemes.compiled import Forcing
from gsbp.schemes.compiled_diffusion import CompiledDiffusion
from gsbp.schemes.data import Data

ORDER = 5

# One over a root of Laguerre's polynomial gains an order. This is the root for which `|r| ≤ 1` on the left half-plane.
_GAMMA = 1 / np.polynomial.laguerre.laggauss(ORDER)[0][2]
_WEIGHTS = np.linalg.solve(
    [[comb(j + k, k) * _GAMMA**k for j in range(ORDER)] for k in range(ORDER)], [1 / factorial(k) for k in range(ORDER)]
)
_SAMPLES = lobatto(ORDER)
# Row `j` takes the samples of `b` to `(1 - γ d/dt)⁻ʲ⁻¹ b` at the step's start.
_RESOLVENT = np.linalg.inv(np.eye(ORDER + 1) - _GAMMA * _SAMPLES.D)
_BLENDS = np.array([np.linalg.matrix_power(_RESOLVENT, j + 1)[0] for j in range(ORDER + 1)])

# The solves' errors, beside the step's tolerance, and at the least.
_SOLVE_SHARE, _FINEST_SOLVE = 1e-3, 1e-13


class ImplicitSteps:
    """`u` is the current state. With a `tolerance`, `error` estimates the last step's at each node."""

    def __init__(self, equation: CompiledDiffusion, u: Array, tolerance: float | None = None) -> None:
        self._equation, self._estimating = equation, tolerance is not None
        self._accuracy = max(_SOLVE_SHARE * (tolerance or 0), _FINEST_SOLVE)
        self.u, self.error = u.copy(), np.zeros(0)

    def advance(self, t: float, h: float) -> None:
        equation, shift, self._before = self._equation, 1 / (_GAMMA * h), self.u
        scale = equation.solver.largest(np.abs(self.u))
        # Backward differences of the powers `(1 - γhL)⁻ʲ u`. Their sum foresees the next power, and saves iterations.
        differences, change = [self.u], 0 * self.u
        for j, forcing in enumerate(self._forcings(t, h)[: ORDER + self._estimating]):
            ahead = sum(differences[1:ORDER], 0 * self.u)
            residual = equation.rates(differences[0] + ahead, forcing) - shift * ahead
            missing = equation.solver.solve(residual, shift, self._accuracy, scale)
            if j == ORDER:  # The difference from a step of order 4, less the stiff parts that the step damps.
                self.error = _WEIGHTS[-1] * missing
                break
            differences.append(missing)
            for k in range(j, -1, -1):
                differences[k] = differences[k] + differences[k + 1]
            change = change + _WEIGHTS[j:].sum() * differences[1]
        self.u = self.u + change

    def undo(self) -> None:
        self.u = self._before

    def _forcings(self, t: float, h: float) -> list[Forcing]:
        """That of each solve."""
        equation = self._equation

        def blended(data: Data) -> list[Array]:
            if not data.varies:
                return [data(t)] * len(_BLENDS)
            first, *later = (data(t + h * node) for node in _SAMPLES.nodes.tolist())
            return list(first + np.einsum("js,s...->j...", _BLENDS[:, 1:], later - first))

        boundary = [blended(data) for _, _, data in equation.conditions.data]
        sources = [None] * len(_BLENDS) if equation.source is None else blended(equation.source)
        return [Forcing([own[j] for own in boundary], source) for j, source in enumerate(sources)]
