import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import gsbp
from gsbp.studies.csv_files import write_csv
from gsbp.studies.pages.convergence_figure import draw_convergence
from gsbp.studies.pages.findings import against_paper, summary
from gsbp.studies.pages.provenance import commit
from gsbp.studies.pages.report import write_report
from gsbp.studies.pages.sections import plot_section
from gsbp.studies.pages.tables import write_tables

TITLE = r"<script>x</script> *50%* & $a_b$ | \input{x} {{ 7 * 7 }}"


def convergence(errors=(1.6e-2, 2e-3), published=(3.2e-2, 2e-3)):
    columns = {"family": "gauss", "degree": 3, "level": [1, 2], "nodes": [16, 64], "max_error": errors}
    return pd.DataFrame(columns | {"l2_error": errors, "rate": [np.nan, 3.0], "published": published})


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_tables_set_each_value_beside_the_published_one_and_keep_titles_as_text(tmp_path):
    write_csv(tmp_path / "convergence.csv", convergence())
    csv, markdown, latex = (tmp_path / f"table.{suffix}" for suffix in ("csv", "md", "tex"))
    write_tables(tmp_path / "convergence.csv", 3, TITLE, csv, markdown, latex)
    table = pd.read_csv(csv, index_col="level")
    assert table.loc["average", ["gauss_rate", "gauss_published_rate"]].tolist() == pytest.approx([3, 4])
    assert table.loc["1", "gauss_published"] == 3.2e-2
    assert TITLE in Text(MarkdownIt().render(markdown.read_text())).text
    assert "2 & 2.0000e-03 & 2.0000e-03 & 3.00 & 4.00" in latex.read_text()
    assert r"*50\%* \& \$a\_b\$ \textbar{} \textbackslash{}input\{x\}" in latex.read_text()


def test_the_verdict_follows_the_data():
    differing = against_paper(convergence(), "advection")
    assert not differing.good
    assert "1 of 2 errors match" in differing.sentences[0]
    assert "0.50 to 1.00 times" in differing.sentences[1]
    assert against_paper(convergence(published=(1.6001e-2, 2e-3)), "operator_accuracy").good
    assert not against_paper(convergence(published=(1.6002e-2, 2e-3)), "operator_accuracy").good
    assert against_paper(convergence(published=np.nan), "advection").good is None


def test_the_report_keeps_users_text_as_text(tmp_path):
    write_csv(tmp_path / "a/convergence.csv", convergence(published=np.nan))
    residuals = dict.fromkeys(["sbp", "ipp", "free_stream", "conservation", "max_D1", "tolerance"], 1e-15)
    write_csv(
        tmp_path / "a/verification.csv", convergence().iloc[:, :4].assign(**residuals, required="sbp", passed=True)
    )
    (tmp_path / "a/figures").mkdir()
    for name in ("mesh", "exact", "error", "convergence"):
        (tmp_path / f"a/figures/{name}.png").touch()
    study = {"name": "a", "folder": "a", "title": TITLE, "coupling": "mortar", "problem": {"function": "x"}}
    write_report([study | {"published": None, "compare_with": None}], f"# </pre>{TITLE}", tmp_path / "report.html")
    page = Text((tmp_path / "report.html").read_text())
    assert page.text.count(TITLE) == 3
    assert "script" not in page.tags
    assert "paper" not in page.text


def test_errors_of_zero_have_no_rate_and_still_plot(tmp_path):
    table = convergence(errors=(0.0, 0.0), published=np.nan)
    assert summary(table).sentences == ["The smallest error is 0.00e+00 (Gauss, N = 3, level 1)."]
    write_csv(tmp_path / "convergence.csv", table)
    draw_convergence(tmp_path / "convergence.csv", [str(tmp_path / "figure.png")])
    assert (tmp_path / "figure.png").stat().st_size > 1000


def test_a_section_covers_the_plane_once_and_carries_the_field():
    mesh = gsbp.box((2, 2, 3)).mapped(lambda x, y, z: (x, y, z + 0.5 * (1 - z**2) * x)).refined(lambda x, y, z: x > 0)
    sbp = gsbp.discretize(mesh, gsbp.gauss(3))
    ax = Figure().subplots()
    plot_section(ax, sbp, np.exp(-0.2 * sbp.x[2] ** 2))
    shading = ax.collections[0]
    corners = np.array([path.vertices[:3] for path in shading.get_paths()])
    assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(4)
    np.testing.assert_allclose(shading.get_array(), 1, atol=0.01)


def test_the_commit_is_that_of_the_checkout_and_of_no_other_repository(tmp_path, monkeypatch):
    def git(*arguments):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false"]
        return subprocess.check_output(["git", *identity, *arguments], cwd=tmp_path, text=True).strip()

    monkeypatch.setattr(gsbp, "__file__", str(tmp_path / "__init__.py"))
    (tmp_path / "__init__.py").touch()
    git("init", "--quiet")
    git("commit", "--allow-empty", "-m", "Start")
    assert git("rev-parse", "HEAD") not in commit()
    git("add", ".")
    git("commit", "-m", "Add")
    assert commit() == git("rev-parse", "HEAD")
    (tmp_path / "__init__.py").write_text("#")
    assert commit().endswith("uncommitted changes")


def test_a_study_that_does_not_converge_says_so_unless_it_is_exact():
    assert summary(convergence(errors=(1.72, 1.73))).verdict == "Does not converge"
    assert summary(convergence(errors=(1e-14, 3e-14))).good is None
