"""A Mach 3 wind tunnel with a step, on a mesh that follows the shocks."""

import matplotlib.pyplot as plt
import numpy as np

import gsbp

corners = np.array([(i, j) for i in range(15) for j in range(5) if i < 3 or j > 0]) / 5
sbp = gsbp.discretize(gsbp.from_boxes(corners, corners + 0.2), gsbp.lobatto(3))

stream = (1.4, 4.2, 0, 8.8)  # Density, momentum and energy, for a pressure of 1 and a speed of sound of 1.
walls = dict.fromkeys(("ymin", "ymax", "boundary"), "wall")
euler = gsbp.Euler(sbp, {"xmin": stream, "xmax": "outflow", **walls}, shocks=True)
solution = gsbp.solve(euler, stream, t_end=4, adapt=gsbp.Adapt(levels=3, tolerance=0.03, every=5))

sbp, density = solution.sbp, solution.u[0]
pitot = sbp.evaluate(euler.pressure(solution.u), [[0.6], [0]])[0]
print(f"{sbp.size} nodes, {solution.steps} steps. The pressure at the step's foot is {pitot:.2f}; Rayleigh's is 12.06.")

figure, (top, bottom) = plt.subplots(2, figsize=(9, 5.6), layout="compressed")
gsbp.plot(sbp, density, ax=top, edges=False, cmap="turbo", vmin=0.3, vmax=6.4).set_title("Density at t = 4")
gsbp.plot(sbp, solution.blend, ax=bottom, cmap="Reds").set_title("The adapted mesh, and each element's blend")
for panel in (top, bottom):
    panel.margins(0.002)
    panel.set_axis_off()
figure.savefig("step.png", dpi=150, bbox_inches="tight")
