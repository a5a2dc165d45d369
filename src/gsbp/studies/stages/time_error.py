"""The error of the time stepping, measured by running again with half the step."""

import numpy as np
import pandas as pd

from gsbp.errors import GsbpError
from gsbp.formats.netcdf import read_dataset
from gsbp.studies.csv_files import read_csv, write_csv
from gsbp.studies.study import Spec

LIMIT = 1e-3

# Halving the step of a fourth-order method removes 15/16 of its error.
_RICHARDSON = 16 / 15


def write_time_error(rows: list[Spec], runs: list[str], halved_runs: list[str], path: str) -> None:
    """For each run, the largest time error at any node, and its `share` of the error at half the step."""
    table = []
    for row, *paths in zip(rows, runs, halved_runs, strict=True):
        run, halved = (read_dataset(name, "run") for name in paths)
        time_error = _RICHARDSON * np.linalg.norm(run["u"].values - halved["u"].values, axis=0).max()
        errors = {"max_error": run["max_error"].item(), "max_error_halved": halved["max_error"].item()}
        share = time_error / max(errors["max_error_halved"], np.finfo(float).tiny)
        table.append(row | {"steps": run["steps"].item(), **errors, "time_error": time_error, "share": share})
    write_csv(path, pd.DataFrame(table))


def judge_time_errors(paths: list[str]) -> str:
    """A line on the worst run of each study. A share above the limit is an error."""
    lines, passed = [], True
    for path in paths:
        table = read_csv(path)
        worst = table.loc[table["share"].idxmax()]
        passed &= bool(worst["share"] < LIMIT)
        lines.append(
            f"{path}: the time error is at most {100 * worst['share']:.2g} % of the spatial error "
            f"({worst['family']}, degree {worst['degree']}, level {worst['level']})."
        )
    if not passed:
        raise GsbpError("\n".join([*lines, f"The limit is {100 * LIMIT:g} %. Lower the equation's step_fraction."]))
    return "\n".join(lines) or "No study of this config integrates in time."
