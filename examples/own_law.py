"""A conservation law of one's own: an isothermal gas, in which a shear layer rolls up."""

import numpy as np

import gsbp

c, k = 2.0, 0.4  # the speed of sound, and the wave number of the billows


class IsothermalGas(gsbp.ConservationLaw):
    """With p = c² ρ, the flux conserves the entropy ρ |v|² / 2 + c² ρ (log ρ - 1)."""

    variables = ("density", "momentum_x", "momentum_y")

    def flux(self, a, b, n):
        v, z = (a[1:] / a[0] + b[1:] / b[0]) / 2, ((a[0] - b[0]) / (a[0] + b[0])) ** 2
        series = (a[0] + b[0]) / (2 + z * (2 / 3 + z * (2 / 5 + z * 2 / 7)))
        mass = np.where(z < 1e-4, series, (a[0] - b[0]) / np.log(a[0] / b[0])) * sum(v * n)  # a logarithmic mean
        return [mass, *(mass * v + c**2 * (a[0] + b[0]) / 2 * n)]

    def speed(self, u, n):
        return abs(sum(u[1:] * n) / u[0]) + c * np.sqrt(sum(n * n))

    def entropy_variables(self, u):
        return [c**2 * np.log(u[0]) - sum((u[1:] / u[0]) ** 2) / 2, *(u[1:] / u[0])]

    def conserved(self, v):
        density = np.exp((v[0] + sum(v[1:] ** 2) / 2) / c**2)
        return [density, *(density * v[1:])]

    def on_wall(self, u, n):
        return [u[0], *(u[1:] - 2 * sum(u[1:] * n) / sum(n * n) * n)]


# Linear theory, without gsbp: the fastest mode exp(ikx + σt) of the flow tanh(y), by differences between two walls.
s, h = np.linspace(-8, 8, 161, retstep=True)
d, U, one = np.diff(np.eye(161), axis=0) / h, np.tanh(s), np.eye(160)
carried, shear = 1j * k * np.diag(U[1:] + U[:-1]) / 2, np.diff(U)[:, None] * abs(d[:, 1:-1]) / 2
rows = [[carried, 1j * k * one, d[:, 1:-1]], [1j * k * c**2 * one, carried, shear]]
rows += [[-(c**2) * d[:, 1:-1].T, 0 * one[1:], 1j * k * np.diag(U[1:-1])]]
rates, modes = np.linalg.eig(-np.block(rows))
theory, mode = rates.real.max(), modes[:, rates.real.argmax()]

mesh = gsbp.box((18, 10), [(0, 4 * np.pi / k), (-8, 8)], periodic=(True, False)).refined(lambda x, y: abs(y) < 3.2)
sbp = gsbp.discretize(mesh, gsbp.gauss(4))
(x, y), heights = sbp.x, [s[1:] - h / 2, s[1:] - h / 2, s[1:-1]]
shapes = [np.interp(y, at, part) for at, part in zip(heights, np.split(mode, [160, 320]), strict=True)]
density, v_x, v_y = 0.02 * np.real(np.exp(1j * (k * x - 1.2)) * shapes / mode[399]) + [1 + 0 * y, np.tanh(y), 0 * y]
start = density * np.array([1 + 0 * y, v_x, v_y])
solution = gsbp.solve(IsothermalGas(sbp, "wall"), start, t_end=26, times=[0, 4])

early, late = (abs(sbp.integrate(u[2] / u[0] * np.exp(1j * k * x))) for u in solution.states)
growth = np.log(late / early) / 4
print(f"{sbp.size} nodes, {solution.steps} steps. The billows grow at {growth:.4f}; linear theory gives {theory:.4f}.")

v_x, v_y = solution.u[1:] / solution.u[0]
axes = gsbp.plot(sbp, sbp.D[1] @ v_x - sbp.D[0] @ v_y, cmap="magma", vmin=0, edges=False)
axes.set(title="Clockwise vorticity", xlim=(0, 4 * np.pi / k), ylim=(-5, 5))
axes.figure.savefig("own_law.png", dpi=130, bbox_inches="tight")
