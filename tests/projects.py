"""Fixtures that run the real workflow, in folders outside the checkout whose paths hold spaces."""

import fcntl
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


class Project:
    """A user's folder."""

    def __init__(self, path):
        self.path, self.results = path, path / "results"

    def command(self, *arguments):
        return [str(Path(sys.executable).with_name("gsbp")), "run", *arguments]

    def run(self, *arguments, succeeds=True):
        done = subprocess.run(self.command(*arguments), cwd=self.path, capture_output=True, text=True)
        output = done.stdout + done.stderr
        assert (done.returncode == 0) == succeeds, output
        return output

    def planned(self, *arguments):
        """The first output of each job that a run would start, relative to `results`."""
        return set(re.findall(r"^ +output: results/([^,\n]+)", self.run(*arguments, "--dry-run"), re.MULTILINE))


@pytest.fixture
def project(tmp_path):
    (tmp_path / "my work").mkdir()
    return Project(tmp_path / "my work")


@pytest.fixture
def quick(tmp_path_factory, project):
    """A copy of a folder in which the quick config has run. It runs once, for all of pytest's workers."""
    base = tmp_path_factory.getbasetemp()
    shared = Project((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "quick run")
    with open(shared.path.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (shared.results / "report.html").exists():
            shutil.copytree(ROOT / "config", shared.path / "config", dirs_exist_ok=True)
            shared.run("--cores", "2", "--configfile", "config/quick.yaml")
    shutil.copytree(shared.path, project.path, dirs_exist_ok=True)
    return project
