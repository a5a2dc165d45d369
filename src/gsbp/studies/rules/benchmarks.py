"""Correct Snakemake's benchmark of a job that ran in a copy of the template, where Snakemake cannot watch it."""

import csv
from pathlib import Path

from gsbp.storage.atomic import atomic_path
from gsbp.studies.jobs.logs import cost_in

_UNKNOWN = ("max_vms", "max_uss", "max_pss", "io_in", "io_out")


def correct_benchmark(path: str, log: str) -> None:
    """Put in the job's own CPU time and memory. What it does not measure becomes NA, as in Snakemake."""
    if not (Path(path).is_file() and (cost := cost_in(log))):
        return
    with open(path, newline="", encoding="utf-8") as file:
        row = next(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))
    load = 100 * cost.cpu_seconds / max(float(row["s"]), 0.01)
    measured = {"max_rss": cost.megabytes * 1e6 / 2**20, "cpu_time": cost.cpu_seconds, "mean_load": load}
    row |= dict.fromkeys(_UNKNOWN, "NA") | {name: f"{value:.2f}" for name, value in measured.items()}
    with atomic_path(path) as temporary:
        temporary.write_text("\t".join(row) + "\n" + "\t".join(row.values()) + "\n", encoding="utf-8")
