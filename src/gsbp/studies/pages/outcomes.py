"""What each study of a run found. The report and the command's last lines both show it."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gsbp.studies.csv_files import read_csv
from gsbp.studies.pages.findings import Finding, against_paper, against_study, inaccuracy, side_by_side, summary
from gsbp.studies.study import Spec


@dataclass(frozen=True)
class Outcome:
    """`study` is a study's outline, and `table` has a row a case. The first finding is the headline."""

    study: Spec
    table: pd.DataFrame
    findings: list[Finding]
    pairs: pd.DataFrame | None


def outcomes(studies: list[Spec], results: Path) -> list[Outcome]:
    """From the two CSV files in each study's folder."""
    tables = {study["name"]: _joined(results / study["folder"]) for study in studies}
    titles = {study["name"]: study["title"] for study in studies}
    found = []
    for study in studies:
        table, other = tables[study["name"]], study["compare_with"]
        findings = [against_paper(table, study["published"]) if study["published"] else summary(table)]
        pairs = None if other is None else side_by_side(table, tables[other])
        if pairs is not None:
            findings.append(against_study(pairs, titles[other]))
        found.append(Outcome(study, table, findings + inaccuracy(table), pairs))
    return found


def _joined(folder: Path) -> pd.DataFrame:
    convergence, verification = (read_csv(str(folder / f"{name}.csv")) for name in ("convergence", "verification"))
    # An adapted run ends on other nodes than those of the operator that it began with.
    return convergence.merge(verification.drop(columns="nodes")).assign(operator_nodes=verification["nodes"])
