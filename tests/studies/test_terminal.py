"""What `gsbp run` shows."""

import io
import os
import pty
import re
import subprocess
import termios
from contextlib import suppress

import pytest

from gsbp.studies.launching import default_notice
from gsbp.studies.terminal.progress import Work

STUDY = "studies:\n  s: {mesh: {box: [2, 2]%s}, operators: {family: gauss, degree: 4}, levels: [1, 2], function: %s}"


def test_a_run_ends_with_its_verdicts_and_its_report_also_when_nothing_is_to_be_done(quick):
    output = quick.run("config/quick.yaml")
    assert "Operator accuracy: Agrees with the paper" in output
    assert re.search(r"Gauss, N = 4 +1 +3200 +2.1900e-03", output)
    assert output.endswith("all is up to date.\nReport: results/report.html\n")
    assert "DAG" not in output


def test_a_second_config_keeps_the_first_report(quick):
    first = (quick.results / "report.html").read_text()
    (quick.path / "config/quick.yaml").rename(quick.path / "second.yaml")
    assert "It is kept as results/report-quick.html" in quick.run("second.yaml")
    assert (quick.results / "report-quick.html").read_text() == first
    assert "Config: second.yaml" in (quick.results / "report.html").read_text()


def test_on_a_terminal_there_is_one_bar_and_a_failure_ends_with_its_cause_and_its_log(project):
    (project.path / "a.yaml").write_text(STUDY % (", refine: x > 5", "sqrt(x)"))
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    command, shown = project.command("a.yaml", "--cores", "1"), io.BytesIO()
    with subprocess.Popen(command, cwd=project.path, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):
            while chunk := stream.read(4096):
                shown.write(chunk)
    lines = shown.getvalue().decode().split("\r\n")
    assert process.returncode == 1
    assert len(lines) < 10 and sum(bool(re.search(r"%\|.*\| \d+ of 11 jobs", line)) for line in lines) == 1
    assert sum("refine selects nothing at level 1" in line for line in lines) == 1
    assert re.match(r"Error in results/s/runs/gauss_4_level\d.nc: The formula .* has no finite value", lines[-3])
    assert "no finite value" in (project.path / lines[-2].removeprefix("The job's log: ")).read_text()


def test_snakemakes_own_errors_and_answers_reach_the_screen(project):
    (project.path / "a.yaml").write_text(STUDY % ("", "x"))
    assert "No rule to produce results/typo" in project.run("a.yaml", "results/typo", succeeds=False)
    assert "Unlocked" in project.run("a.yaml", "--unlock")


def test_a_run_without_a_config_names_those_in_its_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "environment.yaml").write_text("name: studies")
    assert "paper" in default_notice([]) and "gsbp run" not in default_notice([])
    (tmp_path / "my study.yaml").write_text("# Mine\nstudies:", encoding="utf-16")
    assert "`gsbp run 'my study.yaml'`" in default_notice([])


def test_progress_follows_the_work_and_never_falls():
    work = Work({1: 1000, 2: 99_000})
    work.start(1, now=0)
    work.finish(1, now=1)
    assert work.share(now=1) == pytest.approx(0.01)
    work.start(2, now=1)
    assert work.share(now=50) == pytest.approx(0.5)
    overdue = work.share(now=1000)
    work.start(2, now=1000)  # A retry.
    assert work.share(now=1001) == overdue < 1
    work.finish(2, now=1002)
    assert work.share(now=1002) == 1
