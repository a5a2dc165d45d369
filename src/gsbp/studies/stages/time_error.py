"""The error of the time stepping, measured by running again with half the step."""

import numpy as np
import pandas as pd

from gsbp.errors import GsbpError
from gsbp.storage.netcdf import read_dataset
from gsbp.studies.csv_files import read_csv, write_csv
from gsbp.studies.stages.rates import norm_of
from gsbp.studies.study import NORMS, Spec

LIMIT = 1e-3
# A blend or a mesh that follows the solution reacts to the step, so the spatial error itself moves with it.
ROUGH_LIMIT = 0.1

# Halving the step of a fourth-order method removes 15/16 of its error.
_RICHARDSON = 16 / 15


def write_time_error(
    rows: list[Spec], runs: list[str], halved_runs: list[str], path: str, norm: str, problem: Spec
) -> None:
    """For each run, the time step's `share` of its error, and of its largest error at any one node."""
    table, limit = [], ROUGH_LIMIT if {"shocks", "riemann", "adapt"} & set(problem) else LIMIT
    for row, *paths in zip(rows, runs, halved_runs, strict=True):
        run, halved = (read_dataset(name, "run") for name in paths)
        error, halved_error = run[norm].item(), halved[norm].item()
        # Two adapted runs end on different nodes.
        nodal = np.nan if "adapt" in problem else np.linalg.norm(run["u"].values - halved["u"].values, axis=0).max()
        exact = run["max_error"] <= run.get("round_off", 0)
        shares = {
            "share": 0.0 if exact else _share(abs(error - halved_error), halved_error),
            "nodal_share": 0.0 if exact else _share(nodal, halved["max_error"].item()),
        }
        errors = {norm: error, f"{norm}_halved": halved_error}
        table.append(row | {"steps": run["steps"].item()} | errors | shares | {"limit": limit})
    write_csv(path, pd.DataFrame(table))


def judge_time_errors(paths: list[str]) -> str:
    """A line on the worst run of each study. A share above its limit is an error."""
    lines, passed = [], True
    for path in paths:
        table = read_csv(path)
        worst, nodal = table.loc[table["share"].idxmax()], table["nodal_share"].max()
        lines.append(
            f"{path}: the time step makes up at most {100 * worst['share']:.2g} % of the {NORMS[norm_of(table)]} "
            f"({worst['family']}, degree {worst['degree']}, level {worst['level']})."
        )
        if not np.isnan(nodal):
            lines[-1] += f" At single nodes the time error reaches {100 * nodal:.2g} % of the largest error."
        if not worst["share"] < (limit := worst.get("limit", LIMIT)):
            lines[-1] += f" The limit is {100 * limit:g} %."
            passed = False
    if not passed:
        raise GsbpError("\n".join([*lines, "Lower the equation's step_fraction, or its tolerance."]))
    return "\n".join(lines) or "No study of this config integrates in time."


def _share(change: float, error: float) -> float:
    return _RICHARDSON * change / max(error, float(np.finfo(float).tiny))
