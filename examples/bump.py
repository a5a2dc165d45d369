"""A low wave in shallow water is focused by a bump, on a curved mesh with hanging nodes."""

import matplotlib.pyplot as plt
import numpy as np

import gsbp

HEIGHT, TIMES = 1e-4, [0.2, 0.75, 1.25, 1.7]  # With g = 1, waves in the depth 1 have the speed 1.


def bottom(x, y):
    return 0.8 * np.exp(-8 * (x - 0.9) ** 2 - 25 * y**2)


def wave(x, y):
    return HEIGHT * np.exp(-150 * (x - 0.25) ** 2)


def bend(x, y):
    return x + 0.05 * np.sin(np.pi * x) * np.sin(2 * np.pi * y), y + 0.05 * np.sin(2 * np.pi * x) * np.cos(np.pi * y)


basin = gsbp.box((22, 10), [(0, 2), (-0.5, 0.5)])
mesh = basin.mapped(bend).refined(lambda x, y: np.hypot((x - 1.2) / 2.4, y) < 0.28)
sbp = gsbp.discretize(mesh, gsbp.gauss(4))
water = gsbp.ShallowWater(sbp, "wall", gravity=1, bottom=bottom)
calm, rise = 1 - bottom(*sbp.x), wave(*sbp.x)
solution = gsbp.solve(water, water.state(calm + rise, (rise, 0)), t_end=TIMES[-1], times=TIMES)

stirring = np.abs(water.rhs(0, water.state(calm, 0))).max()
lost = sbp.integrate(calm + rise - solution.u[0])
print(f"{sbp.size} nodes, {solution.steps} steps. A lake at rest stirs by {stirring:.0e}. {lost:.0e} of water is lost.")

# So low a wave obeys the equations of sound, with the speed √depth. Solve those by finite differences on one block.
block = gsbp.discretize(gsbp.box((1, 1), [(0, 2), (-0.5, 0.5)]), gsbp.finite_difference(6, 161))
depth, start = 1 - bottom(*block.x), wave(*block.x)
sound = gsbp.Acoustics(block, "wall", speed=np.sqrt(depth), density=1 / depth)
linear = gsbp.solve(sound, (start, depth * start, 0), t_end=TIMES[-1]).u[0]
difference = np.abs(solution.u[0] - calm - block.evaluate(linear, sbp.x)).max() / HEIGHT
print(f"The surface differs from linear theory by {difference:.1%} of the wave's height.")

figure, axes = plt.subplots(2, 2, figsize=(9, 4.6), sharex=True, sharey=True, layout="compressed")
for panel, t, state in zip(axes.flat, TIMES, solution.states, strict=True):
    surface = (state[0] - calm) / HEIGHT
    gsbp.plot(sbp, surface, ax=panel, edges=t == TIMES[0], colorbar=False, cmap="RdBu_r", vmin=-1.5, vmax=1.5)
    panel.tricontour(*sbp.x, 1 - calm, levels=[0.2, 0.4, 0.6], colors="0.2", linewidths=0.6, linestyles="dashed")
    panel.set(title=f"t = {t}", xlim=(0, 2), ylim=(-0.5, 0.5))
figure.colorbar(panel.collections[0], ax=axes, label="surface, over the wave's height")
figure.savefig("bump.png", dpi=100, bbox_inches="tight")
