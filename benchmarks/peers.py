"""The right-hand side and the set-up, beside deal.II, PyMFEM and SciPy."""

import re
import subprocess
import time
from argparse import Namespace
from importlib.util import find_spec
from typing import Any

from problem import advection, curved_box, require_accuracy, scipy_advection
from timing import bandwidth, show, side_by_side

import gsbp

FAMILIES = {"Gauss": gsbp.gauss, "Lobatto": gsbp.lobatto}
DEALII_LOOPS = {"Gauss": "stock-Gauss", "Lobatto": "tuned-GLL"}

# As long as deal.II's program times itself.
SECONDS = 2.0


def main(options: Namespace) -> None:
    print("deal.II:", options.dealii or "not given", "\nPyMFEM:", "found" if find_spec("mfem") else "not installed")
    speed = bandwidth(10**5 if options.quick else 4 * 10**7)
    print(f"Memory bandwidth: {speed / 1e9:.1f} GB/s. Times are ns a node, and set-ups are seconds.")
    sizes, degrees = ([60], [4]) if options.quick else ([320, 1440], [3, 4, 5])
    show([row for side in sizes for degree in degrees for row in compare(degree, side // (degree + 1), speed, options)])


def compare(degree: int, cells: int, speed: float, options: Namespace) -> list[dict[str, Any]]:
    nodes, functions = (cells * (degree + 1)) ** 2, {}
    for name, family in FAMILIES.items():
        sbp = gsbp.discretize(curved_box(cells, cells), family(degree))
        functions["gsbp", name] = advection(sbp, degree, cells)
        functions["SciPy", name] = scipy_advection(sbp, degree, cells)
    if find_spec("mfem"):
        from pymfem import mfem_advection

        functions["PyMFEM", "Lobatto"] = mfem_advection(degree, cells)

    measured = []
    for _ in range(2):
        times = side_by_side(functions, 0.01 if options.quick else SECONDS, turns=4)
        measured.append({key: 1e9 * seconds / nodes for key, seconds in times.items()})
        measured[-1] |= {("set-up", name): set_up(cells, family(degree)) for name, family in FAMILIES.items()}
        if options.dealii:
            measured[-1] |= dealii(options.dealii, degree, cells, nodes)
    rows = []
    for name in FAMILIES:
        best = {key[0]: min(turn[key] for turn in measured) for key in measured[0] if key[1] == name}
        row = {"nodes": nodes, "degree": degree, "family": name, "gsbp": best["gsbp"]}
        for peer in ("deal.II", "PyMFEM", "SciPy"):
            row |= {peer: best[peer], f"÷ {peer}": best["gsbp"] / best[peer]} if peer in best else {}
        if nodes > 10**6:  # Smaller problems stay in cache.
            row["memory floor"] = 1e9 * bytes_moved(degree) / speed
        rows.append(row | {key: best[key] for key in ("set-up", "deal.II set-up") if key in best})
    return rows


def bytes_moved(degree: int) -> float:
    """A node reads `u`, two metrics and a weight, and writes a result. A face node has a trace and half a normal."""
    return 4 * 8 + 16 + 4 / (degree + 1) * (16 + 4)


def set_up(cells: int, operator: Any) -> float:
    """From nothing to a first right-hand side, with the kernels already compiled."""
    start = time.perf_counter()
    sbp = gsbp.discretize(curved_box(cells, cells), operator)
    gsbp.Advection(sbp, (1, 1)).rhs(0, sbp.P)
    return time.perf_counter() - start


def dealii(program: str, degree: int, cells: int, nodes: int) -> dict[tuple[str, str], float]:
    try:
        output = subprocess.run([program, str(degree), str(cells)], capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(f"--dealii must name a program that takes DEGREE and CELLS: {error}") from None
    result = {}
    for name, loop in DEALII_LOOPS.items():
        found = re.search(rf"dofs={nodes} {loop}: (\S+) ns/DOF/RHS setup (\S+) s maxerr (\S+)", output)
        if not found:
            raise SystemExit(f"{program} printed no line for {loop} with {nodes} nodes:\n{output}")
        result["deal.II", name], result["deal.II set-up", name], error = map(float, found.groups())
        require_accuracy("deal.II", error, degree, cells)
    return result
