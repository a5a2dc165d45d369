import shutil
import subprocess
from html import escape
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

import gsbp
from gsbp.studies.config.load import Config
from gsbp.studies.csv_files import write_csv
from gsbp.studies.pages.convergence_figure import draw_convergence
from gsbp.studies.pages.earlier_report import REPORT, keep_other_report
from gsbp.studies.pages.field_figures import error_scale, plane_of
from gsbp.studies.pages.findings import against_paper, inaccuracy, summary
from gsbp.studies.pages.latex import latex_text
from gsbp.studies.pages.provenance import commit
from gsbp.studies.pages.report import write_report
from gsbp.studies.pages.tables import write_tables
from gsbp.studies.stages.rates import rates

TITLE = r"<script>x</script> *50%* & $a_b$ | \input{x} {{ 7 * 7 }}"


def convergence(errors=(1.6e-2, 2e-3), published=(3.2e-2, 2e-3), round_off=1e-13):
    level = 2 ** np.arange(len(errors))
    table = pd.DataFrame({"family": "gauss", "degree": 3, "level": level, "nodes": 16 * level**2, "max_error": errors})
    rate = rates(table.assign(max_error=table["max_error"].mask(table["max_error"] <= round_off)), "max_error")
    return table.assign(l2_error=errors, rate=rate, published=published, round_off=round_off)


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
    study |= {"published": None, "compare_with": None, "cases": {}, "norm": "max_error"}
    write_report([study], {"name": '"><script>', "text": f"# </pre>{TITLE}"}, tmp_path / "report.html")
    page = Text((tmp_path / "report.html").read_text())
    assert page.text.count(TITLE) == 3
    assert "script" not in page.tags
    assert "paper" not in page.text


def test_errors_of_zero_have_no_rate_and_still_plot(tmp_path):
    table = convergence(errors=(0.0, 0.0), published=np.nan)
    assert summary(table).verdict == "Exact to round-off"
    write_csv(tmp_path / "convergence.csv", table)
    draw_convergence(tmp_path / "convergence.csv", [str(tmp_path / "figure.png")])
    assert (tmp_path / "figure.png").stat().st_size > 1000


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


@pytest.mark.parametrize(
    ("errors", "verdict", "good"),
    [
        ((1.6e-2, 2e-3), "Converges at a last rate of 3.0", True),
        ((1.6e-2, 1e-3, 1e-14), "Converges at a last rate of 4.0", True),
        ((1.72, 1.73), "Does not converge", False),
        ((1e-9, 1e-9), "Does not converge", False),
        ((1, 1e-3, 1e-3), "Stops converging at the finest level", False),
        ((1e-14, 3e-14), "Exact to round-off", True),
        ((1e-9, 3e-14), "Reaches round-off", True),
        ((1.5e-3,), "Error of 1.50e-03", None),
    ],
)
def test_a_study_is_headlined_by_what_it_found(errors, verdict, good):
    finding = summary(convergence(errors, published=np.nan))
    assert (finding.verdict, finding.good) == (verdict, good)


def test_a_large_error_in_the_coordinates_draws_a_warning_and_older_files_none():
    (warning,) = inaccuracy(convergence().assign(accuracy=[5.0, 1e-3], worst_at="D_y x at (1, 0)"))
    assert "1 of 2 operators" in warning.sentences[0]
    assert "off by 5 (Gauss, N = 3, level 1): D_y x" in warning.sentences[0]
    assert inaccuracy(convergence().assign(accuracy=[1e-3, np.nan])) == inaccuracy(convergence()) == []


def test_an_error_map_with_one_peak_is_not_black():
    even = np.linspace(1e-7, 1e-6, 1000)
    assert error_scale(even)(0.5e-6) == pytest.approx(0.5)
    peaked = np.append(even, 1e-2)
    shades = error_scale(peaked)(peaked)
    assert shades.max() == pytest.approx(1) and np.ma.median(shades) > 0.2


def test_the_plane_of_a_3d_study_misses_the_zeros_of_its_solution(tmp_path):
    gsbp.save(tmp_path / "a.nc", gsbp.discretize(gsbp.box((2, 2, 4)), gsbp.gauss(3)))
    plane = plane_of(tmp_path / "a.nc", {"function": "3 + sin(pi * z) * cos(x)"})
    assert abs(np.sin(np.pi * plane)) > 0.9


def test_greek_letters_and_signs_become_latex_commands():
    assert latex_text("ε ≤ h², Ω 中") == (
        r"\ensuremath{\varepsilon} \ensuremath{\leq} h\ensuremath{{}^{\mathrm{2}}}, \ensuremath{\Omega} {[U+4E2D]}"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_any_title_compiles_with_pdflatex(tmp_path):
    blocks = [(1, 0x460), (0x1E00, 0x2330), (0x1D6A8, 0x1D6E2), (0x4E00, 0x4E02)]
    characters = "".join(chr(code) for block in blocks for code in range(*block)) + "u\u20d7ρ\u0304"
    write_csv(tmp_path / "convergence.csv", convergence())
    tables = (tmp_path / f"t.{suffix}" for suffix in ("csv", "md", "tex"))
    write_tables(tmp_path / "convergence.csv", 3, TITLE + "αΔ²≠≰ąρ\u0304ℝ", *tables)
    lines = "\n\n".join(latex_text(characters[start : start + 40]) for start in range(0, len(characters), 40))
    page = rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}\input{{t}}{lines}\end{{document}}"
    (tmp_path / "page.tex").write_text(page, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "page.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1000:]


def test_another_configs_report_is_kept_under_its_own_name(tmp_path, monkeypatch):
    def run(name):
        notice = keep_other_report(Config(name, name, {}, 0, []))
        REPORT.write_text(f'<meta name="gsbp-config" content="{escape(name)}"><pre>{escape(name)}</pre>')
        return notice

    monkeypatch.chdir(tmp_path)
    REPORT.parent.mkdir()
    REPORT.write_text("<pre>of version 0.1</pre>")
    assert "report-earlier.html" in run("a&b.yaml")
    assert run("a&b.yaml") is None
    assert "came from a&b.yaml. It is kept as results/report-a_b.html" in run("other/a&b.yaml")
    assert "report-a_b-2.html" in run("a&b.yaml")
    assert "report-a_b.html" in run("c.yaml")
    assert "other/" in (tmp_path / "results/report-a_b-2.html").read_text()
