"""What a job needs, estimated from the size of its case."""

from contextlib import suppress
from math import ceil
from pathlib import Path

import psutil

from gsbp.studies.study import Case, Spec, Study

# Python with its libraries, and the compiler at work.
BASE_MB = 500
BASE_MINUTES = 10

# A case up to this size takes less time than a queue does.
SMALL_NODES = 100_000

_BYTES_PER_NODE = {1: 300, 2: 400, 3: 700}
_BYTES_PER_ELEMENT = {1: 1000, 2: 3000, 3: 12000}
_BYTES_PER_UNKNOWN = 100

# Below this many nodes a thread, a sweep is faster with more jobs at once than with more threads a job.
_NODES_PER_THREAD = 2_000_000
_MAX_THREADS = 8

# Generous, since a cluster kills a job that overruns.
_SETUP_SECONDS_PER_NODE = 2e-5
_SECONDS_PER_UNKNOWN_AND_STEP = 5e-8
_STEPS_PER_NODE_ACROSS = 20

# Typical, for the progress bar. Only their ratios matter much.
_JOB_SECONDS = 0.15
_STAGE_SECONDS_PER_NODE = {"mesh": 1e-6, "operator": 2.5e-6, "run": 1.2e-6}
_TYPICAL_SECONDS_PER_UNKNOWN_AND_STEP = 1.5e-8
_TYPICAL_SECONDS_PER_STEP = 1e-4


def memory_mb(nodes: int, elements: int, dim: int, problem: Spec | None = None) -> int:
    """The peak memory of assembling an operator, or of running `problem` on it."""
    unknowns = nodes * len((problem or {}).get("exact", ()))
    size = nodes * _BYTES_PER_NODE[dim] + elements * _BYTES_PER_ELEMENT[dim] + unknowns * _BYTES_PER_UNKNOWN
    return BASE_MB + size // 10**6


def threads(case: Case) -> int:
    """The threads of a run."""
    return min(_MAX_THREADS, ceil(case.nodes / _NODES_PER_THREAD))


def minutes(case: Case, dim: int, problem: Spec | None = None) -> int:
    """The run time on one thread, if waves cross the mesh about once. A retry goes on from the last checkpoint."""
    seconds = case.nodes * _SETUP_SECONDS_PER_NODE
    if problem and "exact" in problem:
        steps = _STEPS_PER_NODE_ACROSS * case.nodes ** (1 / dim) / problem["step_fraction"]
        seconds += steps * case.nodes * len(problem["exact"]) * _SECONDS_PER_UNKNOWN_AND_STEP
    return BASE_MINUTES + int(seconds / 60)


def work_seconds(case: Case, study: Study, stage: str) -> float:
    """About the CPU time of a case's "mesh", "operator" or "run", for waves that cross half the mesh in unit time."""
    seconds = _JOB_SECONDS + case.nodes * _STAGE_SECONDS_PER_NODE[stage]
    if stage == "run" and study.solves:
        problem = study.problem
        steps = (case.degree + 1) / 2 * case.nodes ** (1 / study.dim) * problem["end_time"] / problem["step_fraction"]
        unknowns = case.nodes * len(problem["exact"])
        seconds += steps * (_TYPICAL_SECONDS_PER_STEP + unknowns * _TYPICAL_SECONDS_PER_UNKNOWN_AND_STEP)
    return seconds


def machine_memory_mb() -> float:
    """The memory of this machine, or of its container if that is less."""
    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total / 1e6
