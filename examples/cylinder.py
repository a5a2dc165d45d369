"""Inviscid flow past a cylinder at Mach 0.2, on curved cells from a Gmsh file. Needs `pip install gmsh`."""

import gmsh
import numpy as np

import gsbp

MACH = 0.2  # Far away, the density and the speed of sound are 1.

gmsh.initialize(["gmsh", "-v", "0"], readConfigFiles=False)
shapes = gmsh.model.geo
ray = shapes.addLine(shapes.addPoint(1, 0, 0), shapes.addPoint(15, 0, 0))
shapes.mesh.setTransfiniteCurve(ray, 9, coef=15 ** (1 / 8))
ends = []
for _ in range(4):  # Each quarter turn of the ray gives the next ray, a surface, an outer arc and an inner one.
    (_, ray), _, *arcs = shapes.revolve([(1, ray)], 0, 0, 0, 0, 0, 1, np.pi / 2, numElements=[4], recombine=True)
    ends.append([abs(tag) for _, tag in arcs])
shapes.synchronize()
for name, arcs in zip(("far", "cylinder"), np.transpose(ends), strict=True):
    gmsh.model.addPhysicalGroup(1, arcs, name=name)
gmsh.option.setNumber("Mesh.ElementOrder", 4)
gmsh.option.setNumber("Mesh.SaveAll", 1)
gmsh.model.mesh.generate(2)
gmsh.write("cylinder.msh")
gmsh.finalize()

sbp = gsbp.discretize(gsbp.read_mesh("cylinder.msh"), gsbp.gauss(4))


def potential_flow(x, y):
    """The state with the velocity of incompressible flow, and the density and pressure of Bernoulli's law."""
    w = MACH * (1 - 1 / (x - 1j * y) ** 2)
    density = (1 + 0.2 * (MACH**2 - abs(w) ** 2)) ** 2.5
    return density * np.array([x**0, w.real, w.imag, density**0.4 / 0.56 + abs(w) ** 2 / 2])


outside = potential_flow(*sbp.boundary["far"].x)
euler = gsbp.Euler(sbp, {"cylinder": "wall", "far": ("far_field", lambda x, y, t: outside)}, upwind="roe")
solution = gsbp.solve(euler, potential_flow(*sbp.x), t_end=40)
velocity = solution.u[1:3] / solution.u[0] / MACH

# Janzen and Rayleigh's series gives the speed on the wall, up to terms in the Mach number's fourth power.
wall = sbp.boundary["cylinder"]
angle = np.arctan2(abs(wall.x[1]), wall.x[0])
correction = MACH**2 * (2 / 3 * np.sin(angle) - np.sin(3 * angle) / 2)
error = np.abs(np.hypot(*(wall.E @ v for v in velocity)) - 2 * np.sin(angle) - correction).max()
drag = np.sum(wall.P * wall.normal[0] * (wall.E @ euler.pressure(solution.u))) / MACH**2
print(f"{sbp.size} nodes, {solution.steps} steps. The drag coefficient is {drag:.0e}, and should be 0.")
print(f"The wall's speed is within {error:.3f} of the series, whose compressible part is {correction.max():.3f}.")

axes = gsbp.plot(sbp, np.hypot(*velocity), cmap="viridis", vmin=0, vmax=2.05)
grid = np.array(np.meshgrid(np.linspace(-4, 4, 200), np.linspace(-2.5, 2.5, 125)))
points = grid / np.minimum(np.hypot(*grid) / 1.001, 1)  # Those in the cylinder move to its wall.
flow = [sbp.evaluate(v, points) for v in velocity]
starts = [(-4, y) for y in np.arange(-2.25, 2.3, 0.3)]
axes.streamplot(*grid, *flow, start_points=starts, broken_streamlines=False, color="w", linewidth=0.6, arrowsize=0.6)
axes.set(xlim=(-4, 4), ylim=(-2.5, 2.5), title="Speed over that of the stream, and streamlines")
axes.figure.savefig("cylinder.png", dpi=110, bbox_inches="tight")
