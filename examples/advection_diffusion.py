"""Advection and diffusion, u_t + a · ∇u = ε Δu, as the sum of an equation and an operator."""

import matplotlib.pyplot as plt
import numpy as np

import gsbp

mesh = gsbp.weave(8).mapped(lambda x, y: (x + 0.1 * np.sin(np.pi * y), y + 0.1 * np.sin(np.pi * x)))
sbp = gsbp.discretize(mesh, gsbp.gauss(4))
a, epsilon = np.array([1.0, 0.8]), 0.004
advection, L = gsbp.Advection(sbp, a), sbp.laplacian(epsilon)


def rhs(t, u):
    """Nothing flows in or diffuses through the boundary, so each term takes energy away, on any mesh."""
    return advection.rhs(t, u) + L @ u


def exact(t):
    """A Gaussian that drifts and spreads, well away from the boundary."""
    variance = 0.015 + 2 * epsilon * t
    return 0.015 / variance * np.exp(-((sbp.x + 0.35 - a[:, None] * t) ** 2).sum(axis=0) / (2 * variance))


solution = gsbp.solve(rhs, exact(0), t_end=0.7)
error = np.abs(solution.u - exact(0.7)).max()
print(f"{sbp.size} nodes, {solution.steps} steps, largest error {error:.1e}")

figure, axes = plt.subplots(1, 2, figsize=(8, 3.4), layout="compressed")
for panel, t, u in zip(axes, (0, solution.t), (exact(0), solution.u), strict=True):
    gsbp.plot(sbp, u, ax=panel, cmap="Blues", vmin=0, vmax=1, colorbar=t > 0).set_title(f"t = {t}")
figure.savefig("advection_diffusion.png", dpi=110, bbox_inches="tight")
