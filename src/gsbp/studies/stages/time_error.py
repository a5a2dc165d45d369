"""The error of the time stepping, measured by running again with half the step."""

import numpy as np
import pandas as pd

from gsbp.errors import GsbpError
from gsbp.storage.netcdf import read_dataset
from gsbp.studies.csv_files import read_csv, write_csv
from gsbp.studies.study import Spec

LIMIT = 1e-3

# Halving the step of a fourth-order method removes 15/16 of its error.
_RICHARDSON = 16 / 15


def write_time_error(rows: list[Spec], runs: list[str], halved_runs: list[str], path: str) -> None:
    """For each run, the time step's `share` of the maximum error, and the largest time error at a node over it."""
    table = []
    for row, *paths in zip(rows, runs, halved_runs, strict=True):
        run, halved = (read_dataset(name, "run") for name in paths)
        error, halved_error = run["max_error"].item(), halved["max_error"].item()
        nodal = np.linalg.norm(run["u"].values - halved["u"].values, axis=0).max()
        scale = _RICHARDSON / max(halved_error, np.finfo(float).tiny)
        shares = {"share": scale * abs(error - halved_error), "nodal_share": scale * nodal}
        table.append(
            row | {"steps": run["steps"].item(), "max_error": error, "max_error_halved": halved_error} | shares
        )
    write_csv(path, pd.DataFrame(table))


def judge_time_errors(paths: list[str]) -> str:
    """A line on the worst run of each study. A share above the limit is an error."""
    lines, passed = [], True
    for path in paths:
        table = read_csv(path)
        worst = table.loc[table["share"].idxmax()]
        passed &= bool(worst["share"] < LIMIT)
        lines.append(
            f"{path}: the time step makes up at most {100 * worst['share']:.2g} % of a maximum error "
            f"({worst['family']}, degree {worst['degree']}, level {worst['level']}). "
            f"At single nodes the time error reaches {100 * table['nodal_share'].max():.2g} % of it."
        )
    if not passed:
        raise GsbpError("\n".join([*lines, f"The limit is {100 * LIMIT:g} %. Lower the equation's step_fraction."]))
    return "\n".join(lines) or "No study of this config integrates in time."
