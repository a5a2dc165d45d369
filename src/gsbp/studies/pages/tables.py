"""The table of one degree, laid out as in the paper, as CSV, Markdown and LaTeX."""

import re
from collections import Counter

import pandas as pd

from gsbp.studies.csv_files import read_csv, write_csv, write_text
from gsbp.studies.pages.latex import latex_text
from gsbp.studies.stages.rates import average_rate, norm_of, rates
from gsbp.studies.study import NORMS, degree_label, operator_label

_HEADINGS = {
    "max_error": "error",
    "l1_error": "L1 error",
    "published": "published",
    "rate": "rate",
    "published_rate": "published rate",
}


def write_tables(convergence_path: str, degree: int, title: str, csv: str, markdown: str, latex: str) -> None:
    """Write one degree's table in the three formats."""
    rows = read_csv(convergence_path).query(f"degree == {degree:d}")
    table = degree_table(rows)
    write_csv(csv, table.set_axis(["_".join(column) for column in table], axis=1).reset_index())
    caption = " ".join(f"{title}: {NORMS[norm_of(rows)]}, {degree_label(rows['family'], degree)}".split())
    cells = formatted(table)
    write_text(markdown, _markdown(cells, caption))
    write_text(latex, _latex(cells, caption))


def degree_table(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each level and one for the average rate. Each family's values stand beside the published ones."""
    families, norm = {}, norm_of(rows)
    for family, series in rows.groupby("family", sort=False):
        part = series.assign(published_rate=rates(series, "published")).set_index("level")[
            [norm, "published", "rate", "published_rate"]
        ]
        part.loc["average"] = pd.Series(
            {"rate": average_rate(series, norm), "published_rate": average_rate(series, "published")}
        )
        families[family] = part if series["published"].notna().any() else part[[norm, "rate"]]
    return pd.concat(families, axis=1).rename_axis("level")


def formatted(table: pd.DataFrame) -> pd.DataFrame:
    """The same table as text, with the paper's digits."""
    return pd.DataFrame(
        {
            (operator_label(family), _HEADINGS[name]): [
                "" if pd.isna(value) else format(value, ".2f" if "rate" in name else ".4e") for value in column
            ]
            for (family, name), column in table.items()
        },
        table.index.map(str),
    )


def plain_table(rows: pd.DataFrame) -> str:
    """A convergence table for a terminal, with a line for each case."""
    styles = {"level": "d", "nodes": "d", norm_of(rows): ".4e", "rate": ".2f", "published": ".4e"}
    labels = pd.Series(map(operator_label, rows["family"], rows["degree"]))
    columns = [["", *labels.mask(labels.duplicated(), "")]] + [
        [_HEADINGS.get(name, name), *("" if pd.isna(value) else format(value, style) for value in rows[name])]
        for name, style in styles.items()
        if rows[name].notna().any()
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True))


def markdown_text(text: str) -> str:
    """Text in which Markdown finds no markup."""
    return re.sub(r"[\\`*_\[\]<>&|#~$!]", r"\\\g<0>", " ".join(text.split()))


def _markdown(cells: pd.DataFrame, caption: str) -> str:
    flat = cells.set_axis([" ".join(column) for column in cells], axis=1)
    return f"### {markdown_text(caption)}\n\n{flat.to_markdown(disable_numparse=True, stralign='right')}\n"


def _latex(cells: pd.DataFrame, caption: str) -> str:
    families = Counter(family for family, _ in cells)
    rows = [
        ["", *(rf"\multicolumn{{{span}}}{{c}}{{{latex_text(family)}}}" for family, span in families.items())],
        ["level", *(heading.replace("published rate", "publ.") for _, heading in cells)],
        *cells.itertuples(name=None),
    ]
    lines = [" & ".join(row) + r" \\" for row in rows]
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            r"\begin{table}",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            rf"\caption{{{latex_text(caption)}}}",
            rf"\begin{{tabular}}{{{'r' * (1 + cells.shape[1])}}}",
            *(r"\toprule", *lines[:2], r"\midrule", *lines[2:], r"\bottomrule"),
            r"\end{tabular}",
            "\\end{table}\n",
        ]
    )
