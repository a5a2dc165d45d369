"""Poisson's equation -Δu = f on half a ring: u is given on the two arcs, and its slope on the straight ends."""

import numpy as np

import gsbp


def exact(x, y, t=0):
    return np.sin(2 * x) * np.cos(3 * y)


mesh = gsbp.box((2, 6), bounds=[(1, 2), (0, np.pi)]).mapped(lambda r, t: (r * np.cos(t), r * np.sin(t)))
mesh = mesh.refined(lambda x, y: x > 0.5)
errors = []
for refined in (mesh, mesh.refined()):
    sbp = gsbp.discretize(refined, gsbp.gauss(4))
    arcs = {"xmin": exact, "xmax": exact}  # The names are those of the box, before it was bent.
    poisson = gsbp.Diffusion(sbp, dirichlet=arcs, neumann=0, source=lambda x, y, t: 13 * exact(x, y))
    u = poisson.steady()
    errors.append(np.sqrt(sbp.integrate((u - exact(*sbp.x)) ** 2)))
    print(f"{sbp.size} nodes, {poisson.iterations} iterations, L2 error {errors[-1]:.1e}")
rate = np.log2(errors[0] / errors[1])
print(f"rate {rate:.1f}")

axes = gsbp.plot(sbp, u, cmap="RdBu_r")
axes.figure.set_size_inches(6.4, 2.8)
axes.figure.savefig("poisson.png", dpi=110, bbox_inches="tight")
