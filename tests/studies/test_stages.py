"""The jobs' functions, called one after another through their files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gsbp
from gsbp.storage.stored import save_mesh
from gsbp.studies import resources
from gsbp.studies.config.load import load_config
from gsbp.studies.csv_files import write_csv
from gsbp.studies.launching import shipped_configs
from gsbp.studies.published import published_errors
from gsbp.studies.stages.meshes import build_mesh
from gsbp.studies.stages.operators import assemble
from gsbp.studies.stages.rates import average_rate, write_convergence
from gsbp.studies.stages.runs import differentiate, integrate
from gsbp.studies.stages.time_error import judge_time_errors

CONFIG = Path(__file__).parents[2] / "config"


def converged(study, folder, levels=(1, 2), keep=lambda case: True):
    cases = [case for case in study.cases.values() if case.level in levels and keep(case)]
    for case in cases:
        mesh, operator = folder / f"mesh{case.mesh_level}.nc", folder / "operator.nc"
        if not mesh.exists():
            save_mesh(mesh, build_mesh(study.mesh, case.mesh_level))
        assemble(mesh, case.operator, study.coupling, operator, folder / "checks.nc")
        (integrate if study.solves else differentiate)(operator, study.problem, folder / f"{case.name}.nc")
    runs = [folder / f"{case.name}.nc" for case in cases]
    write_convergence([case.row for case in cases], runs, study.published, folder / "table.csv")
    return pd.read_csv(folder / "table.csv")


def own_study(folder, text):
    (folder / "mine.yaml").write_text(f"studies:\n  mine: {{{text}}}")
    return load_config(folder / "mine.yaml").studies["mine"]


def test_operator_accuracy_has_the_published_values(tmp_path):
    table = converged(load_config(CONFIG / "config.yaml").studies["operator_accuracy"], tmp_path)
    assert len(table) == 12
    assert (abs(table["max_error"] - table["published"]) <= 1e-4 * table["published"] + 5e-11).all()


def test_advection_has_the_values_of_an_independent_implementation(tmp_path):
    table = converged(load_config(CONFIG / "config.yaml").studies["advection"], tmp_path)
    both = table.merge(pd.read_csv(Path(__file__).with_name("advection_check.csv")), on=["family", "degree", "level"])
    assert len(both) == 12
    np.testing.assert_allclose(both["max_error_x"], both["max_error_y"], rtol=2e-3)


def test_average_rates_are_those_that_the_paper_prints():
    series = published_errors("advection").groupby(["family", "degree"])
    averages = [average_rate(rows, "published") for _, rows in series]
    # One unit of the last printed digit: the paper's own four rates for Lobatto N = 5 average 4.2775.
    assert averages == pytest.approx([2.74, 4.25, 5.04, 2.47, 3.51, 4.27], abs=0.01)


@pytest.mark.parametrize(
    ("name", "levels", "degree", "least_rate"),
    [
        ("starter", (2, 4), 3, 2.5),
        ("rotating_flow", (1, 2), 4, 3.5),
        ("burgers", (1, 2), 3, 2.5),
        ("advection_3d", (2, 4), 3, 2.5),
        ("finite_differences", (1, 2), 4, 1),  # Acoustics at T-junctions: see docs/finite_differences.md.
    ],
)
def test_the_examples_converge(tmp_path, name, levels, degree, least_rate):
    (study,) = load_config(shipped_configs()[name]).studies.values()
    table = converged(study, tmp_path, levels, lambda case: case.degree == degree and case.family != "lobatto")
    assert table["rate"].iloc[-1] > least_rate


@pytest.mark.parametrize(
    "equation",
    [
        "name: advection, velocity: [1 + x, x * y], exact: x * y + t * x",
        "name: burgers, direction: [1, -0.5], exact: 2 + x - t * y",
        "name: acoustics, speed: 2, exact: [x * y + t, t * x^2, y - t]",
    ],
)
def test_derived_sources_make_a_polynomial_exact(tmp_path, equation):
    text = "mesh: {box: [2, 2]}, operators: {family: gauss, degree: 4}, levels: 1"
    study = own_study(tmp_path, f"{text}, equation: {{{equation}, end_time: 0.1}}")
    assert study.problem["source"][0] != "0"
    assert converged(study, tmp_path)["max_error"].item() < 1e-7


def test_the_error_norms_of_a_known_error(tmp_path):
    # Two Lobatto nodes differentiate x² on [-1, 1] to zero, so the error is |2x| = 2 at each corner.
    study = own_study(
        tmp_path, "mesh: {box: [1, 1]}, operators: {family: lobatto, degree: 1}, levels: 1, function: x^2"
    )
    assert converged(study, tmp_path).loc[0, ["nodes", "max_error", "l2_error"]].tolist() == pytest.approx([4, 2, 4])


def test_a_different_operator_in_each_direction(tmp_path):
    directions = "[{family: gauss, degree: 4}, {family: finite_difference, order: 2, points: 5}]"
    text = f"mesh: {{box: [1, 1]}}, operators: {{directions: {directions}}}, levels: [1, 2], function: x^4 + y^2"
    table = converged(own_study(tmp_path, text), tmp_path)
    assert table["family"].tolist() == ["gauss4-fd2"] * 2
    # x⁴ is exact. The one-sided difference of y² is off by the spacing.
    assert table["max_error"].tolist() == pytest.approx([0.5, 0.25])


def test_a_plot3d_file_is_used_on_its_own_points(tmp_path):
    y, x = np.meshgrid(np.linspace(0, 1, 9), np.linspace(0, 1, 11), indexing="ij")
    (tmp_path / "grid.xyz").write_text("1\n11 9\n" + " ".join(map(str, [*x.flat, *y.flat])))
    text = "mesh: {file: grid.xyz}, operators: {family: finite_difference, order: 2}, levels: [1, 3], function: x^2"
    study = own_study(tmp_path, text)
    table = converged(study, tmp_path, levels=(1, 3))
    assert table["nodes"].tolist() == [case.nodes for case in study.cases.values()] == [11 * 9, 31 * 25]
    assert table["max_error"].tolist() == pytest.approx([1 / 10, 1 / 30])
    assert table["rate"].iloc[-1] == pytest.approx(1)


def test_a_failed_check_stores_no_operator(tmp_path, monkeypatch):
    kind = type(gsbp.discretize(gsbp.box((2, 2)), gsbp.gauss(4)))
    verify = kind.verify
    monkeypatch.setattr(kind, "verify", lambda sbp: replace(verify(sbp), sbp=1e-3))
    study = own_study(tmp_path, "mesh: {box: [2, 2]}, operators: {family: gauss, degree: 4}, levels: 1, function: x")
    with pytest.raises(gsbp.GsbpError, match=r"fails its verification: sbp 1\.00e-03"):
        converged(study, tmp_path)
    assert not (tmp_path / "operator.nc").exists()


def test_a_run_keeps_the_parameters_that_made_it(tmp_path):
    text = "mesh: {box: [2, 2]}, operators: {family: gauss, degree: 4}, levels: 1, function: sin(3 * x)"
    converged(own_study(tmp_path, text), tmp_path)
    assert "sin(3 * x)" in xr.load_dataset(tmp_path / "gauss_4_level1.nc").attrs["parameters"]


def test_a_large_time_error_fails_the_check(tmp_path):
    rows = pd.DataFrame({"family": "gauss", "degree": 3, "level": [1, 2], "share": [1e-5, 2e-3], "nodal_share": 0.01})
    write_csv(tmp_path / "time_error.csv", rows)
    with pytest.raises(gsbp.GsbpError, match=r"(?s)0\.2 % .*level 2.*step_fraction"):
        judge_time_errors([tmp_path / "time_error.csv"])


def test_resources_grow_with_the_nodes():
    study = load_config(CONFIG / "config.yaml").studies["advection"]
    small = study.cases["gauss_5_level1"]
    large = replace(small, nodes=10**7, elements=10**7 // 36)
    assert (resources.threads(small), resources.threads(large)) == (1, 5)
    assert resources.minutes(large, 2, study.problem) > resources.minutes(large, 2) > resources.minutes(small, 2)
    assert resources.memory_mb(large.nodes, large.elements, 2) > 4 * resources.memory_mb(small.nodes, small.elements, 2)


@pytest.mark.parametrize(
    ("problem", "rated"),
    [
        ("function: x * y", False),
        ("function: 1e12 * x * y + 1e14", False),
        ("function: 1e-20 * sin(3 * x)", True),
        ("equation: {name: advection, velocity: [1, 0.5], exact: 1e5 + x - t, end_time: 1}", False),
        ("equation: {name: advection, velocity: [1, 0.5], exact: 1e-20 * sin(x - t), end_time: 0.2}", True),
    ],
)
def test_round_off_gets_no_rate_whatever_the_units(tmp_path, problem, rated):
    text = f"mesh: {{box: 2x2, bounds: [100, 102]}}, operators: {{family: gauss, degree: 4}}, levels: 1-2, {problem}"
    table = converged(own_study(tmp_path, text), tmp_path)
    assert (table["max_error"] > 0).all()
    assert table["rate"].notna().tolist() == [False, rated]
