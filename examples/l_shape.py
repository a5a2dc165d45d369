"""The lowest eigenvalues of -Δ on an L-shaped membrane. The first mode's slope is infinite at the inner corner."""

import numpy as np
from scipy.sparse.linalg import eigsh

import gsbp

mesh = gsbp.from_boxes([[-1, -1], [-1, 0], [0, 0]], [[0, 0], [0, 1], [1, 1]]).refined()
for level in range(15):
    mesh = mesh.refined(np.abs(mesh.centers).max(axis=0) < 0.5 / 2**level)
sbp = gsbp.discretize(mesh, gsbp.lobatto(7))

root = np.sqrt(sbp.P)  # P L is symmetric, and so is √P L / √P.
matrix = -root[:, None] * sbp.laplacian(dirichlet=True).tosparse() / root
values, modes = eigsh(matrix.tocsc(), k=3, sigma=0, v0=root)
error = values[0] - 9.639723844021946
print(f"{sbp.size} nodes, eigenvalues {values.round(9)}, the first off by {error:.1e}")

axes = gsbp.plot(sbp, np.abs(modes[:, 0]) / root, cmap="Blues")
axes.figure.savefig("l_shape.png", dpi=110, bbox_inches="tight")
