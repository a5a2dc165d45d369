"""A plane sound wave is scattered by a rigid cylinder, on a curved Gmsh mesh. Needs `pip install gmsh`."""

import gmsh
import numpy as np
from scipy.special import h1vp, hankel1, jvp

import gsbp

RADIUS, k = 0.5, 8.0

gmsh.initialize(["gmsh", "-v", "0"], readConfigFiles=False)
shapes = gmsh.model.occ
shapes.cut([(2, shapes.addRectangle(-2, -2, 0, 5, 4))], [(2, shapes.addDisk(0, 0, 0, RADIUS, RADIUS))])
shapes.synchronize()
circle = [tag for _, tag in gmsh.model.getEntitiesInBoundingBox(-1, -1, -1, 1, 1, 1, dim=1)]
gmsh.model.addPhysicalGroup(1, circle, name="cylinder")
options = {"RecombineAll": 1, "SubdivisionAlgorithm": 1, "ElementOrder": 5, "MeshSizeMax": 0.7, "SaveAll": 1}
for name, value in options.items():
    gmsh.option.setNumber(f"Mesh.{name}", value)
gmsh.model.mesh.generate(2)
gmsh.write("cylinder.msh")
gmsh.finalize()

mesh = gsbp.read_mesh("cylinder.msh").refined(lambda x, y: np.hypot(x, y) < 0.9)
sbp = gsbp.discretize(mesh, gsbp.gauss(5))


def amplitudes(x, y):
    """The exact pressure and velocity, without their factor exp(-ikt): the plane wave and a series of Hankel waves."""
    r, angle, n = np.hypot(x, y), np.arctan2(y, x), np.arange(-18, 19)[:, None]
    modes = -(1j**n) * jvp(n, k * RADIUS) / h1vp(n, k * RADIUS) * np.exp(1j * n * angle)
    plane, waves = np.exp(1j * k * x), modes * hankel1(n, k * r)
    outward, around = (modes * h1vp(n, k * r)).sum(axis=0) / 1j, (n * waves).sum(axis=0) / (k * r)
    return np.array([plane + waves.sum(axis=0), plane + (outward * x - around * y) / r, (outward * y + around * x) / r])


inside, far = amplitudes(*sbp.x), amplitudes(*sbp.boundary["boundary"].x)
conditions = {"cylinder": "wall", "boundary": lambda x, y, t: (far * np.exp(-1j * k * t)).real}
solution = gsbp.solve(gsbp.Acoustics(sbp, conditions), inside.real, t_end=5)

pressure = solution.u[0]
error = np.abs(pressure - (inside[0] * np.exp(-1j * k * solution.t)).real).max()
print(f"{sbp.size} nodes, {solution.steps} steps, largest error in the pressure {error:.1e}")

axes = gsbp.plot(sbp, pressure, cmap="RdBu_r", vmin=-2, vmax=2)
axes.set_title("Pressure. The wave comes from the left.")
axes.figure.savefig("scattering.png", dpi=110, bbox_inches="tight")
