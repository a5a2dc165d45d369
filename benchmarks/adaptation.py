"""What adaptation buys: error against CPU time, for a travelling vortex and for a blast.

Run it as `python benchmarks/adaptation.py [vortex] [blast]`, with one thread. `adapting` is the share of a run's time
that is not spent in steps, and `ns` is what a step costs a node.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

import gsbp
from gsbp.arrays import Array
from gsbp.mesh.mesh import Mesh
from gsbp.stepping.run import Run
from gsbp.stepping.solve import Solution

SPENT = Counter()


def count_steps() -> None:
    """Add each step's time and nodes to `SPENT`. The first on a mesh also plans its passes, and counts as adapting."""
    step, last = Run._step, [None]

    def timed(run: Run, stop: float) -> float:
        start = time.process_time()
        h = step(run, stop)
        if last[0] is run.problem.sbp:
            SPENT.update(seconds=time.process_time() - start, nodes=run.problem.sbp.size)
        last[0] = run.problem.sbp
        return h

    Run._step = timed


def vortex(euler: gsbp.Euler, x: Array, y: Array, t: float = 0.0) -> Array:
    """Isentropic, of radius 1 in a box of side 40, and carried along the diagonal."""
    x, y = x + 2 - t, y + 2 - t
    swirl = 5 / (2 * np.pi) * np.exp((1 - x * x - y * y) / 2)
    temperature = 1 - 0.4 / 2.8 * swirl**2
    return euler.state(temperature**2.5, (1 - swirl * y, 1 + swirl * x), temperature**3.5)


def blast(euler: gsbp.Euler, x: Array, y: Array) -> Array:
    """A pressure ratio of 100, in a disc whose edge the finest meshes resolve."""
    return euler.state(1 + 0 * x, 0, 1 + 99 / 2 * (1 - np.tanh((np.hypot(x, y) - 0.1) / 0.01)))


def run(
    start: Callable[..., Array], mesh: Mesh, t_end: float, adapt: gsbp.Adapt | None, **options: object
) -> tuple[gsbp.Euler, Solution, float]:
    euler = gsbp.Euler(gsbp.discretize(mesh, gsbp.gauss(3)), **options)
    gsbp.solve(euler, lambda x, y: start(euler, x, y), t_end / (1 if adapt else 100), adapt=adapt)  # Loads the kernels.
    SPENT.clear()
    began = time.process_time()
    solution = gsbp.solve(euler, lambda x, y: start(euler, x, y), t_end, adapt=adapt)
    return euler, solution, time.process_time() - began


def show(cells: int, adapt: gsbp.Adapt | None, solution: Solution, error: float, seconds: float) -> None:
    name = f"{cells}²" + (f", Adapt({adapt.levels}, {adapt.degrees}, tolerance={adapt.tolerance:g})" if adapt else "")
    adapting = f"{1 - SPENT['seconds'] / seconds:.0%}" if adapt else ""
    cost = 1e9 * SPENT["seconds"] / SPENT["nodes"]
    print(f"| {name} | {solution.sbp.size} | {error:.1e} | {seconds:.2f} | {adapting} | {cost:.0f} |", flush=True)


def vortices() -> None:
    print("| vortex | last nodes | L2 error of ρ | CPU s | adapting | ns |")
    adaptive = [
        (16, gsbp.Adapt(2)),
        (12, gsbp.Adapt(3)),
        (12, gsbp.Adapt(3, tolerance=1e-4)),
        (12, gsbp.Adapt(2, (3, 5), tolerance=1e-4)),
    ]
    for cells, adapt in [(32, None), (64, None), (96, None), *adaptive]:
        mesh = gsbp.box((cells, cells), [(-20, 20)] * 2, periodic=True)
        euler, solution, seconds = run(vortex, mesh, 4, adapt)
        error = solution.u[0] - vortex(euler, *solution.sbp.x, 4)[0]
        show(cells, adapt, solution, np.sqrt(solution.sbp.integrate(error**2)), seconds)


def blasts() -> None:
    """The error is the distance from a run with one more level than any of the others."""

    def on(cells: int, adapt: gsbp.Adapt | None) -> tuple[Solution, float]:
        mesh = gsbp.box((8, 8))
        while len(mesh) < cells**2:
            mesh = mesh.refined()
        return run(blast, mesh, 0.05, adapt, boundaries="wall", shocks=True)[1:]

    euler = gsbp.Euler(gsbp.discretize(gsbp.box((8, 8)), gsbp.gauss(3)), "wall", shocks=True)
    reference = gsbp.solve(euler, lambda x, y: blast(euler, x, y), 0.05, adapt=gsbp.Adapt(4))
    print("| blast | last nodes | L1 error of ρ | CPU s | adapting | ns |")
    adaptive = [(8, gsbp.Adapt(3)), (8, gsbp.Adapt(3, tolerance=1e-2))]
    for cells, adapt in [(16, None), (32, None), (64, None), *adaptive]:
        solution, seconds = on(cells, adapt)
        error = solution.sbp.transfer(solution.u[0], reference.sbp) - reference.u[0]
        show(cells, adapt, solution, reference.sbp.integrate(np.abs(error)), seconds)


if __name__ == "__main__":
    count_steps()
    for case in sys.argv[1:] or ["vortex", "blast"]:
        {"vortex": vortices, "blast": blasts}[case]()
