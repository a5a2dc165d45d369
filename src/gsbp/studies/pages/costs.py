"""Where the time of a run went, from the last line of each job's log."""

from pathlib import Path

import pandas as pd

from gsbp.studies.jobs.logs import cost_in
from gsbp.studies.study import Spec


def job_costs(studies: list[Spec], results: Path) -> pd.DataFrame:
    """One row for each job behind the report whose log has a cost. Logs of cases that a config has dropped stay out."""
    rows = []
    for study in studies:
        cases, degrees = study["cases"], {name.split("_")[-2] for name in study["cases"]}
        stages = {
            "meshes": [f"mesh_level{level}" for level in set(cases.values())],
            "operators": [f"operator_{name}" for name in cases],
            "runs": [f"runs_{name}" for name in cases],
            "tables and figures": ["rates", "field_figures", "convergence_figure"],
        }
        stages["tables and figures"] += [f"table_degree{degree}" for degree in degrees]
        for stage, jobs in stages.items():
            costs = {job: cost_in(results / study["folder"] / "logs" / f"{job}.log") for job in jobs}
            rows += [(study["name"], stage, job, *cost) for job, cost in costs.items() if cost]
    return pd.DataFrame(rows, columns=["study", "stage", "job", "seconds", "cpu_seconds", "megabytes"])
