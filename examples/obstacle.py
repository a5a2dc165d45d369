"""A sound pulse crosses from finite-difference blocks into curved Gauss elements around an obstacle."""

import matplotlib.pyplot as plt
import numpy as np

import gsbp

# Six blocks, as x + iy: a channel on each side, and four that lead from a circle to the square between them.
s, outward = np.meshgrid(np.linspace(-1, 1, 33), np.linspace(0, 1, 9))
quarter = (1 - outward) * 0.4 * np.exp(1j * np.pi / 4 * s) + outward * (1 + 1j * s)
channel = np.linspace(1, 3, 81) + 1j * np.linspace(-1, 1, 81)[:, None]
blocks = [channel, -channel, *(quarter * 1j**turn for turn in range(4))]
header = "\n".join(["6", *(f"{block.shape[1]} {block.shape[0]}" for block in blocks)])
np.savetxt("obstacle.xyz", np.concatenate([np.ravel([z.real, z.imag]) for z in blocks]), header=header, comments="")

mesh = gsbp.read_mesh("obstacle.xyz")
for _ in range(3):
    mesh = mesh.refined(lambda x, y: np.abs(x) < 1)
operators = [gsbp.gauss(4) if abs(x) < 1 else gsbp.finite_difference(6, 81) for x in mesh.centers[0]]
sbp = gsbp.discretize(mesh, operators)

# With rigid walls and no upwinding, only the time stepping changes the energy.
sound = gsbp.Acoustics(sbp, "wall", upwind=False)
pulse = np.exp(-((sbp.x[0] + 2) ** 2) / 0.03)
start = np.array([pulse, pulse, 0 * pulse])
solution = gsbp.solve(sound, start, t_end=3.6, times=[1, 2.3, 3.6])

drift = sound.energy(solution.u) / sound.energy(start) - 1
rate = 2 * np.sum(sbp.P * solution.u * sound.rhs(solution.t, solution.u)) / sound.energy(solution.u)
print(f"{sbp.size} nodes, {solution.steps} steps")
print(f"relative energy: changed by {drift:.1e} in all, and by {rate:.1e} a unit of time before time stepping")

figure, axes = plt.subplots(3, figsize=(7, 6.5), sharex=True, layout="compressed")
for panel, t, state in zip(axes, solution.times, solution.states, strict=True):
    gsbp.plot(sbp, state[0], ax=panel, cmap="RdBu_r", vmin=-1, vmax=1).set_title(f"Pressure at t = {t}")
    panel.label_outer()
figure.savefig("obstacle.png", dpi=110, bbox_inches="tight")
