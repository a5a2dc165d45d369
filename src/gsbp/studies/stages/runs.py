"""Apply a stored operator to a study's problem, and store the result with its error."""

from pathlib import Path

import numpy as np
import xarray as xr

import gsbp
from gsbp.arrays import EPS, Array
from gsbp.operators.discretization import Discretization
from gsbp.schemes.equation import Equation
from gsbp.stepping.step_size import stable_step
from gsbp.storage.netcdf import write_dataset
from gsbp.studies.equations.kind import kind_of
from gsbp.studies.stages.problems import at_nodes, equation_of, error_norms, pointwise_error
from gsbp.studies.study import Spec

CHECKPOINT_SECONDS = 30.0
_SAMPLED_TIMES = 9
# An error within this factor of the estimated round-off says nothing about convergence.
_ROUND_OFF_MARGIN = 10


def differentiate(operator_path: str, problem: Spec, path: str) -> None:
    """The error of the gradient `(D_x u, D_y u, ...)`."""
    sbp = gsbp.load(operator_path)
    (u,) = at_nodes([problem["function"]], sbp)
    gradient = at_nodes(problem["gradient"], sbp)
    error = pointwise_error(np.stack([D @ u for D in sbp.D]), gradient)
    # What the derivative makes of rounding `u`, and the nodes that it is taken at.
    noise = EPS * (np.abs(u) + np.abs(sbp.x * gradient).sum(axis=0)) * np.random.default_rng(0).choice([-1, 1], len(u))
    round_off = _ROUND_OFF_MARGIN * max(np.abs(D @ noise).max() for D in sbp.D)
    _store(path, sbp, problem, error, {"round_off": round_off})


def integrate(operator_path: str, problem: Spec, path: str, step_divisor: int = 1) -> None:
    """The solution and its error at the end time. An interrupted run goes on from its checkpoint."""
    sbp = gsbp.load(operator_path)
    equation, end = equation_of(problem, sbp), problem["end_time"]
    steps = step_divisor * np.ceil(end / (problem["step_fraction"] * study_stable_step(equation, problem, sbp)))
    checkpoint = Path(path).with_suffix(".checkpoint.nc")
    print(f"{sbp.size} nodes, {steps:.0f} steps" + (", with a checkpoint to resume from" * checkpoint.exists()))
    start = at_nodes(problem["exact"], sbp).ravel()
    solution = gsbp.solve(
        equation,
        start,
        end,
        end / max(steps, step_divisor),
        checkpoint=checkpoint,
        checkpoint_seconds=CHECKPOINT_SECONDS,
        progress=False,
    )
    exact = at_nodes(problem["exact"], sbp, end)
    fields = {"u": (("component", "node"), solution.u.reshape(exact.shape)), "steps": solution.steps, "dt": solution.dt}
    # Each step rounds the solution, and the rounding of nodes far from the origin is magnified.
    size = max(np.abs(start).max(), np.abs(exact).max()) * (1 + np.abs(sbp.x).max() / np.ptp(sbp.x, axis=1).max())
    round_off = _ROUND_OFF_MARGIN * EPS * size * (10 + np.sqrt(solution.steps))
    _store(path, sbp, problem, pointwise_error(solution.u, exact), fields | {"round_off": round_off})


def study_stable_step(equation: Equation, problem: Spec, sbp: Discretization) -> float:
    """`solve`'s own step. Where the waves depend on the solution, it is the least over the whole run."""
    times = np.linspace(0, problem["end_time"], _SAMPLED_TIMES if kind_of(problem).nonlinear else 1)
    return min(stable_step(equation, at_nodes(problem["exact"], sbp, t).ravel()) for t in times)


def _store(path: str, sbp: Discretization, problem: Spec, error: Array, fields: Spec) -> None:
    norms = error_norms(error, sbp)
    print(norms)
    write_dataset(path, xr.Dataset({"error": ("node", error), "nodes": sbp.size, **norms, **fields}), "run", problem)
