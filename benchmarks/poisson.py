"""The time to solve Poisson's equation on a curved domain to an L2 error of 1e-8, from the mesh to the solution.

Each program gets, for each degree, the coarsest mesh that reaches the error, and is then timed at its best degree.
Imports, compiling and measuring the error are not timed. Run `python benchmarks/poisson.py`, with scikit-fem and
NGSolve installed.
"""

import argparse
import os
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from types import ModuleType
from typing import TypeVar

if __name__ == "__main__":
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import numpy as np
from timing import show

import gsbp

Number = TypeVar("Number")
# A solve returns its number of unknowns, and a function that measures its error.
Result = tuple[int, Callable[[], float]]
Solve = Callable[[int, int], Result]

# Of the residual, for the iterative solvers. Their share of the error is then below a tenth.
TOLERANCE = 1e-10


@dataclass(frozen=True)
class Problem:
    """`-Δu = 13 k² u` on the bent square, with `u` given on the boundary."""

    k: float

    def exact(self, x: Number, y: Number, t: float = 0, math: ModuleType = np) -> Number:
        return math.sin(2 * self.k * x + 0.3) * math.cos(3 * self.k * y)

    def source(self, x: Number, y: Number, t: float = 0, math: ModuleType = np) -> Number:
        return 13 * self.k**2 * self.exact(x, y, t, math)


def bend(x: Number, y: Number, math: ModuleType = np) -> tuple[Number, Number]:
    return x + 0.1 * math.sin(np.pi * (y + 1)), y + 0.1 * math.sin(np.pi * (x + 1))


def ours(problem: Problem, degree: int, cells: int) -> Result:
    mesh = gsbp.box((cells, cells)).mapped(bend)
    sbp = gsbp.discretize(mesh, gsbp.gauss(degree))
    u = gsbp.Diffusion(sbp, dirichlet=problem.exact, source=problem.source).steady(tolerance=TOLERANCE)

    def error() -> float:
        """On other nodes than its own, where the error is smallest."""
        finer = gsbp.gauss(degree + 3)
        fine, to_fine = gsbp.discretize(mesh, finer), gsbp.gauss(degree).interpolation(finer.nodes)
        values = to_fine @ u.reshape(-1, degree + 1, degree + 1) @ to_fine.T
        return np.sqrt(fine.integrate((values.ravel() - problem.exact(*fine.x)) ** 2))

    return sbp.size, error


def scikit_fem(problem: Problem, degree: int, cells: int, multigrid: bool = True) -> Result:
    """Its cells are quadratic at most. It gets the exact values on their boundary, so that costs it nothing."""
    import pyamg
    import skfem
    from skfem.models.poisson import laplace

    flat = skfem.MeshQuad2.from_mesh(skfem.MeshQuad.init_tensor(*[np.linspace(-1, 1, cells + 1)] * 2))
    mesh = skfem.MeshQuad2(np.array(bend(*flat.doflocs)), flat.t)
    basis = skfem.Basis(mesh, skfem.ElementQuadP(degree), intorder=2 * degree + 1)
    matrix, load = laplace.assemble(basis), skfem.LinearForm(lambda v, w: problem.source(*w.x) * v).assemble(basis)
    edge = skfem.FacetBasis(mesh, skfem.ElementQuadP(degree), intorder=2 * degree + 1)
    u = edge.project(lambda x: problem.exact(*x))
    matrix, load, u, free = skfem.condense(matrix, load, u, D=basis.get_dofs())
    if multigrid:
        constant = np.isin(free, basis.nodal_dofs).astype(float)
        u[free] = pyamg.smoothed_aggregation_solver(matrix, constant).solve(
            load, tol=TOLERANCE, maxiter=999, accel="cg"
        )
    else:
        u[free] = skfem.solve(matrix, load)

    def error() -> float:
        fine = skfem.Basis(mesh, skfem.ElementQuadP(degree), intorder=2 * degree + 6)
        return np.sqrt(skfem.Functional(lambda w: (w.u - problem.exact(*w.x)) ** 2).assemble(fine, u=u))

    return basis.N, error


def ngsolve(problem: Problem, degree: int, cells: int) -> Result:
    """Curved cells of the solution's degree, static condensation, and its sparse Cholesky factorisation."""
    import ngsolve as ng
    from ngsolve.meshes import MakeStructured2DMesh

    ng.SetNumThreads(1)
    mesh = MakeStructured2DMesh(True, cells, cells, mapping=lambda x, y: (2 * x - 1, 2 * y - 1))
    shift = ng.GridFunction(ng.VectorH1(mesh, order=degree))
    shift.Set(ng.CF(bend(ng.x, ng.y, ng)) - ng.CF((ng.x, ng.y)), dual=True)
    mesh.SetDeformation(shift)
    space = ng.H1(mesh, order=degree, dirichlet=".*")
    (trial, test), exact = space.TnT(), problem.exact(ng.x, ng.y, 0, ng)
    form = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx, symmetric=True, condense=True).Assemble()
    load = ng.LinearForm(problem.source(ng.x, ng.y, 0, ng) * test * ng.dx).Assemble().vec
    u = ng.GridFunction(space)
    u.Set(exact, ng.BND)
    load.data += (form.harmonic_extension_trans * load).Evaluate()
    u.vec.data += form.mat.Inverse(space.FreeDofs(True), "sparsecholesky") * (load - form.mat * u.vec).Evaluate()
    u.vec.data += (form.harmonic_extension * u.vec + form.inner_solve * load).Evaluate()
    return space.ndof, lambda: np.sqrt(ng.Integrate((u - exact) ** 2, mesh, order=2 * degree + 6))


def coarsest(solve: Solve, degree: int, target: float, cells: int) -> int:
    """The fewest cells a side that reach the target. The error's order guides the search."""
    failing, passing = 0, np.inf
    while passing > failing + 1:
        error = solve(degree, cells)[1]()
        failing, passing = (cells, passing) if error > target else (failing, cells)
        if failing > 200:
            raise RuntimeError(f"{solve} stalls at an error of {error:.1e}.")
        cells = int(np.clip(np.ceil(cells * (error / target) ** (1 / (degree + 1))), failing + 1, passing - 1))
    return int(passing)


def cpu_time(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def in_turns(functions: list[Callable[[], object]], turns: int) -> np.ndarray:
    """The least processor time of each. All run on one thread."""
    return np.min([[*map(cpu_time, functions)] for _ in range(turns)], axis=0)


def application_costs(quick: bool) -> Iterator[dict[str, object]]:
    """One application of the Laplacian, beside one right-hand side of advection."""
    cases = {
        "weave, gauss(4)": (gsbp.weave(4 if quick else 32).mapped(bend), gsbp.gauss(4)),
        "larger weave": (gsbp.weave(140).mapped(bend), gsbp.gauss(4)),
        "3D box, gauss(3)": (gsbp.box((9, 9, 9)).mapped(lambda x, y, z: (*bend(x, y), z)), gsbp.gauss(3)),
        "blocks of order 4": (gsbp.box((2, 2)).mapped(bend), gsbp.finite_difference(4, 101)),
    }
    for name, (mesh, operator) in list(cases.items())[: 1 if quick else None]:
        sbp = gsbp.discretize(mesh, operator)
        u, L, advection = np.sin(sbp.x[0]), sbp.laplacian(dirichlet=True), gsbp.Advection(sbp, [1.0] * mesh.dim)
        calls = [partial(L.dot, u)] * 3 + [partial(advection.rhs, 0, u)] * 3  # The first of each fills the cache.
        own, other = in_turns(calls, 20).reshape(2, -1).min(axis=1)
        yield {"mesh": name, "nodes": sbp.size, "L, ns a node": 1e9 * own / sbp.size, "over advection": own / other}


def candidates(solve: Solve, degrees: list[int], target: float) -> Iterator[tuple[float, int, int]]:
    """The time, degree and cells of each. It stops where the times have passed their minimum by far."""
    best = np.inf
    for degree in degrees:
        cells, times = coarsest(solve, degree, target, 3), []
        while len(times) < 5 and sum(times) < 0.4:
            times.append(cpu_time(partial(solve, degree, cells)))
        print(f"degree {degree}, {cells}² cells: {1e3 * min(times):.0f} ms", file=sys.stderr)
        yield min(times), degree, cells
        if min(times) > 1.5 * (best := min(best, *times)):
            return


def main(options: argparse.Namespace) -> None:
    programs = {
        "gsbp": ("gsbp", ours, [17, 15, 13, 11, 9, 7]),
        "scikit-fem, PyAMG": ("skfem", scikit_fem, [10, 9, 8, 7, 6, 5, 4]),
        "scikit-fem, SuperLU": ("skfem", partial(scikit_fem, multigrid=False), [10, 9, 8, 7, 6, 5, 4]),
        "NGSolve": ("ngsolve", ngsolve, [12, 10, 8, 7, 6, 5, 4]),
    }
    rows, target = [], 1e-3 if options.quick else 1e-8
    for problem in map(Problem, [1] if options.quick else [1, 3]):
        runs = {}
        for name, (module, program, degrees) in programs.items():
            if find_spec(module):
                print(f"{name}, k = {problem.k}", file=sys.stderr)
                _, degree, cells = min(
                    candidates(partial(program, problem), degrees[: 1 if options.quick else None], target)
                )
                runs[name, degree, cells] = partial(program, problem, degree, cells)
        times = in_turns(list(runs.values()), 1 if options.quick else 7)
        for (name, degree, cells), seconds in zip(runs, times, strict=True):
            size, error = runs[name, degree, cells]()
            row = {"k": problem.k, "program": name, "degree": degree, "cells": f"{cells}²", "unknowns": size}
            rows.append(row | {"error": f"{error():.1e}", "ms": 1e3 * seconds, "ratio": seconds / times[0]})
    show(rows)
    show(list(application_costs(options.quick)))
    if missing := {module for module, _, _ in programs.values() if not find_spec(module)}:
        print(f"\nNot installed: {', '.join(sorted(missing))}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a loose error: this checks the results, not the speed")
    main(parser.parse_args())
