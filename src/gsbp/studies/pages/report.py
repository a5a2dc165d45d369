"""The report: one page that needs no other file and no network."""

import base64
from pathlib import Path

import jinja2
import pandas as pd

from gsbp.studies.csv_files import read_csv, write_text
from gsbp.studies.pages.findings import against_paper, against_study, side_by_side, summary
from gsbp.studies.pages.provenance import provenance
from gsbp.studies.pages.tables import degree_table, formatted
from gsbp.studies.study import Spec, degree_label, operator_label


def write_report(studies: list[Spec], config_text: str, path: str) -> None:
    """`studies` holds what each study is, and the `folder` of its results beside `path`."""
    results = Path(path).parent
    tables = {study["name"]: _joined(results / study["folder"]) for study in studies}
    titles = {study["name"]: study["title"] for study in studies}
    sections = []
    for study in studies:
        table, other = tables[study["name"]], study["compare_with"]
        findings = [against_paper(table, study["published"])] if study["published"] else []
        pairs = None if other is None else side_by_side(table, tables[other])
        if pairs is not None:
            findings.append(against_study(pairs, titles[other]))
        pictures = (results / study["folder"] / "figures").glob("*.png")
        sections.append(
            study
            | {
                "findings": findings or [summary(table)],
                "tables": {
                    degree_label(rows["family"], degree): formatted(degree_table(rows))
                    for degree, rows in table.groupby("degree")
                },
                "pairs": pairs,
                "other": titles.get(other),
                "rows": table.to_dict("records"),
                "figures": {file.stem: base64.b64encode(file.read_bytes()).decode() for file in pictures},
            }
        )
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = lambda value, style: "" if pd.isna(value) else format(value, style)
    page = environment.get_template("report.html.jinja").render(
        studies=sections, config=config_text, provenance=provenance(), label=operator_label
    )
    write_text(path, page)


def _joined(folder: Path) -> pd.DataFrame:
    convergence, verification = (read_csv(str(folder / f"{name}.csv")) for name in ("convergence", "verification"))
    return convergence.merge(verification)
