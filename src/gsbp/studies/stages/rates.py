"""Gather a study's runs and residuals into its two CSV files."""

import numpy as np
import pandas as pd

from gsbp.storage.netcdf import read_dataset
from gsbp.studies.csv_files import write_csv
from gsbp.studies.published import published_errors
from gsbp.studies.study import Spec

_COLUMNS = ["family", "degree", "level", "nodes", "max_error", "l2_error", "rate", "published"]


def write_convergence(rows: list[Spec], runs: list[str], published: str | None, path: str) -> None:
    """One row a run, with the rate from the level before it and the published error if there is one."""
    table = _gathered(rows, runs, "run")
    table["rate"] = rates(table, "max_error")
    table = table.merge(published_errors(published), how="left", on=["family", "degree", "level"])
    write_csv(path, table[_COLUMNS])


def write_verification(rows: list[Spec], checks: list[str], path: str) -> None:
    """One row of residuals an operator."""
    write_csv(path, _gathered(rows, checks, "verification"))


def rates(table: pd.DataFrame, column: str) -> pd.Series:
    """`log(e_before / e) / log(level / level_before)` along each operator's levels. A zero error has no rate."""
    logarithms = np.log(table[[column, "level"]].where(table[[column, "level"]] > 0).astype(float))
    change = logarithms.groupby([table["family"], table["degree"]]).diff()
    return -change[column] / change["level"]


def average_rate(series: pd.DataFrame, column: str) -> float:
    """The rate from the first to the last level of one operator that has a value in `column`."""
    known = series[series[column] > 0]
    return float(rates(known.iloc[[0, -1]], column).iloc[-1]) if len(known) > 1 else np.nan


def _gathered(rows: list[Spec], paths: list[str], kind: str) -> pd.DataFrame:
    datasets = (read_dataset(path, kind) for path in paths)
    scalars = ({name: value.item() for name, value in data.items() if not value.ndim} for data in datasets)
    return pd.DataFrame([row | values for row, values in zip(rows, scalars, strict=True)])
