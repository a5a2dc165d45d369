"""Long runs against exact and published flows. Each is a part of its own, and draws into the current folder."""

from argparse import Namespace
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from problem import bend, require_small
from timing import show

import gsbp

# Ghia, Ghia and Shin (1982), incompressible, at Re = 100: the velocity's component, the point, and the value.
GHIA = [(0, (0.5, 0.4531), -0.21090), (1, (0.2344, 0.5), 0.17527), (1, (0.8047, 0.5), -0.24533)]
# The High-Order CFD Workshop's spectral solution on 512³ points: energies by time, and the dissipation's peak.
ENERGIES, PEAK_TIME, PEAK = {5: 0.118436, 10: 0.074479}, 8.97, 0.0128575
# With unit density and unit speed, this is Mach 0.1.
PRESSURE = 1 / (1.4 * 0.1**2)


def cavity(options: Namespace) -> None:
    mesh = gsbp.box((6, 6), [(0, 1), (0, 1)])
    for reach in (1 / 6, 1 / 12):
        mesh = mesh.refined(lambda x, y, reach=reach: (np.minimum(x, 1 - x) < reach) & (np.minimum(y, 1 - y) < reach))
    sbp = gsbp.discretize(mesh, gsbp.gauss(3))
    wall = {"temperature": PRESSURE}
    walls = dict.fromkeys(mesh.boundary_names, ("wall", wall)) | {"ymax": ("wall", wall | {"velocity": (1, 0)})}
    gas, end = gsbp.NavierStokes(sbp, walls, "roe", viscosity=1 / 100), 0.01 if options.quick else 15
    solution = gsbp.solve(gas, gas.state(1, 0, PRESSURE), end, times=[0.8 * end, end])
    before, velocity = (u[1:3] / u[0] for u in solution.states)

    found = np.array([[sbp.evaluate(v[k], np.c_[[*point]])[0] for k, point, _ in GHIA] for v in (before, velocity)])
    print(f"{len(mesh)} elements, {sbp.size} nodes, {solution.steps} steps.")
    print(f"The values moved by {np.ptp(found, axis=0).max():.0e} in the last fifth of the run.")
    show(
        [
            {"velocity": f"{'uv'[k]}{point}", "gsbp": f"{own:.5f}", "Ghia": f"{value:.5f}"}
            for (k, point, value), own in zip(GHIA, found[1], strict=True)
        ]
    )
    draw_cavity(sbp, velocity)
    require_small("The mass", sbp.integrate(solution.u[0]) - 1, 1e-10)
    if not options.quick:
        require_small("The cavity", found[1] - [value for *_, value in GHIA], 0.01)


def draw_cavity(sbp: Any, velocity: np.ndarray) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
    line = np.linspace(0, 1, 201)
    grid = np.array(np.meshgrid(line, line))
    u, v = (sbp.evaluate(component, grid) for component in velocity)
    gsbp.plot(sbp, np.hypot(*velocity), ax=left, cmap="viridis", vmin=0, vmax=1)
    stream = (u.cumsum(axis=0) - (u + u[0]) / 2) * line[1]
    levels = stream.min() * np.array([0.97, 0.85, 0.7, 0.5, 0.3, 0.1, 0.01])
    left.contour(*grid, stream, levels, colors="w", linewidths=0.7, linestyles="solid")
    left.set(title="Speed and streamlines", xlim=(0, 1), ylim=(0, 1))
    right.plot(line, u[:, 100], label="u(0.5, s)")
    right.plot(line, v[100], label="v(s, 0.5)")
    right.plot(*np.transpose([(point[1 - k], value) for k, point, value in GHIA]), "ko", label="Ghia, Ghia and Shin")
    right.set(xlabel="s", title="Velocity on the centre lines")
    right.legend()
    figure.savefig("cavity.png", dpi=100)


def taylor_green(options: Namespace) -> None:
    """The flow is its own mirror image in the planes at 0 and π, so an eighth of the cube stands for all of it."""
    whole, eighth = (decay(gsbp.lobatto(3), 4, np.array([0, 0.2]), periodic)[0] for periodic in (True, False))
    print(f"On 16³ nodes, an eighth's energy at t = 0.2 is the whole cube's to {abs(whole - eighth).max():.0e}.")
    require_small("The eighth", whole - eighth, 1e-12)
    if options.quick:
        return
    times = np.linspace(0, 10, 201)
    energy, resolved, steps = decay(gsbp.lobatto(7), 8, times)
    rate = -np.gradient(energy, times, edge_order=2)
    rows = [(f"energy at t = {t}", np.interp(t, times, energy), value) for t, value in ENERGIES.items()]
    rows += [("largest dissipation", rate.max(), PEAK), ("its time", times[rate.argmax()], PEAK_TIME)]
    print(f"{steps} steps. At the peak, resolved strain accounts for {(resolved / rate)[rate.argmax()]:.0%} of it.")
    show([{"": name, "gsbp": f"{a:.5g}", "512³": f"{b:.5g}", "off by": f"{a / b - 1:.1%}"} for name, a, b in rows])

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.4), layout="constrained")
    left.plot(times, energy, label="gsbp, 64³ nodes")
    left.plot([*ENERGIES], [*ENERGIES.values()], "ko", label="spectral, 512³")
    right.plot(times, rate, label="-dE/dt")
    right.plot(times, resolved, "--", label="by the resolved strain")
    right.plot(PEAK_TIME, PEAK, "ko", label="the spectral peak")
    for panel, title in ((left, "Kinetic energy E"), (right, "Dissipation")):
        panel.set(xlabel="t", title=title)
        panel.legend()
    figure.savefig("taylor_green.png", dpi=100)


def decay(operator: Any, cells: int, times: np.ndarray, periodic: bool = False) -> tuple[np.ndarray, np.ndarray, int]:
    """The means of the kinetic energy and of the viscous dissipation at `times`, and the number of steps."""
    lowest, across = (-np.pi, cells) if periodic else (0, cells // 2)
    sbp = gsbp.discretize(gsbp.box((across,) * 3, [(lowest, np.pi)] * 3, periodic), operator)
    gas = gsbp.NavierStokes(sbp, None if periodic else "slip", "roe", viscosity=1 / 1600, prandtl=0.71)
    x, y, z = sbp.x
    p = PRESSURE + (np.cos(2 * x) + np.cos(2 * y)) * (np.cos(2 * z) + 2) / 16
    velocity = np.sin(x) * np.cos(y) * np.cos(z), -np.cos(x) * np.sin(y) * np.cos(z), 0
    solution = gsbp.solve(gas, gas.state(p / PRESSURE, velocity, p), times[-1], times=times)
    energy, viscous = [], []
    for u in solution.states:
        slopes = np.array([[D @ v for v in u[1:4] / u[0]] for D in sbp.D])
        strain = np.sum((slopes + slopes.swapaxes(0, 1)) ** 2, axis=(0, 1)) / 2 - 2 / 3 * np.trace(slopes) ** 2
        energy.append(np.average(np.sum(u[1:4] ** 2, axis=0) / (2 * u[0]), weights=sbp.P))
        viscous.append(np.average(strain, weights=sbp.P) / 1600)
    return np.array(energy), np.array(viscous), solution.steps


def vortex(x: np.ndarray, y: np.ndarray, t: float) -> np.ndarray:
    """An isentropic vortex of radius 0.3 in the stream (0.5, 0.25). It solves Euler's equations."""
    dx, dy = (x - t / 2) / 0.3, (y - t / 4) / 0.3
    swirl = np.exp((1 - dx**2 - dy**2) / 2) / 2
    temperature, v = 1 - swirl**2 / 7, np.array([0.5 - swirl * dy, 0.25 + swirl * dx])
    return temperature**2.5 * np.array([np.ones_like(x), *v, 2.5 * temperature + np.sum(v**2, axis=0) / 2])


def isentropic_vortex(options: Namespace) -> None:
    rows, errors, end = [], {}, 0.05 if options.quick else 0.5
    for cells in (8, 16) if options.quick else (8, 16, 32, 64):
        rows.append({"weave": cells})
        for name, family in (("Gauss", gsbp.gauss), ("Lobatto", gsbp.lobatto)):
            sbp = gsbp.discretize(gsbp.weave(cells).mapped(bend), family(3))
            euler = gsbp.Euler(sbp, vortex)
            error = np.sqrt(euler.energy(gsbp.solve(euler, vortex(*sbp.x, 0), end).u - vortex(*sbp.x, end)))
            rate = np.log2(errors[name] / error) if name in errors else ""
            rows[-1] |= {"nodes": sbp.size, f"{name}'s L2 error": f"{error:.2e}", f"{name}'s rate": rate}
            if rate and rate < 2.5:
                raise SystemExit(f"The vortex converges at only {rate:.2f} with {name} nodes.")
            errors[name] = error
    show(rows)


def couette(options: Namespace) -> None:
    """From rest to the steady flow, where the velocity is linear and the temperature is a parabola."""
    rows = []
    for degree in (3,) if options.quick else (2, 3, 4, 5):
        sbp = gsbp.discretize(gsbp.box((1, 2), [(0, 9), (0, 1)], (True, False)), gsbp.gauss(degree))
        walls = {"ymin": ("wall", {"temperature": 1}), "ymax": ("wall", {"velocity": (1, 0)})}
        gas, y = gsbp.NavierStokes(sbp, walls, viscosity=0.1), sbp.x[1]
        u = gsbp.solve(gas, gas.state(1, 0, 1), 80).u
        errors = {"velocity": u[1] / u[0] - y, "temperature": gas.pressure(u) / u[0] - 1 - 0.72 / 7 * y * (2 - y)}
        require_small("Couette flow", [*errors.values()], 1e-3)
        rows.append({"degree": degree} | {name: f"{np.abs(error).max():.1e}" for name, error in errors.items()})
    show(rows)
