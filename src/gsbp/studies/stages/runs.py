"""Apply a stored operator to a study's problem, and store the result with its error."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import gsbp
from gsbp.arrays import Array
from gsbp.stepping.step_size import stable_step
from gsbp.storage.netcdf import write_dataset
from gsbp.studies.stages.problems import at_nodes, equation_of, error_norms, pointwise_error
from gsbp.studies.study import Spec

CHECKPOINT_SECONDS = 30.0
_SAMPLED_TIMES = 9


def differentiate(operator_path: str, problem: Spec, path: str) -> None:
    """The error of the gradient `(D_x u, D_y u, ...)`."""
    sbp = gsbp.load(operator_path)
    (u,) = at_nodes([problem["function"]], sbp)
    error = pointwise_error(np.stack([D @ u for D in sbp.D]), at_nodes(problem["gradient"], sbp))
    _store(path, sbp, problem, error, {})


def integrate(operator_path: str, problem: Spec, path: str, step_divisor: int = 1) -> None:
    """The solution and its error at the end time. An interrupted run goes on from its checkpoint."""
    sbp = gsbp.load(operator_path)
    equation, end = equation_of(problem, sbp), problem["end_time"]
    steps = step_divisor * np.ceil(end / (problem["step_fraction"] * study_stable_step(equation, problem, sbp)))
    checkpoint = Path(path).with_suffix(".checkpoint.nc")
    print(f"{sbp.size} nodes, {steps:.0f} steps" + (", with a checkpoint to resume from" * checkpoint.exists()))
    solution = gsbp.solve(
        equation,
        at_nodes(problem["exact"], sbp).ravel(),
        end,
        end / max(steps, step_divisor),
        checkpoint=checkpoint,
        checkpoint_seconds=CHECKPOINT_SECONDS,
        progress=False,
    )
    exact = at_nodes(problem["exact"], sbp, end)
    fields = {"u": (("component", "node"), solution.u.reshape(exact.shape)), "steps": solution.steps, "dt": solution.dt}
    _store(path, sbp, problem, pointwise_error(solution.u, exact), fields)


def study_stable_step(equation: Any, problem: Spec, sbp: Any) -> float:
    """`solve`'s own step. Burgers' waves are as fast as its solution, so there it is the least over the whole run."""
    times = np.linspace(0, problem["end_time"], _SAMPLED_TIMES if problem["name"] == "burgers" else 1)
    return min(stable_step(equation, at_nodes(problem["exact"], sbp, t).ravel()) for t in times)


def _store(path: str, sbp: Any, problem: Spec, error: Array, fields: Spec) -> None:
    norms = error_norms(error, sbp)
    print(norms)
    write_dataset(path, xr.Dataset({"error": ("node", error), "nodes": sbp.size, **norms, **fields}), "run", problem)
