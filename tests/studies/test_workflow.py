import re
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import yaml
from projects import ROOT

import gsbp

QUICK = ("--configfile", "config/quick.yaml")


def edit(project, *changes):
    path = project.path / "config/quick.yaml"
    text = path.read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    path.write_text(text)


def test_the_quick_config_reproduces_its_part_of_the_paper(quick):
    table = pd.read_csv(quick.results / "operator_accuracy/convergence.csv")
    assert list(table) == ["family", "degree", "level", "nodes", "max_error", "l2_error", "rate", "published"]
    assert table["max_error"].tolist() == pytest.approx([2.1900e-3, 1.5270e-4, 1.9378e-2, 2.9354e-3], rel=1e-4)
    assert table["rate"].dropna().round(2).tolist() == [3.84, 2.72]
    advection = pd.read_csv(quick.results / "advection/convergence.csv")
    assert advection["max_error"].tolist() == pytest.approx([1.7603e-2, 1.1889e-3], rel=2e-3)
    assert pd.read_csv(quick.results / "advection/verification.csv")["passed"].tolist() == [True, True]
    assert gsbp.load(quick.results / "advection/operators/gauss_4_level2.nc").size == 512 * 25
    for name in ("mesh", "exact", "error", "convergence"):
        assert (quick.results / f"advection/figures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_the_report_stands_alone_and_says_what_agrees(quick):
    page = (quick.results / "report.html").read_text()
    assert "4 of 4 errors match" in page
    assert "0 of 2 errors match" in page
    assert re.search(r"max \|D 1\| is \d\.\de-1\d here and \d\.\de-0\d there", page)
    assert all(link.startswith(("data:image/png", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == 12
    assert f"<dt>pandas</dt><dd>{pd.__version__}</dd>" in page
    assert "weave: 8" in page


def test_a_change_reruns_what_depends_on_it_and_nothing_else(quick):
    edit(quick, ("degree: 4", "degree: [2, 4]"), ("upwind: true", "upwind: true\n      end_time: 0.25"))
    edit(quick, ("title: Advection with the paper's scheme", "title: Other"))
    new_degree = [f"{family}_2_level{level}.nc" for family in ("gauss", "lobatto") for level in (1, 2)]
    gathered = ["convergence.csv", "tables/degree4.csv", "figures/convergence.png"]
    assert quick.planned(*QUICK) == {
        *(f"operator_accuracy/{stage}/{name}" for stage in ("operators", "runs") for name in new_degree),
        *(f"operator_accuracy/{name}" for name in [*gathered, "tables/degree2.csv"]),
        *(f"advection_upwind/{name}" for name in [*gathered, "runs/gauss_4_level1.nc", "figures/mesh.png"]),
        "advection/tables/degree4.csv",
        "report.html",
    }


def test_one_output_needs_only_its_own_stages_and_two_threads_give_the_same_bits(quick):
    run = "advection/runs/gauss_4_level2.nc"
    before = xr.load_dataset(quick.results / run)
    for name in (run, "advection/runs/gauss_4_level1.nc"):
        (quick.results / name).unlink()
    output = quick.run(f"results/{run}", "--cores", "2", "--set-threads", "integrate=2", "--verbose", *QUICK)
    assert "threads: 2" in output
    assert "1 of 1 steps (100%) done" in output
    assert xr.load_dataset(quick.results / run).equals(before)


def test_a_bad_config_stops_before_any_job_and_without_a_traceback(project):
    text = (ROOT / "config/quick.yaml").read_text().replace("levels", "levles", 1)
    (project.path / "mine.yaml").write_text(text, encoding="utf-16")
    output = project.run("--cores", "1", "mine.yaml", succeeds=False)
    assert re.search(r"mine.yaml, line \d+ .*Did you mean 'levels'", output)
    assert "Traceback" not in output
    assert not project.results.exists()


def test_a_mesh_file_is_found_beside_its_config_and_watched(project):
    folder = project.path / "my {studies}"
    folder.mkdir()
    (folder / "grid.xyz").write_text("1\n2 2\n0 1 0 1\n0 0 1 1\n")
    (folder / "mine.yaml").write_text(
        "studies:\n  ../a {b}: {mesh: {file: grid.xyz}, operators: {family: gauss, degree: 2}, levels: 2, function: x}"
    )
    mesh = "%2E.%2Fa %7Bb%7D/meshes/level2.nc"
    arguments = (f"results/{mesh}", "my {studies}/mine.yaml")
    assert "Ran 1 job in" in project.run(*arguments, "--quiet")
    assert (project.results / mesh).exists()
    assert project.planned(*arguments) == set()
    (folder / "grid.xyz").write_text("1\n2 2\n0 2 0 2\n0 0 1 1\n")
    assert project.planned(*arguments) == {mesh}


def test_the_heavy_rules_have_benchmarks_and_the_report_says_where_the_time_went(quick):
    for job in ("mesh_level2", "operator_gauss_4_level2", "runs_gauss_4_level2"):
        (row,) = pd.read_csv(quick.results / f"advection/benchmarks/{job}.tsv", sep="\t").itertuples()
        assert row.s > 0
        assert row.max_rss > 50 or sys.platform != "linux"  # Not the few megabytes of the script that waited.
    assert "The 31 jobs behind this report took" in (quick.results / "report.html").read_text()


def test_snakemakes_report_has_the_tables_and_figures_with_their_captions(quick):
    quick.run("config/quick.yaml", "--report", "summary.zip")
    with zipfile.ZipFile(quick.path / "summary.zip") as archive:
        names, page = [Path(name).name for name in archive.namelist()], archive.read("summary/report.html").decode()
    assert [names.count(name) for name in ("degree4.csv", "mesh.png", "error.png", "convergence.png")] == [3] * 4
    assert "Errors and rates of degree 4" in page and "The coarsest mesh." in page


def test_the_jobs_conda_environment_names_no_other_file_and_has_the_pins():
    listed = yaml.safe_load((ROOT / "workflow/envs/jobs.yaml").read_text())["dependencies"][-1]["pip"]
    pins = (ROOT / "envs/requirements.txt").read_text().splitlines()
    assert listed == [pin for pin in pins if not pin.startswith("snakemake")], "Run `make pins`."
