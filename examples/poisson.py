"""Poisson's equation -Δu = f with u = g on the boundary, as one sparse, symmetric, positive definite system."""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import spsolve

import gsbp


def exact(x, y):
    return np.sin(2 * x) * np.cos(3 * y)


def poisson(sbp, f, g, penalty):
    """Minimise `½ Σ |G_k u + L_k g|² - (f, u)`, plus a `penalty` on jumps and on `E u - g`.

    `G_k u + L_k g` is the derivative of `u` once the boundary values are imposed weakly.
    """
    P, E, boundary = diags_array(sbp.P), sbp.boundary.E.tosparse(), sbp.boundary
    matrix = P @ sbp.dissipation(2 * penalty).tosparse() + E.T @ diags_array(penalty * boundary.P) @ E
    load = sbp.P * f + E.T @ (penalty * boundary.P * g)
    for D, normal in zip(sbp.D, boundary.normal, strict=True):
        L = diags_array(1 / sbp.P) @ E.T @ diags_array(boundary.P * normal)
        G = D.tosparse() - L @ E
        matrix += G.T @ P @ G
        load -= G.T @ (P @ (L @ g))
    return spsolve(matrix.tocsc(), load)


mesh = gsbp.box((2, 6), bounds=[(1, 2), (0, np.pi)]).mapped(lambda r, t: (r * np.cos(t), r * np.sin(t)))
mesh = mesh.refined(lambda x, y: x > 0.5)
errors = []
for level, refined in ((1, mesh), (2, mesh.refined())):
    sbp = gsbp.discretize(refined, gsbp.gauss(4))
    u = poisson(sbp, 13 * exact(*sbp.x), exact(*sbp.boundary.x), penalty=50 * level)
    errors.append(np.sqrt(sbp.integrate((u - exact(*sbp.x)) ** 2)))
    print(f"{sbp.size} nodes, L2 error {errors[-1]:.1e}")
rate = np.log2(errors[0] / errors[1])
print(f"rate {rate:.1f}")

axes = gsbp.plot(sbp, u, cmap="RdBu_r")
axes.figure.set_size_inches(6.4, 2.8)
axes.figure.savefig("poisson.png", dpi=110, bbox_inches="tight")
