"""What other meshes, equations and threads cost, as multiples of plain advection at degree 4."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

import numba
import numpy as np
from problem import advection, bend, curved_box, gradient, require_accuracy, wave
from timing import show, time_ratio

import gsbp

Timed = tuple[Callable[[], Any], int]


def main(options: Namespace) -> None:
    columns, seconds, turns = {}, *((0.01, 1) if options.quick else (4.0, 21))
    for cells in [12] if options.quick else [64, 288]:
        cases = all_cases(cells)
        (plain, nodes), ratios = cases.pop("advection"), {}
        for name, (function, unknowns) in cases.items():
            # The best of long calls holds more noise than the best of short ones, so both sides last about as long.
            calls = max(1, unknowns // nodes) * (4 if "solve" in name else 1)
            ratio = time_ratio(function, partial(repeat, plain, calls), seconds, turns)
            ratios[name] = ratio * calls * nodes / unknowns
        columns[f"{nodes} nodes"] = ratios
    show([{"time an unknown": name} | {title: column[name] for title, column in columns.items()} for name in cases])


def repeat(function: Callable[[], Any], calls: int) -> None:
    for _ in range(calls):
        function()


def all_cases(cells: int) -> dict[str, Timed]:
    """Each case's function, and the number of unknowns that it updates."""
    mesh, gauss = curved_box(cells, cells), gsbp.gauss(4)
    sbp = gsbp.discretize(mesh, gauss)
    u, (u_x, u_y), plain = wave(sbp.x), gradient(sbp.x), advection(sbp, 4, cells)
    cases = {"advection": (plain, sbp.size), "two threads": (partial(on_two_threads, plain, 10), 10 * sbp.size)}
    if plain().tobytes() != on_two_threads(plain, 1).tobytes():
        raise SystemExit("Two threads give other bits than one.")

    dt, count = 1e-3 / cells, min(200, 12_000 // cells)  # Enough steps to dwarf the start of a run.
    steps = partial(gsbp.solve, gsbp.Advection(sbp, (1, 1)), u, count * dt, dt, progress=False)
    require_accuracy("solve", (steps().u - wave(sbp.x - count * dt)) / (count * dt), 4, cells)
    cases["a step of `solve`"] = steps, count * sbp.size
    cases["`D[0] @ u`"] = partial(sbp.D[0].__matmul__, u), sbp.size
    require_accuracy("D", sbp.D[0] @ u - u_x, 4, cells)

    squares, side = 2 * round(cells / 8**0.5), round((cells**2 / 5) ** (1 / 3))
    degrees = np.random.default_rng(0).integers(3, 6, len(mesh))
    for name, other, degree, across in (
        ("the weave", gsbp.discretize(gsbp.weave(squares, periodic=True).mapped(bend), gauss), 4, squares),
        ("3D", gsbp.discretize(curved_box(side, side, side), gauss), 4, side),
        ("degrees 3 to 5 mixed", gsbp.discretize(mesh, [gsbp.gauss(n) for n in degrees]), 3, cells),
    ):
        cases[name] = advection(other, degree, across), other.size

    for equation, state, exact in (
        (gsbp.Acoustics(sbp), np.tile(u, 3), -np.concatenate([u_x + u_y, u_x, u_y])),
        (gsbp.Burgers(sbp), 2 + u / 4, -(2 + u / 4) * (u_x + u_y) / 4),
    ):
        name, apply = f"`{type(equation).__name__}`", partial(equation.rhs, 0.0, state, np.empty_like(state))
        require_accuracy(name, apply() - exact, 4, cells)
        cases[name] = apply, state.size
    return cases


def on_two_threads(function: Callable[[], Any], calls: int) -> Any:
    numba.set_num_threads(2)
    repeat(function, calls - 1)
    result = function()
    numba.set_num_threads(1)
    return result
