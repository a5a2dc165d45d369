import numpy as np
import pandas as pd
import pytest

from gsbp.studies.csv_files import write_csv
from gsbp.studies.efficiency.answer import seconds_to_reach, write_answer
from gsbp.studies.efficiency.timing import fewest_adequate_steps


@pytest.mark.parametrize("needed", [10, 130, 1000])
def test_the_step_is_the_largest_that_is_stable_and_adequate(needed):
    # With `needed` steps, the time error is a tenth of the spatial error.
    steps = fewest_adequate_steps(lambda n: {"max_error": 1 + 0.1 * (needed / n) ** 4}, stable_steps=100)
    assert steps == pytest.approx(max(needed, 100), rel=0.09)


def test_a_step_that_blows_up_is_not_adequate():
    assert 250 <= fewest_adequate_steps(lambda n: {"max_error": np.inf if n < 250 else 1}, 100) < 275


def power_law(family, degree, cost):
    errors = 10.0 ** -np.arange(1.5, 6)
    columns = {"study": "a", "family": family, "degree": degree, "level": range(1, 6), "steps": 10}
    return pd.DataFrame(columns | {"max_error": errors, "l2_error": errors, "seconds": cost / np.sqrt(errors)})


def test_times_are_interpolated_and_never_extrapolated():
    assert seconds_to_reach(power_law("gauss", 3, 1), "max_error", 1e-4) == pytest.approx(100)
    assert np.isnan(seconds_to_reach(power_law("gauss", 3, 1), "max_error", 1e-7))


def test_the_answer_compares_each_family_at_its_best_degree(tmp_path):
    costs = [("gauss", 3, 1), ("gauss", 4, 2), ("lobatto", 3, 5), ("lobatto", 4, 3)]
    write_csv(tmp_path / "timings.csv", pd.concat(power_law(*entry) for entry in costs))
    write_answer(
        [tmp_path / "timings.csv"],
        {"a": "$\\bad{$"},
        tmp_path / "all.csv",
        tmp_path / "a.md",
        [str(tmp_path / "a.png")],
    )
    answer = (tmp_path / "a.md").read_text()
    assert answer.count("3.0 (3, 4)") == 8
    assert "| 5.0 " in answer
    assert "| 1.5 " in answer


def test_a_best_degree_is_not_named_while_another_stopped_sooner(tmp_path):
    timings = [power_law("gauss", 3, 9), power_law("gauss", 4, 1)[:2], power_law("lobatto", 3, 2)]
    write_csv(tmp_path / "timings.csv", pd.concat(timings))
    write_answer([tmp_path / "timings.csv"], {"a": "A"}, tmp_path / "all.csv", tmp_path / "a.md", [])
    answer = (tmp_path / "a.md").read_text()
    assert "2.0 (4, 3)" in answer
    assert "(3, 3)" not in answer


def test_the_target_times_a_users_study_one_job_at_a_time(project):
    (project.path / "mine.yaml").write_text(
        "studies:\n  mine:\n    mesh: {box: [4, 4], periodic: true}\n"
        "    operators: {family: [gauss, lobatto], degree: 4}\n"
        "    levels: [1, 2]\n    equation: {name: advection, velocity: [1, 0], exact: sin(pi * (x - t)), end_time: 0.5}"
    )
    assert "threads: 8" in project.run("efficiency", "--cores", "8", "--verbose", "--configfile", "mine.yaml")
    table = pd.read_csv(project.results / "efficiency/work_precision.csv").set_index(["family", "level"])
    assert (table["steps"] >= table["stable_steps"]).all()
    assert (table.loc["lobatto", "stable_steps"] < table.loc["gauss", "stable_steps"]).all()
    assert (table.loc["gauss", "max_error"] < table.loc["lobatto", "max_error"]).all()
    assert (table["seconds"] > 0).all()
